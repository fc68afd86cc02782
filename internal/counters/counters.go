// Package counters is the arithmetic of guess counters, which the in-memory and SQL
// limiters share and the Redis script mirrors, and the bounded memory that keeps them
// and request rates. Times are in milliseconds.
package counters

import (
	"cmp"
	"slices"
	"time"
)

// Hold is an attempt that is reserved and not yet settled.
type Hold struct {
	ID  uint64 `json:"id"`
	Due int64  `json:"due"` // when it becomes a failure
}

// Counter is one rule's state. Holds are kept apart from failures, so a refund
// can never take a failure out of a later window.
type Counter struct {
	Limit  int   `json:"-"`
	Window int64 `json:"-"`

	Failures int    `json:"failures"`
	Ends     int64  `json:"ends"`
	Holds    []Hold `json:"holds,omitempty"` // ordered by Due
}

// Advance turns overdue holds into failures and closes a window that has ended.
func (c *Counter) Advance(now int64) {
	for len(c.Holds) > 0 && c.Holds[0].Due <= now {
		c.fail(c.Holds[0].Due)
		c.Holds = c.Holds[1:]
	}
	if c.Ends <= now {
		c.Failures, c.Ends = 0, 0
	}
}

// Expires is the time from which the counter can be forgotten.
func (c *Counter) Expires() int64 {
	if len(c.Holds) == 0 {
		return c.Ends
	}
	return max(c.Ends, c.Holds[len(c.Holds)-1].Due+c.Window)
}

func (c *Counter) fail(at int64) {
	if c.Ends <= at {
		c.Failures, c.Ends = 0, at+c.Window
	}
	c.Failures++
}

func (c *Counter) find(id uint64) int {
	return slices.IndexFunc(c.Holds, func(h Hold) bool { return h.ID == id })
}

// Reserve places a hold on every counter or on none. A refusal with no wait
// means that only other holds are in the way.
func Reserve(counters []Counter, id uint64, now, lease int64) (granted bool, wait int64) {
	granted = true
	for i := range counters {
		c := &counters[i]
		c.Advance(now)
		if c.find(id) >= 0 {
			return true, 0
		}
		if c.Failures >= c.Limit {
			wait = max(wait, c.Ends-now)
		}
		if c.Failures+len(c.Holds) >= c.Limit {
			granted = false
		}
	}
	if !granted {
		return false, wait
	}
	hold := Hold{ID: id, Due: now + lease}
	for i := range counters {
		c := &counters[i]
		at, _ := slices.BinarySearchFunc(c.Holds, hold.Due+1, func(h Hold, due int64) int {
			return cmp.Compare(h.Due, due)
		})
		c.Holds = slices.Insert(c.Holds, at, hold)
	}
	return true, 0
}

// Settle lifts a hold, and counts it if it failed. An unknown hold is ignored. For
// each counter that this very failure filled, it calls filled.
func Settle(counters []Counter, id uint64, now int64, failed bool, filled func(index int)) {
	for i := range counters {
		c := &counters[i]
		c.Advance(now)
		at := c.find(id)
		if at < 0 {
			continue
		}
		c.Holds = slices.Delete(c.Holds, at, at+1)
		if !failed {
			continue
		}
		if c.fail(now); c.Failures == c.Limit {
			filled(i)
		}
	}
}

// LockedFor is how long failures alone will keep the counter full, or 0.
func (c *Counter) LockedFor(now int64) time.Duration {
	if c.Advance(now); c.Failures < c.Limit {
		return 0
	}
	return time.Duration(c.Ends-now) * time.Millisecond
}

// Clear forgets the counters' failures. Attempts under way keep their holds.
func Clear(counters []Counter, now int64) {
	for i := range counters {
		counters[i].Advance(now)
		counters[i].Failures, counters[i].Ends = 0, 0
	}
}
