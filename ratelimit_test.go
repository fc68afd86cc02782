package protect_test

import (
	"bytes"
	"cmp"
	"errors"
	"log/slog"
	"math/rand/v2"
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

// subnet is a client in the nth /64 of one /48.
func subnet(n int) protect.Client {
	return protect.Client{IP: netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 6: byte(n >> 8), 7: byte(n), 15: 1})}
}

func (r *rig) tryFrom(who protect.Client, secret protect.Secret) error {
	_, err := r.Verify(r.t.Context(), launch, protect.Attempt{Secret: secret, Client: who})
	return err
}

func TestOneIPv6NetworkIsOneSubnet(t *testing.T) {
	off := protect.Rule{Unlimited: true}
	for name, c := range map[string]struct {
		limits   protect.Limits
		secret   protect.Protection
		compared int
	}{
		"PIN":               {protect.Limits{}, protect.Protection{PIN: "0042"}, 25},
		"password":          {protect.Limits{}, protect.Protection{Password: "0042"}, 250},
		"set":               {protect.Limits{IPv6Network: protect.Rule{Failures: 7}}, protect.Protection{PIN: "0042"}, 7},
		"off":               {protect.Limits{IPv6Network: off}, protect.Protection{Password: "0042"}, 300},
		"no link-wide rule": {protect.Limits{PINLink: off}, protect.Protection{PIN: "0042"}, 300},
		"a small link rule": {protect.Limits{PINLink: protect.Rule{Failures: 8}}, protect.Protection{PIN: "0042"}, 5},
	} {
		withRig(t, protect.Config{Limits: c.limits}, func(t *testing.T, r *rig) {
			r.set(launch, c.secret)
			assert.Equal(t, c.compared, count(start(300, func(i int) error { return r.tryFrom(subnet(i/5), "9999") })(), protect.ErrWrongSecret), name)
			assert.NoError(t, r.try("0042"), name)
			assert.NoError(t, r.tryFrom(protect.Client{IP: netip.MustParseAddr("2001:db8:1::1")}, "0042"), name)
			time.Sleep(time.Hour)
			assert.NoError(t, r.tryFrom(subnet(0), "0042"), name)
		})
	}
}

var sharedAddresses = protect.Config{Limits: protect.Limits{SharedAddresses: true}, HashWorkers: 1}

func TestRoomAtOneAddressGetsInDespiteTypos(t *testing.T) {
	arrivals := map[string]func(person, people int) (replica int, after time.Duration){
		"at once":    func(i, _ int) (int, time.Duration) { return i % 3, 0 },
		"one by one": func(i, _ int) (int, time.Duration) { return i % 3, time.Duration(i) * 200 * time.Millisecond },
		"a replica later": func(i, people int) (int, time.Duration) {
			return 3 * i / people, time.Duration(3*i/people) * time.Minute
		},
	}
	for people, secret := range map[int]protect.Protection{300: {PIN: "0042"}, 2000: {Password: "0042"}} {
		for name, arrival := range arrivals {
			for seed := range uint64(3000 / people) {
				withRig(t, sharedAddresses, func(t *testing.T, r *rig) {
					r.set(launch, secret)
					r.hasher.Before("Verify", takes(60*time.Millisecond))
					replicas, order := []*rig{r, r.replica(), r.replica()}, rand.New(rand.NewPCG(seed, 1)).Perm(people)
					errs := start(people, func(i int) error {
						replica, after := arrival(i, people)
						if time.Sleep(after); order[i] < people/20 {
							assert.ErrorIs(t, replicas[replica].try("9999"), protect.ErrWrongSecret)
						}
						return replicas[replica].try("0042")
					})()
					assert.Equal(t, people, count(errs, nil), "%s, seed %d", name, seed)
				})
			}
		}
	}
}

func TestOnlyTheLinksOwnSecretEarnsMoreFailures(t *testing.T) {
	for name, c := range map[string]struct {
		earn func(*rig) error
		left int
	}{
		"nothing":           {func(*rig) error { return nil }, 5},
		"the right secret":  {func(r *rig) error { return r.try(right) }, 8},
		"another address":   {func(r *rig) error { return r.tryLink(launch, right, 1) }, 5},
		"another link":      {func(r *rig) error { return r.tryLink(other, right, 0) }, 5},
		"an invite":         {func(r *rig) error { return r.try(r.invite(protect.Invite{}).Password) }, 5},
		"an earlier window": {func(r *rig) error { defer time.Sleep(15 * time.Minute); return r.try(right) }, 5},
		"an earlier secret": {func(r *rig) error { return cmp.Or(r.try(right), r.Revoke(r.t.Context(), launch)) }, 5},
	} {
		withRig(t, sharedAddresses, func(t *testing.T, r *rig) {
			r.set(other, protect.Protection{Password: right})
			for range 3 {
				require.NoError(t, c.earn(r))
			}
			assert.Equal(t, c.left, count(start(50, func(int) error { return r.try(wrong) })(), protect.ErrWrongSecret), name)
		})
	}
}

func TestEarnedFailuresCoverANetworkAndNeverPassTheLinksTotal(t *testing.T) {
	withRig(t, sharedAddresses, func(t *testing.T, r *rig) {
		r.set(launch, protect.Protection{PIN: "0042"})
		guesses := func() int {
			return count(start(200, func(i int) error { return r.tryFrom(subnet(1000+i), "9999") })(), protect.ErrWrongSecret)
		}
		for i := range 10 {
			require.NoError(t, r.tryFrom(subnet(i), "0042"))
		}
		assert.Equal(t, 25+10, guesses())
		require.NoError(t, r.Revoke(t.Context(), launch))
		for i := range 500 {
			require.NoError(t, r.tryFrom(subnet(i), "0042"))
		}
		assert.Equal(t, 100, guesses())
	})
}

func (r *rig) lockouts() []protect.Lockout {
	all, err := r.Lockouts(r.t.Context(), launch)
	require.NoError(r.t, err)
	return all
}

func TestLockoutsAreAnnouncedListedAndClearedAlone(t *testing.T) {
	var log bytes.Buffer
	limits := protect.Limits{PasswordLink: protect.Rule{Failures: 10}}
	withRig(t, protect.Config{Limits: limits, Logger: slog.New(slog.NewTextHandler(&log, nil))}, func(t *testing.T, r *rig) {
		held, invite, began := r.passes(), r.invite(protect.Invite{}), time.Now()
		assert.Empty(t, r.lockouts())
		r.fail(5)
		time.Sleep(time.Minute)
		start(40, func(int) error { return r.replica().tryFrom(subnet(0), wrong) })()
		want := []protect.Lockout{
			{Until: began.Add(time.Hour)}, {Client: "2001:db8::/48", Until: began.Add(61 * time.Minute)},
			{Client: "2001:db8::/64", Until: began.Add(16 * time.Minute)}, {Client: "10.0.0.0", Until: began.Add(15 * time.Minute)},
		}
		var announced []protect.Lockout
		for _, e := range r.trail.take() {
			if e.Outcome == protect.OutcomeLockedOut {
				announced = append(announced, e.Lockout)
			}
		}
		assert.ElementsMatch(t, want, announced)
		assert.Contains(t, log.String(), "outcome=locked_out link_id=42 domain=sho.rt code=launch client=everybody until=")
		reserved := r.limiter.Calls("Reserve")
		assert.Equal(t, want, r.lockouts())
		assert.Equal(t, reserved, r.limiter.Calls("Reserve"))

		r.limiter.Fail("ClearLockouts", errDown)
		require.ErrorIs(t, r.ClearLockouts(t.Context(), launch), protect.ErrOutcomeUnknown)
		assert.Equal(t, protect.OutcomeLockoutsCleared, r.trail.take()[0].Intended)
		r.limiter.Fail("ClearLockouts", nil)
		require.NoError(t, r.replica().ClearLockouts(t.Context(), launch))
		assert.Equal(t, []protect.Event{{Time: time.Now(), Outcome: protect.OutcomeLockoutsCleared, Link: launch}}, r.trail.take())
		assert.Empty(t, r.lockouts())
		assert.Equal(t, allOpen, r.honours(launch, held))
		assert.NoError(t, r.accept(invite))
		assert.Equal(t, 5, r.guessesLeft())
	})
}

func TestLimiterWithOnlyTheFirstMethodsCannotListLockouts(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		r = r.replica(func(cfg *protect.Config) { cfg.Limiter = struct{ protect.Limiter }{cfg.Limiter} })
		_, err := r.Lockouts(t.Context(), launch)
		assert.Equal(t, 2, count([]error{err, r.ClearLockouts(t.Context(), launch)}, errors.ErrUnsupported))
		assert.Empty(t, r.trail.take())
	})
}
