package protect

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"math"
	"time"

	"github.com/protect/protect/internal/batch"
	"github.com/protect/protect/internal/detach"
	"github.com/protect/protect/internal/pace"
	"github.com/protect/protect/internal/throttle"
	"github.com/protect/protect/internal/turns"
)

const (
	// hashAllowance is the part of a lease that covers the comparison itself.
	hashAllowance = 30 * time.Second

	maxPlaces         = 1024 // attempts on one link that hold a place or ask for one
	maxLimiterCalls   = 512
	maxWaitingPerLink = 8192
	maxWaiting        = 4 * maxWaitingPerLink
)

// admission is the part of a gate that decides whether an attempt may be compared.
// Only the limiter decides; the queues here spare it questions whose answer would
// be "not yet".
type admission struct {
	limiter  Limiter
	limits   Limits
	lease    time.Duration
	throttle *throttle.Throttle

	waiting                            turns.Room
	clients, pinPlaces, passwordPlaces *turns.Queues
	calls                              *pace.Pacer
	// Places that are being given back. Those that a limiter which was down probably
	// never gave must not crowd out the real ones.
	owed, perhapsOwed turns.Room
	audit             *audit
}

// place is an admitted attempt's claim, which it must settle.
type place struct {
	Reservation
	client, link *turns.Turn
}

func newAdmission(limiter Limiter, limits Limits, timeout time.Duration, queue queueTimeout, audit *audit) (*admission, error) {
	limits, err := limits.withDefaults()
	if err != nil {
		return nil, err
	}
	width := pace.Cautious
	if _, shares := limiter.(batch.Marked); shares {
		width = pace.Widest
	}
	return &admission{
		limiter: limiter, limits: limits, lease: time.Duration(queue) + 2*timeout + hashAllowance,
		throttle: throttle.New(limits.RequestsPerSecond, 0),
		waiting:  turns.Room{PerKey: maxWaitingPerLink, InAll: maxWaiting},
		clients:  turns.New(limits.Client.places(1)),
		// A third of a link's places are left to other replicas.
		pinPlaces:      turns.New(limits.PINLink.places(2.0 / 3)),
		passwordPlaces: turns.New(limits.PasswordLink.places(2.0 / 3)),
		calls:          pace.New(width, maxLimiterCalls, timeout, time.Duration(queue)),
		owed:           turns.Room{PerKey: maxWaitingPerLink, InAll: maxWaiting},
		perhapsOwed:    turns.Room{PerKey: maxPlaces, InAll: maxWaitingPerLink},
		audit:          audit,
	}, nil
}

func (r Rule) places(share float64) int {
	if r.Unlimited {
		return maxPlaces
	}
	return min(int(math.Ceil(share*float64(r.Failures))), maxPlaces)
}

func (a *admission) newReservation(status *Status, client string) (r Reservation, places *turns.Queues) {
	group := sha256.Sum256(append(status.epoch[:], status.Link.ID...))
	r = Reservation{ID: randomUint64(), Group: hex.EncodeToString(group[:16]), Counters: make([]Counter, 0, 2), Lease: a.lease}
	if rule := a.limits.Client; !rule.Unlimited {
		r.Counters = append(r.Counters, Counter{client, rule.Failures, rule.Window})
	}
	rule, places := a.limits.PasswordLink, a.passwordPlaces
	if status.Type == TypePIN {
		rule, places = a.limits.PINLink, a.pinPlaces
	}
	if !rule.Unlimited {
		r.Counters = append(r.Counters, Counter{"", rule.Failures, rule.Window})
	}
	return r, places
}

// enter turns away, before it has cost anything, an attempt that too many are
// ahead of. One that it lets in must leave.
func (a *admission) enter(link Link) error {
	if !a.waiting.Enter(link.ID) {
		return errBusy
	}
	return nil
}

func (a *admission) leave(link Link) { a.waiting.Leave(link.ID) }

// reserve waits, until queue ends, for the limiter to admit one attempt.
func (a *admission) reserve(queue context.Context, status *Status, who Client) (p place, err error) {
	client := throttle.Client(who.IP)
	if wait := a.throttle.Wait(client); wait > 0 {
		return p, &LimitError{wait}
	}
	var places *turns.Queues
	if p.Reservation, places = a.newReservation(status, client); len(p.Counters) == 0 {
		return p, nil
	}
	admitted := false
	defer func() {
		if !admitted {
			p.leaveQueues()
		}
	}()
	if p.client, err = a.clients.Take(queue, p.Group+client); err == nil {
		p.link, err = places.Take(queue, p.Group)
	}
	if err != nil {
		return p, gaveUp(err)
	}
	err = a.ask(queue, status.Link, &p)
	admitted = err == nil
	return p, err
}

func (p *place) leaveQueues() {
	for _, turn := range [...]*turns.Turn{p.link, p.client} {
		if turn != nil {
			turn.Done()
		}
	}
}

// ask repeats the question for as long as only other attempts' holds are in the way.
func (a *admission) ask(queue context.Context, link Link, p *place) error {
	for began := time.Now(); ; {
		var verdict Verdict
		var asked, timedOut bool
		// A step cut short would leave a hold that turns into a failure, even for the right secret.
		err := a.calls.Do(queue, pace.Call{Key: p.Group, Outlives: true}, func(ctx context.Context) (err error) {
			verdict, err = a.limiter.Reserve(ctx, p.Reservation)
			asked, timedOut = true, ctx.Err() != nil
			return err
		})
		switch {
		case err != nil && !asked:
			return gaveUp(err)
		case err != nil:
			err = a.audit.fault(queue, link, unavailable("reserving an attempt", err))
			among := &a.perhapsOwed
			if p.client.Fail(err); timedOut {
				among = &a.owed
				p.link.Fail(err)
			}
			a.giveBack(queue, p.Reservation, among)
			return err
		case verdict.Granted:
			return nil
		case verdict.RetryAfter > 0:
			return &LimitError{verdict.RetryAfter}
		}
		backoff := min(max(time.Since(began)/8, time.Millisecond), 100*time.Millisecond)
		if err := pause(queue, backoff); err != nil {
			return gaveUp(err)
		}
	}
}

// settle goes ahead of every attempt that has yet to reserve, and outlives the client.
func (a *admission) settle(ctx context.Context, link Link, p place, failed bool) error {
	if len(p.Counters) == 0 {
		return nil
	}
	defer p.leaveQueues()
	ctx = context.WithoutCancel(ctx)
	err := a.tell(ctx, p.Reservation, failed)
	if err == nil {
		return nil
	}
	if !failed {
		a.giveBack(ctx, p.Reservation, &a.owed)
	}
	return a.audit.fault(ctx, link, unavailable("settling an attempt", err))
}

func (a *admission) tell(ctx context.Context, r Reservation, failed bool) error {
	return a.calls.Do(ctx, pace.Call{Key: r.Group, Urgent: true}, func(ctx context.Context) error {
		return a.limiter.Settle(ctx, r, failed)
	})
}

// giveBack keeps trying, until the lease ends, to lift the hold of an attempt that
// was no wrong guess. It takes two answers, as a limiter that wakes may run the
// first refund before the reservation that timed out.
func (a *admission) giveBack(ctx context.Context, r Reservation, among *turns.Room) {
	if !among.Enter(r.Group) {
		return
	}
	ctx, ends, answers := context.WithoutCancel(ctx), time.Now().Add(r.Lease), 0
	var after func(time.Duration)
	after = func(wait time.Duration) {
		time.AfterFunc(wait, func() {
			if detach.Catch(func() error { return a.tell(ctx, r, false) }) == nil {
				answers++
			}
			if next := min(2*wait, 4*time.Second); answers < 2 && time.Until(ends) > next {
				after(next)
			} else {
				among.Leave(r.Group)
			}
		})
	}
	after(250 * time.Millisecond)
}
