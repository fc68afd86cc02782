// Package counters is the arithmetic of guess counters, which the in-memory and SQL
// limiters share and the Redis script mirrors, and the bounded memory that keeps them
// and request rates. Times are in milliseconds, on the limiter's own clock.
package counters

import (
	"cmp"
	"slices"
	"time"
)

// Rule names one counter of a group, and bounds it. It converts from a protect.Counter.
type Rule struct {
	Client   string // empty for the link-wide counter
	Failures int
	Window   time.Duration
}

// Hold is an attempt that is reserved and not yet settled.
type Hold struct {
	ID  uint64 `json:"id"`
	Due int64  `json:"due"` // when it becomes a failure
}

// Counter is the state of one rule. The SQL store keeps it as JSON.
//
// Holds are kept apart from failures. If a hold were counted as a failure and a refund took
// one away, a late refund could take away a real failure of a later window.
type Counter struct {
	Rule Rule `json:"-"`

	Failures int    `json:"failures"`
	Ends     int64  `json:"ends"`            // when the window does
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
	lastHold := c.Holds[len(c.Holds)-1]
	return max(c.Ends, lastHold.Due+c.Rule.Window.Milliseconds())
}

// fail adds a failure, which opens a new window if the last one has ended.
func (c *Counter) fail(at int64) {
	if c.Ends <= at {
		c.Failures = 0
		c.Ends = at + c.Rule.Window.Milliseconds()
	}
	c.Failures++
}

// lockedOut reports whether failures alone have filled the counter.
func (c *Counter) lockedOut() bool { return c.Failures >= c.Rule.Failures }

func (c *Counter) hasRoom() bool { return c.Failures+len(c.Holds) < c.Rule.Failures }

func (c *Counter) indexOfHold(id uint64) int {
	return slices.IndexFunc(c.Holds, func(h Hold) bool { return h.ID == id })
}

func (c *Counter) addHold(hold Hold) {
	firstLater, _ := slices.BinarySearchFunc(c.Holds, hold.Due+1, func(h Hold, due int64) int {
		return cmp.Compare(h.Due, due)
	})
	c.Holds = slices.Insert(c.Holds, firstLater, hold)
}

func (c *Counter) windowLeft(now int64) time.Duration {
	return time.Duration(c.Ends-now) * time.Millisecond
}

func (c *Counter) lockout(now int64) Lockout {
	return Lockout{Client: c.Rule.Client, Until: time.Now().Add(c.windowLeft(now))}
}
