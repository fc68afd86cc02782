package protect

import (
	"context"
	"time"

	"github.com/protect/protect/internal/counters"
	"github.com/protect/protect/internal/tally"
)

// NewMemoryLimiter returns a [Limiter] for one process, whose counters are lost
// at a restart. It keeps up to capacity counters (1,000,000 if that is not
// positive) in each of three tables: clients with failures, blocked clients, and
// links. A full table gives up one of its own least-used counters, so a flood of
// new addresses frees no blocked client and resets no link-wide counter.
func NewMemoryLimiter(capacity int) Limiter {
	if capacity <= 0 {
		capacity = 1_000_000
	}
	return memoryLimiter{counters.New(capacity)}
}

type memoryLimiter struct{ memory *counters.Memory }

func (m memoryLimiter) Reserve(_ context.Context, r Reservation) (verdict Verdict, _ error) {
	m.step(r, func(own []tally.Counter, now int64) {
		granted, wait := tally.Reserve(own, r.ID, now, r.Lease.Milliseconds())
		verdict = Verdict{Granted: granted, RetryAfter: time.Duration(wait) * time.Millisecond}
	})
	return verdict, nil
}

func (m memoryLimiter) Settle(_ context.Context, r Reservation, failed bool) error {
	m.step(r, func(own []tally.Counter, now int64) { tally.Settle(own, r.ID, now, failed) })
	return nil
}

func (m memoryLimiter) step(r Reservation, change func([]tally.Counter, int64)) {
	rules := make([]counters.Rule, 0, 2)
	for _, c := range r.Counters {
		rules = append(rules, counters.Rule(c))
	}
	m.memory.Step(r.Group, rules, change)
}
