package protect

import (
	"context"
	"hash/maphash"
	"sync"
	"time"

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
	return &memoryLimiter{
		seed: maphash.MakeSeed(), started: time.Now(), holding: map[uint64]heldCounter{},
		clients: counterTable{capacity: capacity},
		blocked: counterTable{capacity: capacity},
		links:   counterTable{capacity: capacity},
	}
}

type memoryLimiter struct {
	seed    maphash.Seed
	started time.Time

	mu                      sync.Mutex
	clients, blocked, links counterTable
	// holding has the few counters with attempts in flight, in place of a table.
	holding map[uint64]heldCounter
}

type heldCounter struct {
	tally.Counter
	linkWide bool
}

func (m *memoryLimiter) Reserve(_ context.Context, r Reservation) (verdict Verdict, _ error) {
	m.step(r, func(counters []tally.Counter, now int64) {
		granted, wait := tally.Reserve(counters, r.ID, now, r.Lease.Milliseconds())
		verdict = Verdict{Granted: granted, RetryAfter: time.Duration(wait) * time.Millisecond}
	})
	return verdict, nil
}

func (m *memoryLimiter) Settle(_ context.Context, r Reservation, failed bool) error {
	m.step(r, func(counters []tally.Counter, now int64) { tally.Settle(counters, r.ID, now, failed) })
	return nil
}

func (m *memoryLimiter) step(r Reservation, change func([]tally.Counter, int64)) {
	keys := make([]uint64, len(r.Counters))
	counters := make([]tally.Counter, len(r.Counters))
	for i, c := range r.Counters {
		// The seed is secret, so nobody can aim at another client's key.
		keys[i] = maphash.Comparable(m.seed, [2]string{r.Group, c.Client})
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Since(m.started).Milliseconds()
	m.retireAbandoned(now)
	for i, c := range r.Counters {
		counters[i] = m.take(keys[i], c.Client == "")
		counters[i].Limit, counters[i].Window = c.Failures, c.Window.Milliseconds()
	}
	change(counters, now)
	for i, c := range r.Counters {
		m.keep(keys[i], heldCounter{counters[i], c.Client == ""}, now)
	}
}

// take removes a counter from wherever it is kept.
func (m *memoryLimiter) take(key uint64, linkWide bool) tally.Counter {
	if held, ok := m.holding[key]; ok {
		delete(m.holding, key)
		return held.Counter
	}
	var found packedCounter
	if linkWide {
		found = m.links.take(key)
	} else if found = m.blocked.take(key); found == 0 {
		found = m.clients.take(key)
	}
	return tally.Counter{Failures: found.failures(), Ends: found.ends()}
}

func (m *memoryLimiter) keep(key uint64, c heldCounter, now int64) {
	switch {
	case len(c.Holds) > 0:
		m.holding[key] = c
	case c.Failures == 0:
	case c.linkWide:
		m.links.put(key, pack(c.Failures, c.Ends), now)
	case c.Failures >= c.Limit:
		m.blocked.put(key, pack(c.Failures, c.Ends), now)
	default:
		m.clients.put(key, pack(c.Failures, c.Ends), now)
	}
}

// retireAbandoned looks at a few random entries of holding, more than a step
// can add, so that holds nobody settles cannot pile up.
func (m *memoryLimiter) retireAbandoned(now int64) {
	seen := 0
	for key, held := range m.holding {
		if held.Holds[0].Due <= now {
			delete(m.holding, key)
			held.Advance(now)
			m.keep(key, held, now)
		}
		if seen++; seen == sweepSample {
			return
		}
	}
}
