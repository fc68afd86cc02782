package protect

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"time"

	"github.com/protect/protect/internal/throttle"
	"github.com/protect/protect/internal/turns"
)

// hashAllowance is the part of a lease that covers the comparison itself.
const hashAllowance = 30 * time.Second

// admission is the part of a gate that decides whether an attempt may be compared.
type admission struct {
	limiter        Limiter
	limits         Limits
	timeout, lease time.Duration
	throttle       *throttle.Throttle
	reserving      *turns.Queues
	audit          *audit
}

func newAdmission(limiter Limiter, limits Limits, timeout time.Duration, queue queueTimeout, audit *audit) (*admission, error) {
	limits, err := limits.withDefaults()
	if err != nil {
		return nil, err
	}
	return &admission{
		limiter: limiter, limits: limits, timeout: timeout, lease: time.Duration(queue) + 2*timeout + hashAllowance,
		throttle: throttle.New(limits.RequestsPerSecond, 0), reserving: turns.New(1), audit: audit,
	}, nil
}

func (a *admission) newReservation(status *Status, client string) Reservation {
	group := sha256.Sum256(append(status.epoch[:], status.Link.ID...))
	r := Reservation{
		ID:       randomUint64(),
		Group:    hex.EncodeToString(group[:16]),
		Counters: make([]Counter, 0, 2),
		Lease:    a.lease,
	}
	if rule := a.limits.Client; !rule.Unlimited {
		r.Counters = append(r.Counters, Counter{client, rule.Failures, rule.Window})
	}
	rule := a.limits.PasswordLink
	if status.Type == TypePIN {
		rule = a.limits.PINLink
	}
	if !rule.Unlimited {
		r.Counters = append(r.Counters, Counter{"", rule.Failures, rule.Window})
	}
	return r
}

// reserve waits, until queue ends, for the limiter to admit one attempt.
func (a *admission) reserve(queue context.Context, status *Status, who Client) (Reservation, error) {
	client := throttle.Client(who.IP)
	if wait := a.throttle.Wait(client); wait > 0 {
		return Reservation{}, &LimitError{wait}
	}
	r := a.newReservation(status, client)
	if len(r.Counters) == 0 {
		return r, nil
	}
	// A crowd behind one address sends one caller at a time to ask.
	turn, err := a.reserving.Take(queue, r.Group+client)
	if err != nil {
		return r, gaveUp(err)
	}
	defer turn.Done()
	for began := time.Now(); ; {
		ctx, cancel := a.limiterContext(queue)
		verdict, err := a.limiter.Reserve(ctx, r)
		cancel()
		switch {
		case err != nil:
			err = a.audit.fault(queue, status.Link, unavailable("reserving an attempt", err))
			turn.Fail(err)
			return r, err
		case verdict.Granted:
			return r, nil
		case verdict.RetryAfter > 0:
			return r, &LimitError{verdict.RetryAfter}
		}
		backoff := min(max(time.Since(began)/8, time.Millisecond), 100*time.Millisecond)
		if err := pause(queue, backoff); err != nil {
			return r, gaveUp(err)
		}
	}
}

func (a *admission) settle(ctx context.Context, link Link, r Reservation, failed bool) error {
	if len(r.Counters) == 0 {
		return nil
	}
	ctx, cancel := a.limiterContext(ctx)
	defer cancel()
	if err := a.limiter.Settle(ctx, r, failed); err != nil {
		return a.audit.fault(ctx, link, unavailable("settling an attempt", err))
	}
	return nil
}

// limiterContext outlives the client: a step cut short would leave a hold that
// turns into a failure, even for the right secret.
func (a *admission) limiterContext(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), a.timeout)
}
