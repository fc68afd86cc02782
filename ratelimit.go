package protect

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/protect/protect/internal/backend"
	"github.com/protect/protect/internal/counters"
	"github.com/protect/protect/internal/queue"
)

const maxRuleFailures = 1_000_000

// Rule allows a number of failures in a fixed window that opens at the first of
// them. After that every attempt, right or wrong, is refused until the window
// ends. Successes neither count nor reset. A zero field takes its default.
type Rule struct {
	Failures int
	Window   time.Duration
	// Unlimited turns the rule off.
	Unlimited bool
}

// Limits are a gate's guess limits. They never affect a visitor who holds a
// cookie or an access link, and they start afresh with each new secret or revoke.
type Limits struct {
	// Client counts one client on one link. Default 5 in 15 minutes.
	Client Rule
	// PINLink counts all clients on a link with a PIN. Default 100 in an hour.
	PINLink Rule
	// PasswordLink counts all clients on a link with a password. Default 1,000
	// in an hour.
	PasswordLink Rule
	// RequestsPerSecond throttles one client's attempts, right or wrong, across
	// all links, in this process. Default 0, which is off.
	RequestsPerSecond float64
}

func (l Limits) withDefaults() (Limits, error) {
	if !(l.RequestsPerSecond >= 0) {
		return l, errors.New("protect: Config.Limits.RequestsPerSecond must be positive, or 0 for no throttle")
	}
	err := errors.Join(
		l.Client.fill("Client", 5, 15*time.Minute),
		l.PINLink.fill("PINLink", 100, time.Hour),
		l.PasswordLink.fill("PasswordLink", 1000, time.Hour))
	return l, err
}

func (l *Limits) linkRule(kind Type) Rule {
	if kind == TypePIN {
		return l.PINLink
	}
	return l.PasswordLink
}

func (r *Rule) fill(field string, failures int, window time.Duration) error {
	if r.Unlimited && (r.Failures != 0 || r.Window != 0) {
		return fmt.Errorf("protect: Config.Limits.%s is Unlimited and also has a limit; set one or the other", field)
	}
	r.Failures, r.Window = cmp.Or(r.Failures, failures), cmp.Or(r.Window, window)
	if r.Failures < 1 || r.Failures > maxRuleFailures || r.Window < time.Second || r.Window > maxPassLifetime {
		return fmt.Errorf("protect: Config.Limits.%s needs 1 to %d Failures and a Window of 1 second to 400 days; "+
			"set Unlimited to turn it off", field, maxRuleFailures)
	}
	return nil
}

// Limiter keeps guess counters. Each method is one atomic step, timed by the
// limiter's own clock, and gives up when the context ends.
// protecttest.LimiterSuite checks an implementation.
type Limiter interface {
	// Reserve puts a hold for one attempt on all of r's counters, or on none.
	// A counter has room while its failures and holds together are under its
	// limit. Repeating a Reserve that is still held grants it again, once.
	Reserve(ctx context.Context, r Reservation) (Verdict, error)

	// Settle lifts r's holds, and adds a failure to each counter if failed is
	// set. It does nothing if r is settled already or its lease has run out.
	Settle(ctx context.Context, r Reservation, failed bool) error
}

// Reservation is one attempt's claim on a link's counters.
type Reservation struct {
	// ID is random and tells this attempt from others.
	ID uint64
	// Group is 32 hex digits that stand for the link and its current secret.
	// No step spans two groups, so a limiter may shard by it.
	Group string
	// Counters has at least one element.
	Counters []Counter
	// Lease is how long a hold lasts. If it is not settled by then it becomes a
	// failure, dated at the lease's end.
	Lease time.Duration
}

// Counter names one counter in a group, with the [Rule] it is under.
type Counter struct {
	// Client is at most 64 bytes of ASCII, or empty for the link-wide counter.
	Client   string
	Failures int
	Window   time.Duration
}

// Verdict is a limiter's answer. The zero Verdict means that only other holds
// are in the way, and the gate will ask again shortly.
type Verdict struct {
	Granted bool
	// RetryAfter is positive when failures alone have filled a counter: it is
	// the time until every such counter's window has ended.
	RetryAfter time.Duration
}

// NewMemoryLimiter returns a [Limiter] for one process, whose counters are lost
// at a restart. It keeps up to capacity counters (1,000,000 if that is not
// positive) in each of three tables: clients with failures, blocked clients, and
// links. A full table gives up one of its own least-used counters, so a flood of
// new addresses frees no blocked client and resets no link-wide counter.
func NewMemoryLimiter(capacity int) Limiter {
	if capacity <= 0 {
		capacity = 1_000_000
	}
	return memoryLimiter{counters.NewMemory(capacity)}
}

type memoryLimiter struct{ memory *counters.Memory }

func (m memoryLimiter) Reserve(_ context.Context, r Reservation) (verdict Verdict, _ error) {
	m.step(r, func(own []counters.Counter, now int64) {
		granted, wait := counters.Reserve(own, r.ID, now, r.Lease.Milliseconds())
		verdict = Verdict{Granted: granted, RetryAfter: time.Duration(wait) * time.Millisecond}
	})
	return verdict, nil
}

func (m memoryLimiter) Settle(_ context.Context, r Reservation, failed bool) error {
	m.step(r, func(own []counters.Counter, now int64) { counters.Settle(own, r.ID, now, failed) })
	return nil
}

func (m memoryLimiter) step(r Reservation, change func([]counters.Counter, int64)) {
	rules := make([]counters.Rule, 0, 2)
	for _, c := range r.Counters {
		rules = append(rules, counters.Rule(c))
	}
	m.memory.Step(r.Group, rules, change)
}

// hashAllowance is the part of a lease that covers the comparison itself.
const hashAllowance = 30 * time.Second

// admission is the part of a gate that asks the limiter whether an attempt may be compared.
type admission struct {
	limiter  Limiter
	limits   Limits
	lease    time.Duration
	throttle *counters.Throttle
	waiting  *waiting
	audit    *audit
}

// reserved is an attempt's reservation, which it must settle, and its slots in the gate's queues.
type reserved struct {
	Reservation
	slots queue.Slots
}

func newAdmission(limiter Limiter, limits Limits, waiting *waiting, audit *audit) (*admission, error) {
	limits, err := limits.withDefaults()
	return &admission{
		limiter: limiter, limits: limits, lease: waiting.timeout + 2*waiting.limiter.Timeout + hashAllowance,
		throttle: counters.NewThrottle(limits.RequestsPerSecond, 0), waiting: waiting, audit: audit,
	}, err
}

func (a *admission) checkThrottle(who Client) error {
	if wait := a.throttle.Wait(counters.Client(who.IP)); wait > 0 {
		return &LimitError{wait}
	}
	return nil
}

// reserve returns once the limiter has granted one attempt. Of any number of parallel
// guesses it grants only as many as a counter has failures left.
func (a *admission) reserve(ctx context.Context, status *Status, who Client) (r reserved, err error) {
	group := sha256.Sum256(append(status.epoch[:], status.Link.ID...))
	r.Reservation = Reservation{ID: randomUint64(), Group: hex.EncodeToString(group[:16]), Lease: a.lease}
	hold := func(slots queue.Slots, err error) error {
		r.slots = append(r.slots, slots...)
		return err
	}
	count := func(client string, rule Rule) error {
		if rule.Unlimited {
			return nil
		}
		counter := Counter{client, rule.Failures, rule.Window}
		r.Counters = append(r.Counters, counter)
		return hold(a.waiting.forCounter(ctx, r.Group, counter))
	}
	if err = count(counters.Client(who.IP), a.limits.Client); err == nil {
		err = hold(a.waiting.forParty(ctx, counters.Party(who.IP)))
	}
	if err == nil {
		err = count("", a.limits.linkRule(status.Type))
	}
	if err == nil && len(r.Counters) > 0 {
		err = a.ask(ctx, status.Link, &r)
	}
	if err != nil {
		r.slots.Release()
	}
	return r, err
}

// ask repeats the question for as long as only other attempts' holds are in the way.
func (a *admission) ask(ctx context.Context, link Link, r *reserved) error {
	for began := time.Now(); ; {
		var verdict Verdict
		var asked, timedOut bool
		err := a.waiting.limiter.Do(ctx, r.Group, false, func(ctx context.Context) (err error) {
			verdict, err = a.limiter.Reserve(ctx, r.Reservation)
			asked, timedOut = true, ctx.Err() != nil
			return err
		})
		switch {
		case err != nil && !asked:
			return gaveUp(err)
		case err != nil:
			err = a.audit.fault(ctx, link, unavailable("reserving an attempt", err))
			if timedOut {
				r.slots.Fail(err)
			}
			a.refundLater(ctx, r.Reservation) // only the answer may have been lost
			return err
		case verdict.Granted:
			return nil
		case verdict.RetryAfter > 0:
			return &LimitError{verdict.RetryAfter}
		}
		if err := queue.Sleep(ctx, min(max(time.Since(began)/8, time.Millisecond), 100*time.Millisecond)); err != nil {
			return gaveUp(err)
		}
	}
}

// settle counts a failure or refunds the reservation, even if the client has left.
func (a *admission) settle(ctx context.Context, link Link, r reserved, failed bool) error {
	defer r.slots.Release()
	if len(r.Counters) == 0 {
		return nil
	}
	ctx = context.WithoutCancel(ctx)
	err := a.tellLimiter(ctx, r.Reservation, failed)
	if err == nil {
		return nil
	}
	if !failed {
		a.refundLater(ctx, r.Reservation)
	}
	return a.audit.fault(ctx, link, unavailable("settling an attempt", err))
}

// tellLimiter goes ahead of every attempt that has yet to reserve.
func (a *admission) tellLimiter(ctx context.Context, r Reservation, failed bool) error {
	return a.waiting.limiter.Do(ctx, r.Group, true, func(ctx context.Context) error { return a.limiter.Settle(ctx, r, failed) })
}

// refundLater keeps trying, until the lease ends, to refund an attempt that was no wrong
// guess. It wants two answers, as a limiter that wakes from a hang may run the first
// refund before the reservation that timed out.
func (a *admission) refundLater(ctx context.Context, r Reservation) {
	slots, ok := a.waiting.forRefund(r.Group)
	if !ok {
		return
	}
	ctx, ends, answers := context.WithoutCancel(ctx), time.Now().Add(r.Lease), 0
	var after func(time.Duration)
	after = func(wait time.Duration) {
		time.AfterFunc(wait, func() {
			if backend.Catch(func() error { return a.tellLimiter(ctx, r, false) }) == nil {
				answers++
			}
			if next := min(2*wait, 4*time.Second); answers < 2 && time.Until(ends) > next {
				after(next)
			} else {
				slots.Release()
			}
		})
	}
	after(250 * time.Millisecond)
}
