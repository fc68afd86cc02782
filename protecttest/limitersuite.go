package protecttest

import (
	"fmt"
	"math/rand/v2"
	"slices"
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
// groups, so the limiter need not be empty. Lockouts are checked only if it is a
// [protect.LockoutLimiter].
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
		{"a network's counter stands beside the other two", (*trial).threeCounters},
		{"lockouts are listed and cleared", (*trial).lockouts},
		{"a lockout's beginning is reported once", (*trial).lockoutBegins},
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

func (t *trial) threeCounters() {
	inNetwork := func(client string) protect.Reservation {
		r := t.claim(client)
		r.Counters = slices.Insert(r.Counters, 1, protect.Counter{Client: "2001:db8::/48", Failures: 2, Window: time.Hour})
		return r
	}
	for _, client := range []string{"2001:db8:0:1::/64", "2001:db8:0:2::/64"} {
		r := inNetwork(client)
		require.True(t, t.ask(r).Granted)
		t.settle(r, true)
	}
	assert.Positive(t, t.ask(inNetwork("2001:db8:0:3::/64")).RetryAfter)
	t.hold("2001:db8:1:1::/64")
}

func (t *trial) counter(client string) protect.Counter {
	return t.claim(client).Counters[1-min(len(client), 1)]
}

func (t *trial) lockouts() {
	limiter, ok := t.limiter.(protect.LockoutLimiter)
	if !ok {
		return
	}
	requireListed := func(want map[string]time.Duration) {
		t.Helper()
		all, err := limiter.Lockouts(t.Context(), t.group, t.counter)
		require.NoError(t, err)
		require.Len(t, all, len(want))
		for _, lockout := range all {
			assert.WithinDuration(t, time.Now().Add(want[lockout.Client]), lockout.Until, time.Minute, "client %q", lockout.Client)
		}
	}
	t.fail("in another group", 3)
	t.group, t.link.Failures = newGroup(), 12
	requireListed(nil)
	t.fail("192.0.2.1", 3)
	t.fail("nearly", 2)
	t.client.Window = moment
	t.fail("ended", 3)
	t.client.Window, t.lease = time.Hour, moment
	for range 3 {
		t.hold("abandoned")
	}
	time.Sleep(moment + slack)
	t.lease = time.Hour
	t.blockedFor("abandoned")
	requireListed(map[string]time.Duration{"192.0.2.1": time.Hour, "abandoned": time.Hour})
	t.fail("last", 1)
	requireListed(map[string]time.Duration{"192.0.2.1": time.Hour, "abandoned": time.Hour, "": 2 * time.Hour})

	require.NoError(t, limiter.ClearLockouts(t.Context(), t.group, []protect.Counter{t.counter(""), t.counter("abandoned")}))
	requireListed(map[string]time.Duration{"192.0.2.1": time.Hour})
	underWay := t.hold("abandoned")
	require.NoError(t, limiter.ClearLockouts(t.Context(), t.group, []protect.Counter{t.counter("abandoned")}))
	t.settle(underWay, true)
	t.fail("abandoned", 2)
	t.fail("nearly", 1)
	requireListed(map[string]time.Duration{"192.0.2.1": time.Hour, "abandoned": time.Hour, "nearly": time.Hour})
}

func (t *trial) lockoutBegins() {
	t.link.Failures = 4
	var begun []string
	for i, client := range []string{"a", "a", "a", "b"} {
		r := t.hold(client)
		r.OnLockout = func(lockout protect.Lockout) { begun = append(begun, fmt.Sprintf("%d:%s", i, lockout.Client)) }
		t.settle(r, true)
		t.settle(r, true)
	}
	if _, ok := t.limiter.(protect.LockoutLimiter); ok || begun != nil {
		assert.Equal(t, []string{"2:a", "3:"}, begun)
	}
}
