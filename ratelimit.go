package protect

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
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
	// IPv6Network counts the clients of one IPv6 /48 together, as one subscriber may
	// hold thousands of /64s. Default a quarter of the link's rule, and no fewer
	// failures than Client's.
	IPv6Network Rule
	// SharedAddresses is for rooms full of people behind one address. Each right entry
	// of the link's own secret earns its client, and its network, one more failure
	// until a window ends. A guesser in that room gets those tries too. The link's
	// own limit never moves.
	SharedAddresses bool
	// RequestsPerSecond throttles one client's attempts, right or wrong, across
	// all links, in this process. Default 0, which is off.
	RequestsPerSecond float64
}

func (l Limits) withDefaults() (Limits, error) {
	if !(l.RequestsPerSecond >= 0) {
		return l, errors.New("protect: Config.Limits.RequestsPerSecond must be positive, or 0 for no throttle")
	}
	network := l.IPv6Network // its defaults depend on the link
	err := errors.Join(
		network.fill("IPv6Network", 1, time.Hour),
		l.Client.fill("Client", 5, 15*time.Minute),
		l.PINLink.fill("PINLink", 100, time.Hour),
		l.PasswordLink.fill("PasswordLink", 1000, time.Hour))
	return l, err
}

// ruleOf returns the rule of the counter with that name, on a link of that type.
func (l *Limits) ruleOf(kind Type, client string) Rule {
	link := l.PasswordLink
	if kind == TypePIN {
		link = l.PINLink
	}
	switch network := l.IPv6Network; {
	case client == "":
		return link
	case !counters.IsNetwork(client):
		return l.Client
	case network.Unlimited || network.Failures == 0 && link.Unlimited:
		return Rule{Unlimited: true}
	default:
		return Rule{Failures: cmp.Or(network.Failures, max(link.Failures/4, l.Client.Failures)), Window: cmp.Or(network.Window, link.Window)}
	}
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

// Lockout is a counter that failures have filled.
type Lockout struct {
	// Client is an IPv4 address, an IPv6 /64 or /48, "unknown" for the visitors without
	// an address, or empty for everybody.
	Client string
	Until  time.Time
}

// Lockouts lists who is locked out of a link: everybody first, then the latest to end.
// It counts as no attempt. It fails with [errors.ErrUnsupported] unless the gate's
// limiter is a [LockoutLimiter]. Show the list only to those who may manage the link.
func (g *Gate) Lockouts(ctx context.Context, link Link) ([]Lockout, error) {
	status, err := g.Describe(ctx, link)
	if err != nil {
		return nil, err
	}
	return g.admission.lockouts(ctx, &status)
}

// ClearLockouts lets everybody whom [Gate.Lockouts] lists try again. Unlike
// [Gate.Revoke], it ends no cookie, token, access link or invite.
func (g *Gate) ClearLockouts(ctx context.Context, link Link) error {
	status, err := g.Describe(ctx, link)
	if err == nil {
		err = g.admission.clearLockouts(ctx, &status)
	}
	return g.audit.changed(ctx, Event{Outcome: OutcomeLockoutsCleared, Link: link}, err)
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

// LockoutLimiter is a Limiter that can also list and clear lockouts, as the built-in ones can.
type LockoutLimiter interface {
	Limiter
	// Lockouts returns, in any order, the counters of a group that failures have filled.
	// counter gives the limit and the window of the one with that name.
	Lockouts(ctx context.Context, group string, counter func(client string) Counter) ([]Lockout, error)
	// ClearLockouts sets the failures of those counters to zero, and leaves their holds.
	ClearLockouts(ctx context.Context, group string, counters []Counter) error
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
	// OnLockout, if set, should be called before Settle returns, for each counter that
	// its failure has filled. A limiter that does not gives no [OutcomeLockedOut].
	OnLockout func(Lockout) `json:"-"`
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
	m.step(r.Group, r.Counters, func(own []counters.Counter, now int64) {
		granted, wait := counters.Reserve(own, r.ID, now, r.Lease.Milliseconds())
		verdict = Verdict{Granted: granted, RetryAfter: time.Duration(wait) * time.Millisecond}
	})
	return verdict, nil
}

func (m memoryLimiter) Settle(_ context.Context, r Reservation, failed bool) error {
	var begun []Lockout
	m.step(r.Group, r.Counters, func(own []counters.Counter, now int64) {
		counters.Settle(own, r.ID, now, failed, func(i int) {
			begun = append(begun, Lockout{r.Counters[i].Client, time.Now().Add(own[i].LockedFor(now))})
		})
	})
	for _, lockout := range begun {
		if r.OnLockout != nil {
			r.OnLockout(lockout)
		}
	}
	return nil
}

func (m memoryLimiter) Lockouts(_ context.Context, group string, counter func(string) Counter) (all []Lockout, _ error) {
	for _, client := range m.memory.LockedOut(group) {
		m.step(group, []Counter{counter(client)}, func(own []counters.Counter, now int64) {
			if wait := own[0].LockedFor(now); wait > 0 {
				all = append(all, Lockout{client, time.Now().Add(wait)})
			}
		})
	}
	return all, nil
}

func (m memoryLimiter) ClearLockouts(_ context.Context, group string, locked []Counter) error {
	m.step(group, locked, counters.Clear)
	return nil
}

func (m memoryLimiter) step(group string, named []Counter, change func([]counters.Counter, int64)) {
	rules := make([]counters.Rule, 0, 3)
	for _, c := range named {
		rules = append(rules, counters.Rule(c))
	}
	m.memory.Step(group, rules, change)
}

// hashAllowance is the part of a lease that covers the comparison itself.
const hashAllowance = 30 * time.Second

// admission is the part of a gate that asks the limiter whether an attempt may be compared.
type admission struct {
	limiter  Limiter
	limits   Limits
	lease    time.Duration
	throttle *counters.Throttle
	credits  *counters.Credits // nil without Limits.SharedAddresses
	waiting  *waiting
	audit    *audit
}

// reserved is an attempt's reservation, which it must settle, and what else it holds.
type reserved struct {
	Reservation
	slots   queue.Slots
	earners []Counter           // the client's and its network's, which a right entry credits
	loans   []*counters.Account // credits that stand in for those counters
}

func newAdmission(limiter Limiter, limits Limits, waiting *waiting, audit *audit) (*admission, error) {
	limits, err := limits.withDefaults()
	a := &admission{
		limiter: limiter, limits: limits, lease: waiting.timeout + 2*waiting.limiter.Timeout + hashAllowance,
		throttle: counters.NewThrottle(limits.RequestsPerSecond, 0), waiting: waiting, audit: audit,
	}
	if limits.SharedAddresses {
		a.credits = counters.NewCredits()
	}
	return a, err
}

func groupOf(status *Status) string {
	group := sha256.Sum256(append(status.epoch[:], status.Link.ID...))
	return hex.EncodeToString(group[:16])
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
	r.Reservation = Reservation{ID: randomUint64(), Group: groupOf(status), Lease: a.lease}
	party := counters.Party(who.IP)
	err = a.addCounter(ctx, &r, status.Type, counters.Client(who.IP))
	if err == nil && counters.IsNetwork(party) {
		err = a.addCounter(ctx, &r, status.Type, party)
	}
	if err == nil {
		var slot queue.Slots
		slot, err = a.waiting.forParty(ctx, party)
		r.slots = append(r.slots, slot...)
	}
	if err == nil {
		err = a.addCounter(ctx, &r, status.Type, "")
	}
	if err == nil && len(r.Counters) > 0 {
		err = a.ask(ctx, status.Link, &r)
	}
	if err != nil {
		a.release(&r, false)
	}
	return r, err
}

// addCounter waits for a slot on one counter. If right entries have earned it credits, a
// failure is paid from those and the counter is left out. The shared counter's few
// failures so remain for a replica that has earned none yet.
func (a *admission) addCounter(ctx context.Context, r *reserved, kind Type, client string) error {
	rule := a.limits.ruleOf(kind, client)
	if rule.Unlimited {
		return nil
	}
	counter := Counter{client, rule.Failures, rule.Window}
	slot, err := a.waiting.forCounter(ctx, r.Group, counter)
	if client != "" && a.credits != nil {
		r.earners = append(r.earners, counter)
		for began := time.Now(); err == nil; err = backOff(ctx, began) {
			loan, allLent := a.credits.Borrow(r.Group + client)
			if loan != nil {
				slot.Release()
				r.loans = append(r.loans, loan)
				return nil
			}
			if !allLent {
				break
			}
		}
	}
	r.Counters, r.slots = append(r.Counters, counter), append(r.slots, slot...)
	return err
}

func (a *admission) release(r *reserved, failed bool) {
	for _, loan := range r.loans {
		a.credits.Return(loan, failed)
	}
	r.slots.Release()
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
		if err := backOff(ctx, began); err != nil {
			return err
		}
	}
}

// settle counts a failure or refunds the reservation, even if the client has left.
func (a *admission) settle(ctx context.Context, r reserved, c *comparison) error {
	failed := c.compared && !c.correct
	defer a.release(&r, failed)
	for _, counter := range r.earners {
		if c.correct {
			a.credits.Earn(r.Group+counter.Client, counter.Window)
		}
	}
	if failed {
		r.OnLockout = func(begun Lockout) { c.lockouts = append(c.lockouts, begun) }
	}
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
	return a.audit.fault(ctx, c.status.Link, unavailable("settling an attempt", err))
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

func (a *admission) lockouts(ctx context.Context, status *Status) (all []Lockout, err error) {
	err = a.withLockouts(ctx, status, func(ctx context.Context, limiter LockoutLimiter) (err error) {
		all, err = limiter.Lockouts(ctx, groupOf(status), func(client string) Counter { return a.counterOf(status, client) })
		return err
	})
	slices.SortFunc(all, func(x, y Lockout) int {
		return cmp.Or(min(len(x.Client), 1)-min(len(y.Client), 1), y.Until.Compare(x.Until), strings.Compare(x.Client, y.Client))
	})
	return all, err
}

func (a *admission) clearLockouts(ctx context.Context, status *Status) error {
	all, err := a.lockouts(ctx, status)
	for some := range slices.Chunk(all, 100) {
		locked := make([]Counter, len(some))
		for i, lockout := range some {
			locked[i] = a.counterOf(status, lockout.Client)
		}
		if err == nil {
			err = a.withLockouts(ctx, status, func(ctx context.Context, limiter LockoutLimiter) error {
				return limiter.ClearLockouts(ctx, groupOf(status), locked)
			})
		}
	}
	return err
}

// counterOf gives a counter whose rule has been turned off a limit that it cannot reach.
func (a *admission) counterOf(status *Status, client string) Counter {
	rule := a.limits.ruleOf(status.Type, client)
	if rule.Unlimited {
		rule = Rule{Failures: math.MaxInt32, Window: time.Second}
	}
	return Counter{client, rule.Failures, rule.Window}
}

func (a *admission) withLockouts(ctx context.Context, status *Status, call func(context.Context, LockoutLimiter) error) error {
	limiter, ok := a.limiter.(LockoutLimiter)
	if !ok {
		return fmt.Errorf("protect: the limiter is no LockoutLimiter, and cannot list or clear lockouts: %w", errors.ErrUnsupported)
	}
	if err := a.waiting.limiter.Do(ctx, groupOf(status), true, func(ctx context.Context) error { return call(ctx, limiter) }); err != nil {
		return a.audit.fault(ctx, status.Link, unavailable("looking at lockouts", err))
	}
	return nil
}
