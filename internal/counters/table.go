package counters

import "math"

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
