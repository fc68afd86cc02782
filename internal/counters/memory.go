package counters

import (
	"hash/maphash"
	"maps"
	"math"
	"slices"
	"sync"
	"time"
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
	// lockedOut names, by group, the clients whose counters were last seen full, with
	// when that ends. The tables have only hashes of names.
	lockedOut      map[string]map[string]int64
	lockedOutCount int
}

type heldCounter struct {
	Counter
	linkWide bool
}

// NewMemory returns tables that each hold up to capacity counters.
func NewMemory(capacity int) *Memory {
	return &Memory{
		seed: maphash.MakeSeed(), started: time.Now(), holding: map[uint64]heldCounter{}, lockedOut: map[string]map[string]int64{},
		clients: counterTable{capacity: capacity},
		blocked: counterTable{capacity: capacity},
		links:   counterTable{capacity: capacity},
	}
}

// Step lets change work on the rules' counters, atomically.
func (m *Memory) Step(group string, rules []Rule, change func(counters []Counter, now int64)) {
	keys := make([]uint64, len(rules))
	counters := make([]Counter, len(rules))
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
		if counters[i].Failures >= c.Failures {
			m.noteLockout(group, c.Client, counters[i].Ends, now)
		}
	}
}

// LockedOut returns the clients of a group that may be locked out.
func (m *Memory) LockedOut(group string) []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Collect(maps.Keys(m.lockedOut[group]))
}

// noteLockout makes room among a few random names: those that have ended, or any when full.
func (m *Memory) noteLockout(group, client string, ends, now int64) {
	if _, known := m.lockedOut[group][client]; !known {
		seen := 0
		for other, clients := range m.lockedOut {
			for name, until := range clients {
				if until <= now || m.lockedOutCount >= m.blocked.capacity {
					delete(clients, name)
					m.lockedOutCount--
				}
				if seen++; seen%sweepSample == 0 {
					break
				}
			}
			if len(clients) == 0 {
				delete(m.lockedOut, other)
			}
			if seen >= evictSample {
				break
			}
		}
		m.lockedOutCount++
	}
	if m.lockedOut[group] == nil {
		m.lockedOut[group] = map[string]int64{}
	}
	m.lockedOut[group][client] = ends
}

// take removes a counter from wherever it is kept.
func (m *Memory) take(key uint64, linkWide bool) Counter {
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
	return Counter{Failures: found.failures(), Ends: found.ends()}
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

const (
	tableShards = 64
	sweepSample = 4
	evictSample = 16
	endsBits    = 43 // milliseconds since the limiter started: 278 years
)

// packedCounter has the failures above the window's end, so the smallest value
// is the least-used counter, and among equals the one that ends first.
type packedCounter uint64

func pack(failures int, ends int64) packedCounter {
	return packedCounter(failures)<<endsBits | packedCounter(ends)
}

func (p packedCounter) failures() int { return int(p >> endsBits) }
func (p packedCounter) ends() int64   { return int64(p & (1<<endsBits - 1)) }

// counterTable is a bounded map that cleans up a few entries at each insert.
// It is sharded so that sampling a nearly empty map stays cheap.
type counterTable struct {
	capacity, size int
	shards         [tableShards]map[uint64]packedCounter
}

// take removes and returns a counter, or returns zero.
func (t *counterTable) take(key uint64) packedCounter {
	shard := t.shards[key%tableShards]
	counter, ok := shard[key]
	if ok {
		delete(shard, key)
		t.size--
	}
	return counter
}

// put adds a counter that is not in the table.
func (t *counterTable) put(key uint64, counter packedCounter, now int64) {
	home := key % tableShards
	t.sweep(home, now)
	if t.size >= t.capacity {
		t.take(t.leastUsed(home, now))
	}
	if t.shards[home] == nil {
		t.shards[home] = map[uint64]packedCounter{}
	}
	t.shards[home][key] = counter
	t.size++
}

func (t *counterTable) sweep(shard uint64, now int64) {
	seen := 0
	for key, counter := range t.shards[shard] {
		if counter.ends() <= now {
			t.take(key)
		}
		if seen++; seen == sweepSample {
			return
		}
	}
}

// leastUsed picks from a random sample, as ranging over a map starts anywhere. An
// ended window goes first, however many failures it had.
func (t *counterTable) leastUsed(from uint64, now int64) (victim uint64) {
	least, seen := packedCounter(math.MaxUint64), 0
	for i := range uint64(tableShards) {
		for key, counter := range t.shards[(from+i)%tableShards] {
			if counter.ends() <= now {
				return key
			}
			if counter < least {
				victim, least = key, counter
			}
			if seen++; seen == evictSample {
				return victim
			}
		}
	}
	return victim
}
