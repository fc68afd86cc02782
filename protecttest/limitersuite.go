package protecttest

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

// LimiterSuite checks a [protect.Limiter] against its contract. It uses random
// groups, so the limiter need not be empty.
type LimiterSuite struct {
	// New returns the limiter for one check. It may return the same one each time,
	// unless FakeClock is set.
	New func(t *testing.T) protect.Limiter
	// FakeClock runs each check in a [synctest] bubble, for a limiter that reads
	// package time. Without it the suite waits, about two seconds in all, for the
	// server's clock.
	FakeClock bool
}

// Run runs each check as a subtest.
func (s LimiterSuite) Run(t *testing.T) {
	for _, check := range []struct {
		name string
		run  func(*trial)
	}{
		{"failures fill a counter", (*trial).failuresFill},
		{"successes neither count nor reset", (*trial).successesAreNeutral},
		{"holds are told from failures", (*trial).holdsAreNotFailures},
		{"a reservation takes all counters or none", (*trial).allOrNone},
		{"the longest wait is reported", (*trial).longestWait},
		{"repeated steps count once", (*trial).repeatedSteps},
		{"the window is fixed from the first failure", (*trial).fixedWindow},
		{"a window ends", (*trial).windowEnds},
		{"a late refund leaves the next window alone", (*trial).lateRefund},
		{"an abandoned hold becomes a failure", (*trial).abandonedHold},
		{"parallel attempts get exactly the limit", (*trial).parallelAttempts},
	} {
		run := func(t *testing.T) {
			check.run(&trial{
				T: t, limiter: s.New(t), group: newGroup(), lease: time.Hour,
				client: protect.Rule{Failures: 3, Window: time.Hour}, link: protect.Rule{Failures: 100, Window: 2 * time.Hour},
			})
		}
		t.Run(check.name, func(t *testing.T) {
			if s.FakeClock {
				synctest.Test(t, run)
			} else {
				run(t)
			}
		})
	}
}

const (
	moment = 250 * time.Millisecond
	slack  = 20 * time.Millisecond // for clocks that count in whole milliseconds or drift
)

type trial struct {
	*testing.T
	limiter      protect.Limiter
	group        string
	lease        time.Duration
	client, link protect.Rule
}

func newGroup() string { return fmt.Sprintf("%016x%016x", rand.Uint64(), rand.Uint64()) }

func (t *trial) claim(client string) protect.Reservation {
	return protect.Reservation{ID: rand.Uint64(), Group: t.group, Lease: t.lease, Counters: []protect.Counter{
		{Client: client, Failures: t.client.Failures, Window: t.client.Window},
		{Failures: t.link.Failures, Window: t.link.Window},
	}}
}

func (t *trial) ask(r protect.Reservation) protect.Verdict {
	t.Helper()
	verdict, err := t.limiter.Reserve(t.Context(), r)
	require.NoError(t, err)
	return verdict
}

func (t *trial) hold(client string) protect.Reservation {
	t.Helper()
	r := t.claim(client)
	require.Equal(t, protect.Verdict{Granted: true}, t.ask(r))
	return r
}

func (t *trial) settle(r protect.Reservation, failed bool) {
	t.Helper()
	require.NoError(t, t.limiter.Settle(t.Context(), r, failed))
}

func (t *trial) fail(client string, times int) {
	t.Helper()
	for range times {
		t.settle(t.hold(client), true)
	}
}

func (t *trial) blockedFor(client string) time.Duration {
	t.Helper()
	verdict := t.ask(t.claim(client))
	require.False(t, verdict.Granted)
	require.Positive(t, verdict.RetryAfter)
	return verdict.RetryAfter
}

func (t *trial) failuresFill() {
	t.fail("192.0.2.1", 3)
	assert.InDelta(t, time.Hour, t.blockedFor("192.0.2.1"), float64(time.Minute))
	t.hold("192.0.2.10")
	t.hold("2001:db8::/64")
	t.group = newGroup()
	t.hold("192.0.2.1")
}

func (t *trial) successesAreNeutral() {
	t.link.Failures = 4
	t.fail("a", 2)
	for range 10 {
		t.settle(t.hold("a"), false)
	}
	t.fail("a", 1)
	t.blockedFor("a")
}

func (t *trial) holdsAreNotFailures() {
	t.fail("a", 1)
	first, second := t.hold("a"), t.hold("a")
	require.Zero(t, t.ask(t.claim("a")))
	t.settle(first, false)
	third := t.hold("a")
	t.settle(second, true)
	require.Zero(t, t.ask(t.claim("a")))
	t.settle(third, true)
	t.blockedFor("a")
}

func (t *trial) allOrNone() {
	t.link.Failures = 5
	t.fail("a", 3)
	for range 10 {
		t.blockedFor("a")
	}
	first, second := t.hold("b"), t.hold("b")
	for range 10 {
		require.Zero(t, t.ask(t.claim("c")), "the link is full of holds")
	}
	t.settle(first, false)
	t.settle(second, false)
	t.fail("c", 2)
	t.blockedFor("d")
}

func (t *trial) longestWait() {
	t.link.Failures = 3
	t.fail("a", 3)
	assert.InDelta(t, 2*time.Hour, t.blockedFor("a"), float64(time.Minute))
}

func (t *trial) repeatedSteps() {
	t.settle(t.claim("a"), true) // never reserved
	failed, refunded := t.hold("a"), t.hold("a")
	require.True(t, t.ask(failed).Granted)
	t.settle(failed, true)
	t.settle(failed, true)
	t.settle(failed, false)
	t.settle(refunded, false)
	t.settle(refunded, true)
	t.fail("a", 2)
	t.blockedFor("a")
}

func (t *trial) fixedWindow() {
	t.settle(t.hold("a"), false)
	time.Sleep(moment)
	beforeFirst := time.Now()
	t.fail("a", 1)
	time.Sleep(moment)
	t.fail("a", 2)
	wait := t.blockedFor("a")
	assert.LessOrEqual(t, wait, time.Hour-moment+slack, "later failures must not extend the window")
	assert.GreaterOrEqual(t, wait, time.Hour-time.Since(beforeFirst)-slack, "a success must not open the window")
}

func (t *trial) windowEnds() {
	t.client.Window = moment
	t.fail("a", 3)
	time.Sleep(moment + slack)
	t.client.Window = time.Hour
	t.fail("a", 3)
	t.blockedFor("a")
}

func (t *trial) lateRefund() {
	t.client.Window = moment
	t.fail("a", 1)
	slow := t.hold("a")
	time.Sleep(moment + slack)
	t.client.Window = time.Hour
	t.fail("a", 2)
	t.settle(slow, false)
	t.fail("a", 1)
	t.blockedFor("a")
}

func (t *trial) abandonedHold() {
	t.lease, t.link.Failures = moment, 4
	abandoned := t.hold("a")
	t.hold("a")
	t.hold("a")
	time.Sleep(moment + slack)
	t.blockedFor("a")
	t.settle(abandoned, false)
	t.blockedFor("a")
	t.lease = time.Hour
	t.fail("b", 1)
	t.blockedFor("c")
}

func (t *trial) parallelAttempts() {
	t.link.Failures = 10
	race := func(client func(i int) string) int {
		var granted atomic.Int32
		var attempts sync.WaitGroup
		for i := range 40 {
			attempts.Go(func() {
				r := t.claim(client(i))
				if verdict, err := t.limiter.Reserve(t.Context(), r); assert.NoError(t, err) && verdict.Granted {
					granted.Add(1)
					assert.NoError(t, t.limiter.Settle(t.Context(), r, true))
				}
			})
		}
		attempts.Wait()
		return int(granted.Load())
	}
	assert.Equal(t, 3, race(func(int) string { return "a" }))
	assert.Equal(t, 7, race(func(i int) string { return fmt.Sprint("client", i) }))
}
