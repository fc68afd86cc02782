package counters

import (
	"slices"
	"time"
)

// Action is what a [Step] does to its counters.
type Action int

// The actions.
const (
	Reserve Action = iota // put a hold on every counter, or on none
	Refund                // lift the hold
	Fail                  // turn the hold into a failure
	Clear                 // forget the failures, and keep the holds
	Inspect               // find the lockouts
)

// Settle returns the action that ends a hold.
func Settle(failed bool) Action {
	if failed {
		return Fail
	}
	return Refund
}

// Step is one call of a limiter. The limiter must apply it atomically.
type Step struct {
	Action Action
	HoldID uint64
	Lease  time.Duration // how long a new hold lasts
}

// Result is what a step found.
type Result struct {
	// Granted and RetryAfter are as in a protect.Verdict.
	Granted    bool
	RetryAfter time.Duration
	// Lockouts are those that Fail began, or that Inspect found.
	Lockouts []Lockout
}

// Lockout is a counter that failures have filled. It converts to a protect.Lockout.
type Lockout struct {
	Client string
	Until  time.Time
}

// Apply changes the counters in place.
func (s Step) Apply(counters []Counter, now int64) Result {
	for i := range counters {
		counters[i].Advance(now)
	}
	switch s.Action {
	case Reserve:
		return s.reserve(counters, now)
	case Refund, Fail:
		return s.settle(counters, now)
	case Clear:
		for i := range counters {
			counters[i].Failures, counters[i].Ends = 0, 0
		}
		return Result{}
	default:
		return inspect(counters, now)
	}
}

func (s Step) reserve(counters []Counter, now int64) Result {
	result := Result{Granted: true}
	for i := range counters {
		c := &counters[i]
		if c.indexOfHold(s.HoldID) >= 0 {
			return Result{Granted: true} // the client has resent a step whose response was lost
		}
		if !c.hasRoom() {
			result.Granted = false
		}
		if c.lockedOut() {
			result.RetryAfter = max(result.RetryAfter, c.windowLeft(now))
		}
	}
	if !result.Granted {
		return result
	}
	for i := range counters {
		counters[i].addHold(Hold{ID: s.HoldID, Due: now + s.Lease.Milliseconds()})
	}
	return result
}

func (s Step) settle(counters []Counter, now int64) (result Result) {
	for i := range counters {
		c := &counters[i]
		at := c.indexOfHold(s.HoldID)
		if at < 0 {
			continue // it is settled already, or its lease has run out
		}
		c.Holds = slices.Delete(c.Holds, at, at+1)
		if s.Action == Refund {
			continue
		}
		c.fail(now)
		// Only the failure that reaches the limit begins the lockout, so it is announced once.
		if c.Failures == c.Rule.Failures {
			result.Lockouts = append(result.Lockouts, c.lockout(now))
		}
	}
	return result
}

func inspect(counters []Counter, now int64) (result Result) {
	for i := range counters {
		if c := &counters[i]; c.lockedOut() {
			result.Lockouts = append(result.Lockouts, c.lockout(now))
		}
	}
	return result
}
