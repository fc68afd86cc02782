package counters

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func counterOf(failures int) Counter {
	return Counter{Rule: Rule{Failures: failures, Window: 100 * time.Millisecond}}
}

func reserveFor(id uint64, lease time.Duration) Step {
	return Step{Action: Reserve, HoldID: id, Lease: lease * time.Millisecond}
}

func TestOverdueHoldsFailWhenTheyWereDue(t *testing.T) {
	counters := []Counter{counterOf(3)}
	reserveFor(1, 150).Apply(counters, 0)
	reserveFor(2, 10).Apply(counters, 0)
	reserveFor(3, 20).Apply(counters, 0)
	c := &counters[0]
	assert.Equal(t, []Hold{{2, 10}, {3, 20}, {1, 150}}, c.Holds)
	assert.EqualValues(t, 250, c.Expires())

	c.Advance(109)
	assert.Equal(t, Counter{Rule: c.Rule, Failures: 2, Ends: 110, Holds: []Hold{{1, 150}}}, *c)
	c.Advance(249)
	assert.Equal(t, 1, c.Failures, "the last hold opens a window of its own")
	assert.EqualValues(t, 250, c.Expires())
	c.Advance(250)
	assert.Zero(t, c.Failures)
}

func TestRefusalHoldsNothing(t *testing.T) {
	counters := []Counter{counterOf(5), counterOf(1)}
	reserveFor(1, 50).Apply(counters, 0)
	assert.Zero(t, reserveFor(2, 50).Apply(counters, 0))

	Step{Action: Fail, HoldID: 1}.Apply(counters, 10)
	assert.Equal(t, Result{RetryAfter: 80 * time.Millisecond}, reserveFor(2, 50).Apply(counters, 30))
	assert.Empty(t, counters[0].Holds)
}
