package protect

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"time"

	"github.com/protect/protect/internal/backend"
	"github.com/protect/protect/internal/counters"
	"github.com/protect/protect/internal/queue"
)

const (
	// maxCounters is how many one attempt has: its client's, its IPv6 network's and the link's.
	maxCounters = 3

	// hashAllowance is the part of a hold's lease that covers the comparison itself. If it
	// were shorter than the slowest hash, a right secret would be counted as a failure. If it
	// were longer, a crashed process's holds would keep visitors waiting for longer.
	hashAllowance = 30 * time.Second

	// A refund that failed is tried again after firstRefundDelay, and then at intervals that
	// double up to maxRefundDelay. Shorter ones would hammer a limiter that is in trouble.
	// Longer ones would leave a visitor's holds in the way for longer after it has recovered.
	firstRefundDelay = 250 * time.Millisecond
	maxRefundDelay   = 4 * time.Second
)

// guessLimits is the part of a gate that applies [Limits], with the help of the [Limiter].
type guessLimits struct {
	rules    Limits
	limiter  Limiter
	lease    time.Duration
	requests *counters.Throttle // nil without Limits.RequestsPerSecond
	credits  *counters.Credits  // nil without Limits.SharedAddresses
	waiting  *waiting
	audit    *audit
}

func newGuessLimits(limiter Limiter, rules Limits, waiting *waiting, audit *audit) (*guessLimits, error) {
	rules, err := rules.withDefaults()
	if err != nil {
		return nil, err
	}
	l := &guessLimits{
		rules:   rules,
		limiter: limiter,
		// A hold must outlast the call to Reserve, the wait for a hash worker, the hash and the call to
		// Settle. That last call goes ahead of all attempts, so any wait for it is short.
		lease:    waiting.queueTimeout + 2*waiting.backendTimeout + hashAllowance,
		requests: counters.NewThrottle(rules.RequestsPerSecond, 0),
		waiting:  waiting,
		audit:    audit,
	}
	if rules.SharedAddresses {
		l.credits = counters.NewCredits()
	}
	return l, nil
}

// groupOf names the counters of a link. The name depends on the epoch, so a new secret starts
// with empty counters.
func groupOf(status *Status) string {
	group := sha256.Sum256(append(status.epoch[:], status.Link.ID...))
	return hex.EncodeToString(group[:16])
}

// throttle counts a request against [Limits.RequestsPerSecond].
func (l *guessLimits) throttle(client Client) error {
	if l.requests == nil {
		return nil
	}
	if wait := l.requests.Wait(counters.Client(client.IP)); wait > 0 {
		return &LimitError{RetryAfter: wait}
	}
	return nil
}

// guess is one attempt's dealings with the guess limits: reserve, then settle. Everything that
// those acquire is noted here at once, so that release can give it back however the attempt ends.
type guess struct {
	limits      *guessLimits
	comparison  *comparison
	client      Client
	reservation Reservation

	counterSlots, subnetSlots queue.Slots

	// Under Limits.SharedAddresses, a right secret earns credits, each of which pays for one failure.
	// loans are those that this attempt has borrowed, in place of a hold on their counters. earners
	// are the counters that it will earn a credit for, if it is right.
	loans   []*counters.Account
	earners []Counter

	// mayHaveHold is true from when the limiter is asked for a hold until it has refused or
	// lifted it. It stays true if a response is lost.
	mayHaveHold bool
}

func (l *guessLimits) newGuess(c *comparison, client Client) *guess {
	return &guess{
		limits:     l,
		comparison: c,
		client:     client,
		reservation: Reservation{
			ID:       randomUint64(),
			Group:    groupOf(&c.status),
			Counters: make([]Counter, 0, maxCounters),
			Lease:    l.lease,
		},
		counterSlots: make(queue.Slots, 0, maxCounters),
	}
}

// reserve returns nil once the secret may be compared. Of any number of parallel guesses, the
// limiter grants only as many as each of their counters has failures left.
//
// The queues are joined from the narrowest to the widest. A flood from one client therefore
// waits in that client's queue, and holds few of the slots that other clients need.
func (g *guess) reserve(ctx context.Context) error {
	if err := g.addClientCounter(ctx, counters.Client(g.client.IP)); err != nil {
		return err
	}
	subnet := counters.Subnet(g.client.IP)
	if counters.IsIPv6Network(subnet) {
		if err := g.addClientCounter(ctx, subnet); err != nil {
			return err
		}
	}

	slots, err := g.limits.waiting.forSubnet(ctx, g.reservation.Group, subnet)
	if err != nil {
		return err
	}
	g.subnetSlots = slots

	if err := g.addLinkCounter(ctx); err != nil {
		return err
	}
	if len(g.reservation.Counters) == 0 {
		return nil // every rule is off, or is covered by a credit
	}
	return g.awaitHold(ctx)
}

// counter returns the counter with that name, unless its rule is turned off.
func (g *guess) counter(name string) (counter Counter, limited bool) {
	rule := g.limits.rules.ruleOf(g.comparison.status.Type, name)
	return Counter{Client: name, Failures: rule.Failures, Window: rule.Window}, !rule.Unlimited
}

func (g *guess) addLinkCounter(ctx context.Context) error {
	counter, limited := g.counter(linkWide)
	if !limited {
		return nil
	}
	slots, err := g.limits.waiting.forCounter(ctx, g.reservation.Group, counter)
	if err != nil {
		return err
	}
	g.addCounter(counter, slots)
	return nil
}

func (g *guess) addCounter(counter Counter, slots queue.Slots) {
	g.reservation.Counters = append(g.reservation.Counters, counter)
	g.counterSlots = append(g.counterSlots, slots...)
}

// addClientCounter adds the counter of a client or of an IPv6 network, or borrows a credit in
// its place.
//
// Credits are kept per process. Spending them first keeps the counter, which all replicas share,
// free for the replicas that have earned none.
func (g *guess) addClientCounter(ctx context.Context, name string) error {
	counter, limited := g.counter(name)
	if !limited {
		return nil
	}
	// The wait comes first, as the attempts ahead may earn the credit that this one will borrow.
	slots, err := g.limits.waiting.forCounter(ctx, g.reservation.Group, counter)
	if err != nil {
		return err
	}
	borrowed, err := g.borrowCredit(ctx, counter)
	if borrowed || err != nil {
		slots.Release()
		return err
	}
	g.addCounter(counter, slots)
	return nil
}

// borrowCredit reports whether it got one. If all are lent to other attempts, it waits to see
// whether they come back.
func (g *guess) borrowCredit(ctx context.Context, counter Counter) (bool, error) {
	if g.limits.credits == nil {
		return false, nil
	}
	g.earners = append(g.earners, counter)
	began := time.Now()
	for {
		loan, allLent := g.limits.credits.Borrow(g.reservation.Group + counter.Client)
		if loan != nil {
			g.loans = append(g.loans, loan)
			return true, nil
		}
		if !allLent {
			return false, nil
		}
		if err := backOff(ctx, began); err != nil {
			return false, err
		}
	}
}

// awaitHold asks the limiter for a hold, and asks again for as long as only other attempts'
// holds are in the way. Those will soon be refunded or become failures.
func (g *guess) awaitHold(ctx context.Context) error {
	began := time.Now()
	for {
		verdict, err := g.requestHold(ctx)
		if err != nil {
			return err
		}
		if verdict.Granted {
			return nil
		}
		if verdict.RetryAfter > 0 {
			return &LimitError{RetryAfter: verdict.RetryAfter}
		}
		if err := backOff(ctx, began); err != nil {
			return err
		}
	}
}

func (g *guess) requestHold(ctx context.Context) (Verdict, error) {
	l := g.limits
	var verdict Verdict
	err := l.waiting.limiter.Do(ctx, g.reservation.Group, queue.Ordinary, func(ctx context.Context) (err error) {
		g.mayHaveHold = true
		verdict, err = l.limiter.Reserve(ctx, g.reservation)
		return err
	})
	if err == nil {
		g.mayHaveHold = verdict.Granted
		return verdict, nil
	}
	if !g.mayHaveHold {
		return Verdict{}, gaveUpWaiting(err) // the limiter was never called
	}
	if errors.Is(err, queue.ErrStalled) {
		// This link's attempts that are behind this one would only time out in their turn.
		g.counterSlots.Fail(queue.ErrStalled)
	}
	return Verdict{}, l.audit.fault(ctx, g.comparison.status.Link, unavailable("reserving an attempt", err))
}

// settle turns the hold into a failure if the guess was wrong, and otherwise refunds it.
// It goes ahead even if the visitor has hung up.
func (g *guess) settle(ctx context.Context) error {
	l, c := g.limits, g.comparison
	if c.correct {
		for _, counter := range g.earners {
			l.credits.Earn(g.reservation.Group+counter.Client, counter.Window)
		}
	}
	if !g.mayHaveHold {
		return nil
	}

	reservation := g.reservation
	if c.failed() {
		reservation.OnLockout = func(begun Lockout) { c.lockouts = append(c.lockouts, begun) }
	}
	if err := l.callSettle(context.WithoutCancel(ctx), reservation, c.failed()); err != nil {
		return l.audit.fault(ctx, c.status.Link, unavailable("settling an attempt", err))
	}
	g.mayHaveHold = false
	return nil
}

// release gives back all that the attempt has acquired.
//
// A hold that is still there becomes a failure when its lease ends. For a wrong guess that is
// the right result. Any other attempt's hold is refunded in the background.
func (g *guess) release(ctx context.Context) {
	failed := g.comparison.failed()
	for _, loan := range g.loans {
		g.limits.credits.Return(loan, failed)
	}
	g.counterSlots.Release()
	g.subnetSlots.Release()
	if g.mayHaveHold && !failed {
		g.limits.refundLater(context.WithoutCancel(ctx), g.reservation)
	}
}

// callSettle goes ahead of the attempts that have yet to reserve, as it frees the room they need.
func (l *guessLimits) callSettle(ctx context.Context, r Reservation, failed bool) error {
	return l.waiting.limiter.Do(ctx, r.Group, queue.Urgent, func(ctx context.Context) error {
		return l.limiter.Settle(ctx, r, failed)
	})
}

// refundLater keeps trying to refund a hold, until its lease ends.
//
// It stops after the second success, not the first. A limiter that wakes from a hang may run the
// first refund before the Reserve that had timed out, and that Reserve then leaves its hold.
func (l *guessLimits) refundLater(ctx context.Context, r Reservation) {
	slots, ok := l.waiting.forRefund(r.Group)
	if !ok {
		return // too many are being retried, so this hold becomes a failure
	}
	leaseEnds := time.Now().Add(r.Lease)
	delay := firstRefundDelay
	successes := 0

	// Timers, and not a sleeping goroutine, as an outage can leave thousands of these.
	var tryRefund func()
	tryRefund = func() {
		const failed = false
		if err := backend.Catch(func() error { return l.callSettle(ctx, r, failed) }); err == nil {
			successes++
		}
		delay = min(2*delay, maxRefundDelay)
		if successes == 2 || time.Until(leaseEnds) <= delay {
			slots.Release()
			return
		}
		time.AfterFunc(delay, tryRefund)
	}
	time.AfterFunc(delay, tryRefund)
}
