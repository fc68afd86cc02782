package protect

import (
	"context"
	"time"

	"github.com/protect/protect/internal/counters"
)

// Limiter keeps guess counters. Each method is one atomic step, timed by the
// limiter's own clock, and gives up when the context ends.
// protecttest.LimiterSuite checks an implementation.
type Limiter interface {
	// Reserve puts a hold for one attempt on all of r's counters, or on none.
	// A counter has room while its failures and holds together are under its
	// limit. A repeated Reserve whose hold is still there is granted, and adds no second hold.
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

// Reservation asks for one attempt's hold on a link's counters.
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
	// its failure has filled. If it is not called, there is no [OutcomeLockedOut].
	OnLockout func(Lockout) `json:"-"`
}

// Counter names one counter in a group, with the [Rule] it is under.
type Counter struct {
	// Client is at most 64 bytes of ASCII, or empty for the link-wide counter.
	Client   string
	Failures int
	Window   time.Duration
}

// Verdict is a limiter's response to [Limiter.Reserve]. The zero Verdict means that
// only other holds are in the way, and the gate will ask again shortly.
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

func (m memoryLimiter) Reserve(_ context.Context, r Reservation) (Verdict, error) {
	result := m.apply(r.Group, r.Counters, counters.Step{Action: counters.Reserve, HoldID: r.ID, Lease: r.Lease})
	return Verdict{Granted: result.Granted, RetryAfter: result.RetryAfter}, nil
}

func (m memoryLimiter) Settle(_ context.Context, r Reservation, failed bool) error {
	result := m.apply(r.Group, r.Counters, counters.Step{Action: counters.Settle(failed), HoldID: r.ID})
	if r.OnLockout == nil {
		return nil
	}
	for _, begun := range result.Lockouts {
		r.OnLockout(Lockout(begun))
	}
	return nil
}

func (m memoryLimiter) Lockouts(_ context.Context, group string, counter func(string) Counter) ([]Lockout, error) {
	var all []Lockout
	// One step for each client, so that a long list does not keep attempts waiting for the lock.
	for _, client := range m.memory.LockedOut(group) {
		result := m.apply(group, []Counter{counter(client)}, counters.Step{Action: counters.Inspect})
		for _, lockout := range result.Lockouts {
			all = append(all, Lockout(lockout))
		}
	}
	return all, nil
}

func (m memoryLimiter) ClearLockouts(_ context.Context, group string, locked []Counter) error {
	m.apply(group, locked, counters.Step{Action: counters.Clear})
	return nil
}

func (m memoryLimiter) apply(group string, named []Counter, step counters.Step) counters.Result {
	rules := make([]counters.Rule, 0, maxCounters)
	for _, counter := range named {
		rules = append(rules, counters.Rule(counter))
	}
	return m.memory.Apply(group, rules, step)
}
