package protect_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func TestClientLimitIsAFixedWindowFromTheFirstFailure(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		r.set(other, protect.Protection{Password: right})
		require.NoError(t, r.try(right))
		time.Sleep(time.Minute)
		r.fail(1)
		time.Sleep(10 * time.Minute)
		require.NoError(t, r.try(right))
		r.fail(4)

		compared := r.hasher.Calls("Verify")
		assert.Equal(t, 5*time.Minute, retryAfter(t, r.try(wrong)))
		assert.Equal(t, 5*time.Minute, retryAfter(t, r.try(right)), "the limiter comes before the memory")
		assert.Equal(t, compared, r.hasher.Calls("Verify"))
		assert.NoError(t, r.tryLink(launch, right, 1))
		assert.NoError(t, r.tryLink(other, right, 0))

		time.Sleep(5*time.Minute - time.Millisecond)
		assert.Equal(t, time.Millisecond, retryAfter(t, r.try(right)))
		time.Sleep(time.Millisecond)
		assert.Equal(t, 5, r.guessesLeft())
	})
}

func TestLinkLimitStopsRotatingAddresses(t *testing.T) {
	for limit, p := range map[int]protect.Protection{100: {PIN: "0042"}, 1000: {Password: "0042"}} {
		withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
			r.set(launch, p)
			cookie := r.cookie("0042")
			errs := start(limit+50, func(i int) error { return r.tryLink(launch, "9999", i) })()
			assert.Equal(t, limit, count(errs, protect.ErrWrongSecret))
			assert.InDelta(t, time.Hour, retryAfter(t, r.tryLink(launch, "0042", 5000)), float64(time.Second))
			assert.True(t, r.opens(cookie))
			time.Sleep(time.Hour)
			assert.NoError(t, r.try("0042"))
		})
	}
}

func TestOneAddressCannotTripTheLinkLimit(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		r.set(launch, protect.Protection{PIN: "0042"})
		for range 720 {
			require.Error(t, r.try("9999"))
			require.NoError(t, r.tryLink(launch, "0042", 1))
			time.Sleep(10 * time.Second)
		}
	})
}

func TestLimitsCanBeChangedOrTurnedOff(t *testing.T) {
	off := protect.Rule{Unlimited: true}
	for want, limits := range map[int]protect.Limits{
		2:  {Client: protect.Rule{Failures: 2}},
		5:  {PasswordLink: off},
		7:  {Client: off, PasswordLink: protect.Rule{Failures: 7}},
		-1: {Client: off, PasswordLink: off},
	} {
		withRig(t, protect.Config{Limits: limits}, func(t *testing.T, r *rig) { assert.Equal(t, want, r.guessesLeft()) })
	}
}

func TestThrottleCountsEveryAttemptButNoGuess(t *testing.T) {
	withRig(t, protect.Config{Limits: protect.Limits{RequestsPerSecond: 2}}, func(t *testing.T, r *rig) {
		r.set(other, protect.Protection{Password: right})
		require.NoError(t, r.try(right))
		require.NoError(t, r.tryLink(other, right, 0))
		assert.Equal(t, 500*time.Millisecond, retryAfter(t, r.try(wrong)))
		assert.Equal(t, 2, r.limiter.Calls("Reserve"))
		assert.NoError(t, r.tryLink(launch, right, 1))
		time.Sleep(500 * time.Millisecond)
		assert.NoError(t, r.try(right))
	})
}

func TestEveryRouteAndSpellingSharesOneCounter(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		from := func(ip string, secret protect.Secret) protect.Attempt {
			return protect.Attempt{Secret: secret, Client: protect.Client{IP: netip.MustParseAddr(ip)}, Channel: protect.Channel(ip)}
		}
		alias := protect.Link{ID: launch.ID, Domain: "alias", Code: "alias"}
		_, login := r.Login(t.Context(), launch, from("2001:db8::1", wrong))
		_, verify := r.Verify(t.Context(), launch, from("2001:db8::2", wrong))
		_, aliased := r.Verify(t.Context(), alias, from("2001:db8::3%eth0", wrong))
		change := r.update(protect.Change{Password: "second", Old: new(from("2001:db8::4", wrong))})
		remove := r.update(protect.Change{Remove: true, Old: new(from("2001:db8::5", wrong))})
		require.Equal(t, 5, count([]error{login, verify, aliased, change, remove}, protect.ErrWrongSecret))

		_, err := r.Verify(t.Context(), launch, from("2001:db8::6", right))
		retryAfter(t, err)
		_, err = r.Verify(t.Context(), launch, from("2001:db8:0:1::1", right))
		assert.NoError(t, err)
	})
}

func TestParallelGuessesAreComparedFiveTimes(t *testing.T) {
	withRig(t, protect.Config{HashWorkers: 8}, func(t *testing.T, r *rig) {
		r.set(launch, protect.Protection{PIN: "0042"})
		r.hasher.Before("Verify", takes(60*time.Millisecond))
		replicas := []*rig{r, r.replica()}
		errs := start(50, func(i int) error { return replicas[i%2].try("9999") })()
		assert.Equal(t, 5, r.hasher.Calls("Verify"))
		assert.Equal(t, 5, count(errs, protect.ErrWrongSecret))
		assert.Zero(t, count(errs, nil)+count(errs, protect.ErrUnavailable))
	})
}

func TestCrowdsAllGetIn(t *testing.T) {
	for name, c := range map[string]struct{ addresses, replicas, failures int }{
		"one address":              {1, 1, 0},
		"one address, 3 replicas":  {1, 3, 0},
		"one guess left":           {1, 2, 4},
		"more than the link limit": {200, 1, 0},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, protect.Config{HashWorkers: 1}, func(t *testing.T, r *rig) {
				r.set(launch, protect.Protection{PIN: "0042"})
				r.fail(c.failures)
				r.hasher.Before("Verify", takes(60*time.Millisecond))
				replicas := []*rig{r, r.replica(), r.replica()}
				errs := start(200, func(i int) error { return replicas[i%c.replicas].tryLink(launch, "0042", i%c.addresses) })()
				assert.Equal(t, 200, count(errs, nil))
				assert.LessOrEqual(t, r.hasher.Calls("Verify"), c.failures+c.replicas)
				assert.Equal(t, 5-c.failures, r.guessesLeft())
			})
		})
	}
}

func TestBrokenLimiterGivesNoFreeGuesses(t *testing.T) {
	for name, fault := range faults {
		t.Run(name, func(t *testing.T) {
			withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
				held, compared := r.passes(), r.hasher.Calls("Verify")
				r.limiter.Before("Reserve", fault)
				began := time.Now()
				errs := start(20, func(i int) error { return r.try([]protect.Secret{right, wrong}[i%2]) })()
				assert.Equal(t, 20, count(errs, protect.ErrUnavailable))
				assert.LessOrEqual(t, time.Since(began), 2*time.Second, "a crowd sits out one deadline, not one each")
				assert.Equal(t, compared, r.hasher.Calls("Verify"))
				assert.Equal(t, allOpen, r.honours(launch, held))

				r.limiter.Fail("Reserve", nil)
				r.limiter.Before("Settle", fault)
				rightErr, wrongErr := r.try(right), r.try(wrong)
				require.ErrorIs(t, rightErr, protect.ErrUnavailable)
				assert.EqualError(t, wrongErr, rightErr.Error())
				time.Sleep(2 * time.Minute)
				r.limiter.Fail("Settle", nil)
				assert.Equal(t, 3, r.guessesLeft(), "abandoned attempts count")
			})
		})
	}
}
