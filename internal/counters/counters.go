// Package counters keeps guess counters in bounded memory.
package counters

import (
	"hash/maphash"
	"sync"
	"time"

	"github.com/protect/protect/internal/tally"
)

// Rule names one counter of a group, and bounds it.
type Rule struct {
	Client   string // empty for the link-wide counter
	Failures int
	Window   time.Duration
}

// Memory is three tables: clients with failures, blocked clients, and links.
type Memory struct {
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

// New returns tables that each hold up to capacity counters.
func New(capacity int) *Memory {
	return &Memory{
		seed: maphash.MakeSeed(), started: time.Now(), holding: map[uint64]heldCounter{},
		clients: counterTable{capacity: capacity},
		blocked: counterTable{capacity: capacity},
		links:   counterTable{capacity: capacity},
	}
}

// Step lets change work on the rules' counters, atomically.
func (m *Memory) Step(group string, rules []Rule, change func(counters []tally.Counter, now int64)) {
	keys := make([]uint64, len(rules))
	counters := make([]tally.Counter, len(rules))
	for i, c := range rules {
		// The seed is secret, so nobody can aim at another client's key.
		keys[i] = maphash.Comparable(m.seed, [2]string{group, c.Client})
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Since(m.started).Milliseconds()
	m.retireAbandoned(now)
	for i, c := range rules {
		counters[i] = m.take(keys[i], c.Client == "")
		counters[i].Limit, counters[i].Window = c.Failures, c.Window.Milliseconds()
	}
	change(counters, now)
	for i, c := range rules {
		m.keep(keys[i], heldCounter{counters[i], c.Client == ""}, now)
	}
}

// take removes a counter from wherever it is kept.
func (m *Memory) take(key uint64, linkWide bool) tally.Counter {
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

func (m *Memory) keep(key uint64, c heldCounter, now int64) {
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
func (m *Memory) retireAbandoned(now int64) {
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
