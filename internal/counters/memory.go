package counters

import (
	"hash/maphash"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/protect/protect/internal/evict"
)

// Memory keeps counters in one process. Each counter is in one of four places.
//
// The three tables are separate so that a flood of new addresses, which fills the first,
// pushes no counter out of the other two.
type Memory struct {
	seed    maphash.Seed
	started time.Time

	mu      sync.Mutex
	clients counterTable       // clients with failures
	blocked counterTable       // clients who are locked out
	links   counterTable       // link-wide counters
	holding map[uint64]Counter // counters with holds, which a table has no room for

	// lockedOut has, by group and client, when each lockout ends. It is needed to list
	// lockouts, as the tables have only hashes of names.
	lockedOut      map[string]map[string]int64
	lockedOutCount int
}

// NewMemory returns tables that each hold up to capacity counters.
func NewMemory(capacity int) *Memory {
	return &Memory{
		seed:      maphash.MakeSeed(),
		started:   time.Now(),
		clients:   counterTable{capacity: capacity},
		blocked:   counterTable{capacity: capacity},
		links:     counterTable{capacity: capacity},
		holding:   map[uint64]Counter{},
		lockedOut: map[string]map[string]int64{},
	}
}

// Apply takes one step on the counters that the rules name, atomically.
func (m *Memory) Apply(group string, rules []Rule, step Step) Result {
	keys := make([]uint64, len(rules))
	for i, rule := range rules {
		// The seed is secret, so nobody can aim at another client's key.
		keys[i] = maphash.Comparable(m.seed, [2]string{group, rule.Client})
	}
	counters := make([]Counter, len(rules))

	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Since(m.started).Milliseconds()
	m.retireAbandoned(now)
	for i, rule := range rules {
		counters[i] = m.take(keys[i], rule)
	}
	result := step.Apply(counters, now)
	for i, counter := range counters {
		m.keep(keys[i], counter, now)
		if counter.lockedOut() {
			m.noteLockout(group, counter, now)
		}
	}
	return result
}

// LockedOut returns the clients of a group that were locked out when they were last seen.
func (m *Memory) LockedOut(group string) []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Collect(maps.Keys(m.lockedOut[group]))
}

// take removes a counter from wherever it is kept. One that is nowhere has no failures.
func (m *Memory) take(key uint64, rule Rule) Counter {
	if held, ok := m.holding[key]; ok {
		delete(m.holding, key)
		held.Rule = rule
		return held
	}
	if rule.Client == "" {
		return m.links.take(key).unpack(rule)
	}
	if blocked := m.blocked.take(key); blocked != 0 {
		return blocked.unpack(rule)
	}
	return m.clients.take(key).unpack(rule)
}

func (m *Memory) keep(key uint64, c Counter, now int64) {
	switch {
	case len(c.Holds) > 0:
		m.holding[key] = c
	case c.Failures == 0:
		// There is nothing to remember.
	case c.Rule.Client == "":
		m.links.put(key, pack(c.Failures, c.Ends), now)
	case c.lockedOut():
		m.blocked.put(key, pack(c.Failures, c.Ends), now)
	default:
		m.clients.put(key, pack(c.Failures, c.Ends), now)
	}
}

// retireAbandoned turns overdue holds into failures on a few counters, so that holds which
// nobody settles cannot pile up.
func (m *Memory) retireAbandoned(now int64) {
	for key, held := range evict.Sample(m.holding, evict.Few) {
		if held.Holds[0].Due <= now {
			delete(m.holding, key)
			held.Advance(now)
			m.keep(key, held, now)
		}
	}
}

func (m *Memory) noteLockout(group string, c Counter, now int64) {
	if _, known := m.lockedOut[group][c.Rule.Client]; !known {
		m.makeRoomForLockout(now)
		m.lockedOutCount++
	}
	if m.lockedOut[group] == nil {
		m.lockedOut[group] = map[string]int64{}
	}
	m.lockedOut[group][c.Rule.Client] = c.Ends
}

// makeRoomForLockout forgets a few names whose lockouts have ended, or any when the list is
// full. A client whose name is forgotten is still locked out, and is listed again when refused.
func (m *Memory) makeRoomForLockout(now int64) {
	for group, clients := range evict.Sample(m.lockedOut, evict.Few) {
		for client, ends := range evict.Sample(clients, evict.Few) {
			if ends <= now || m.lockedOutCount >= m.blocked.capacity {
				delete(clients, client)
				m.lockedOutCount--
			}
		}
		if len(clients) == 0 {
			delete(m.lockedOut, group)
		}
	}
}
