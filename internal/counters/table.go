package counters

import (
	"math"

	"github.com/protect/protect/internal/evict"
)

const (
	// tableShards splits a table into smaller maps. A Go map never shrinks, so sampling one
	// that a flood has left nearly empty walks its empty buckets, and fewer shards would make
	// that walk longer. More shards would each hold too few counters to sample.
	tableShards = 64
	// victimSample is how many counters a full table compares to find one to give up. With
	// fewer, a persistent guesser's counter would be picked more often. More would slow a flood's
	// every insert, under the lock that all attempts need.
	victimSample = 16
	// endsBits holds 278 years of milliseconds, and leaves room for 2 million failures.
	endsBits = 43
)

// packedCounter is a counter without holds. Its failures are in the high bits and its
// window's end in the low bits. So the smallest value is the counter with the fewest
// failures, and among those the one that ends first. Zero means no counter.
type packedCounter uint64

func pack(failures int, ends int64) packedCounter {
	return packedCounter(failures)<<endsBits | packedCounter(ends)
}

func (p packedCounter) ends() int64 { return int64(p & (1<<endsBits - 1)) }

func (p packedCounter) unpack(rule Rule) Counter {
	return Counter{Rule: rule, Failures: int(p >> endsBits), Ends: p.ends()}
}

// counterTable is a bounded map that cleans up a few counters at each insert.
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
	for otherKey, other := range evict.Sample(t.shards[home], evict.Few) {
		if other.ends() <= now {
			t.take(otherKey)
		}
	}
	if t.size >= t.capacity {
		t.take(t.leastUsed(home, now))
	}
	if t.shards[home] == nil {
		t.shards[home] = map[uint64]packedCounter{}
	}
	t.shards[home][key] = counter
	t.size++
}

// leastUsed picks the counter to give up from a sample. One whose window has ended goes
// first, however many failures it had.
func (t *counterTable) leastUsed(firstShard uint64, now int64) (victim uint64) {
	least := packedCounter(math.MaxUint64)
	left := victimSample
	for i := uint64(0); i < tableShards && left > 0; i++ {
		for key, counter := range evict.Sample(t.shards[(firstShard+i)%tableShards], left) {
			if counter.ends() <= now {
				return key
			}
			if counter < least {
				victim, least = key, counter
			}
			left--
		}
	}
	return victim
}
