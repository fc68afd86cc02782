package counters

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestOverdueHoldsFailWhenTheyWereDue(t *testing.T) {
	counters := []Counter{{Limit: 3, Window: 100}}
	Reserve(counters, 1, 0, 150)
	Reserve(counters, 2, 0, 10)
	Reserve(counters, 3, 0, 20)
	c := &counters[0]
	assert.Equal(t, []Hold{{2, 10}, {3, 20}, {1, 150}}, c.Holds)
	assert.EqualValues(t, 250, c.Expires())

	c.Advance(109)
	assert.Equal(t, Counter{Limit: 3, Window: 100, Failures: 2, Ends: 110, Holds: []Hold{{1, 150}}}, *c)
	c.Advance(249)
	assert.Equal(t, 1, c.Failures, "the last hold opens a window of its own")
	assert.EqualValues(t, 250, c.Expires())
	c.Advance(250)
	assert.Zero(t, c.Failures)
}

func TestRefusalHoldsNothing(t *testing.T) {
	counters := []Counter{{Limit: 5, Window: 100}, {Limit: 1, Window: 100}}
	Reserve(counters, 1, 0, 50)
	granted, wait := Reserve(counters, 2, 0, 50)
	assert.False(t, granted)
	assert.Zero(t, wait)

	Settle(counters, 1, 10, true, func(int) {})
	granted, wait = Reserve(counters, 2, 30, 50)
	assert.False(t, granted)
	assert.EqualValues(t, 80, wait)
	assert.Empty(t, counters[0].Holds)
}
