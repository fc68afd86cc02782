package protect_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/protecttest"
)

// oneAtATime is a back end that serves its calls in turn.
func oneAtATime(each time.Duration) func(context.Context) error {
	serving := make(chan struct{}, 1)
	return func(ctx context.Context) error {
		select {
		case serving <- struct{}{}:
			defer func() { <-serving }()
			time.Sleep(each)
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// linkGuessesLeft spends a PIN link's guesses to count them.
func (r *rig) linkGuessesLeft() int {
	return count(start(150, func(i int) error { return r.tryLink(launch, "9999", 1<<20+i) })(), protect.ErrWrongSecret)
}

func TestCrowdGetsThroughASlowThirdPartyBackEnd(t *testing.T) {
	withRig(t, protect.Config{BackendTimeout: 100 * time.Millisecond}, func(t *testing.T, r *rig) {
		r.set(launch, protect.Protection{PIN: "0042"})
		limiter := oneAtATime(2 * time.Millisecond)
		r.store.Before("Get", oneAtATime(time.Millisecond))
		r.limiter.Before("Reserve", limiter)
		r.limiter.Before("Settle", limiter)
		assert.Equal(t, 2000, count(start(2000, func(i int) error { return r.tryLink(launch, "0042", i) })(), nil))
		assert.Equal(t, 100, r.linkGuessesLeft())
	})
}

func TestOverloadIsRefusedAtOnceAndCountsNothing(t *testing.T) {
	withRig(t, protect.Config{HashWorkers: 2}, func(t *testing.T, r *rig) {
		const room, excess = 8192, 200
		r.set(launch, protect.Protection{PIN: "0042"})
		r.set(other, protect.Protection{Password: right})
		once(r.hasher, "Verify", func() { time.Sleep(time.Second) })
		began := time.Now()
		wait := start(room, func(i int) error { return r.tryLink(launch, "0042", i) })
		reads := r.store.Calls("Get")
		assert.Equal(t, excess, count(start(excess, func(i int) error { return r.tryLink(launch, "0042", i) })(), protect.ErrUnavailable))
		assert.Equal(t, reads, r.store.Calls("Get"))
		assert.NoError(t, r.tryLink(other, right, 0))
		assert.NoError(t, r.update(protect.Change{Hint: new("edited")}))
		assert.Zero(t, time.Since(began))
		assert.Equal(t, room, count(wait(), nil))
		assert.Equal(t, 100, r.linkGuessesLeft())
	})
}

func TestSettlingGoesAheadOfReserving(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		slow := takes(300 * time.Millisecond) // too slow to be given more calls at once
		r.limiter.Before("Reserve", slow)
		r.limiter.Before("Settle", slow)
		wait := start(100, func(i int) error { return r.tryLink(launch, right, i) })
		time.Sleep(700 * time.Millisecond)
		assert.GreaterOrEqual(t, r.limiter.Calls("Settle"), 16)
		assert.Less(t, r.limiter.Calls("Reserve"), 100)
		assert.Equal(t, 100, count(wait(), nil))
	})
}

// lateLimiter runs its first Reserve a moment after the caller has given up.
type lateLimiter struct {
	protect.Limiter
	first sync.Once
}

func (l *lateLimiter) Reserve(ctx context.Context, r protect.Reservation) (verdict protect.Verdict, err error) {
	l.first.Do(func() {
		err = hangs(ctx)
		time.AfterFunc(500*time.Millisecond, func() { _, _ = l.Limiter.Reserve(context.WithoutCancel(ctx), r) })
	})
	if err != nil {
		return verdict, err
	}
	return l.Limiter.Reserve(ctx, r)
}

func TestReservationIsRefundedAfterATimeOut(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		r = r.replica(func(cfg *protect.Config) { cfg.Limiter = &lateLimiter{Limiter: cfg.Limiter} })
		require.ErrorIs(t, r.try(right), protect.ErrUnavailable)
		time.Sleep(2 * time.Minute)
		assert.Equal(t, 5, r.guessesLeft())
	})
}

func TestOnlyARightEntryIsRefundedOnceTheLimiterIsBack(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		r.limiter.Fail("Settle", errors.New("down"))
		assert.Equal(t, 3, count([]error{r.try(right), r.try(right), r.try(wrong)}, protect.ErrUnavailable))
		time.Sleep(20 * time.Second)
		r.limiter.Fail("Settle", nil)
		time.Sleep(2 * time.Minute)
		settled := r.limiter.Calls("Settle")
		time.Sleep(time.Minute)
		assert.Equal(t, settled, r.limiter.Calls("Settle"), "and then it stops")
		assert.Equal(t, 4, r.guessesLeft())
	})
}

// slowOnImports takes a minute over any bcrypt hash.
type slowOnImports struct{ protect.Hasher }

func (h slowOnImports) Verify(secret, hash protect.Secret) (bool, error) {
	if hash[1] == '2' {
		time.Sleep(time.Minute)
		return false, nil
	}
	return h.Hasher.Verify(secret, hash)
}

func TestExpensiveHashesWaitAmongThemselves(t *testing.T) {
	withRig(t, protect.Config{HashWorkers: 1, Hasher: slowOnImports{protect.PBKDF2(1)}}, func(t *testing.T, r *rig) {
		r.set(other, protect.Protection{PasswordHash: "$2b$16$" + repeat("a", 53)})
		wait := start(3, func(i int) error { return r.tryLink(other, wrong, i) })
		began := time.Now()
		assert.NoError(t, r.try(right))
		assert.Zero(t, time.Since(began))
		assert.Equal(t, 2, count(wait(), protect.ErrUnavailable))
	})
}

// costlyHasher is Bcrypt(12) in a host's wrapper, and takes a minute over a more expensive hash.
type costlyHasher struct{ protect.Hasher }

func (costlyHasher) Hash(_, _ protect.Secret) (protect.Secret, error) {
	return "$2b$12$" + repeat("a", 53), nil
}

func (costlyHasher) Verify(_, hash protect.Secret) (bool, error) {
	if !strings.HasPrefix(string(hash), "$2b$12$") {
		time.Sleep(time.Minute)
	}
	return false, nil
}

func TestAWrappedHashersOwnCostIsOrdinary(t *testing.T) {
	withRig(t, protect.Config{HashWorkers: 1, Hasher: costlyHasher{protect.Bcrypt(12)}}, func(t *testing.T, r *rig) {
		r.set(other, protect.Protection{PasswordHash: "$2b$16$" + repeat("a", 53)})
		defer start(1, func(i int) error { return r.tryLink(other, wrong, i) })()
		began := time.Now()
		assert.ErrorIs(t, r.try(wrong), protect.ErrWrongSecret)
		assert.Zero(t, time.Since(began))
	})
}

func TestDistantStoreIsNotTakenForACrowdedOne(t *testing.T) {
	withRig(t, protect.Config{BackendTimeout: 100 * time.Millisecond}, func(t *testing.T, r *rig) {
		const roundTrip = 30 * time.Millisecond
		r.store.Before("Get", takes(roundTrip))
		var visitors sync.WaitGroup
		for range 2000 {
			time.Sleep(time.Millisecond)
			visitors.Go(func() {
				began := time.Now()
				_, err := r.Describe(t.Context(), other)
				assert.True(t, err == nil && time.Since(began) < 2*roundTrip)
			})
		}
		visitors.Wait()
	})
}

func TestTyposHoldUpNoRightEntry(t *testing.T) {
	withRig(t, protect.Config{HashWorkers: 1}, func(t *testing.T, r *rig) {
		require.NoError(t, r.try(right))
		r.hasher.Before("Verify", takes(60*time.Millisecond))
		defer start(500, func(i int) error { return r.tryLink(launch, wrong, i) })()
		began := time.Now()
		assert.Equal(t, 1000, count(start(1000, func(i int) error { return r.tryLink(launch, right, 500+i) })(), nil))
		assert.Zero(t, time.Since(began))
	})
}

func TestBriefOutageInACrowdCountsNoFailure(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		r.set(launch, protect.Protection{PIN: "0042"})
		once(r.hasher, "Verify", func() { time.Sleep(100 * time.Millisecond) })
		holding := start(60, func(i int) error { return r.tryLink(launch, "0042", i) })
		r.limiter.Fail("Reserve", errDown)
		r.limiter.Fail("Settle", errDown)
		start(2000, func(i int) error { return r.tryLink(launch, "0042", 60+i) })()
		require.Equal(t, 60, count(holding(), protect.ErrUnavailable))
		r.limiter.Fail("Reserve", nil)
		r.limiter.Fail("Settle", nil)
		time.Sleep(2 * time.Minute)
		assert.Equal(t, 100, r.linkGuessesLeft())
	})
}

func TestRememberedSecretCannotOvertakeFiveFailures(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		require.NoError(t, r.try(right))
		r.hasher.Before("Verify", takes(time.Second))
		elsewhere := r.replica()
		defer start(5, func(int) error { return elsewhere.try(wrong) })()
		retryAfter(t, r.try(right))
	})
}

// muteLimiter takes each step, and loses the answers while it is mute.
type muteLimiter struct {
	protect.Limiter
	mute atomic.Bool
}

func (l *muteLimiter) Reserve(ctx context.Context, r protect.Reservation) (protect.Verdict, error) {
	verdict, err := l.Limiter.Reserve(ctx, r)
	if l.mute.Load() {
		return protect.Verdict{}, errDown
	}
	return verdict, err
}

func TestReservationsWhoseAnswersWereLostAreAllRefunded(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		limiter := &muteLimiter{Limiter: r.cfg.Limiter}
		r = r.replica(func(cfg *protect.Config) { cfg.Limiter = limiter })
		limiter.mute.Store(true)
		for i := range 900 {
			require.ErrorIs(t, r.tryLink(launch, right, 1+i), protect.ErrUnavailable)
		}
		require.ErrorIs(t, r.try(right), protect.ErrUnavailable)
		limiter.mute.Store(false)
		time.Sleep(2 * time.Minute)
		assert.Equal(t, 5, r.guessesLeft())
	})
}

// sixLoops keeps an unlimited invite busy until stop is called.
func (r *rig) sixLoops(invite protect.Invite) (stop func()) {
	var stopped atomic.Bool
	wait := start(6, func(i int) error {
		time.Sleep(time.Duration(i) * 7 * time.Millisecond)
		for !stopped.Load() && r.accept(invite) == nil {
		}
		return nil
	})
	return func() {
		stopped.Store(true)
		wait()
	}
}

func TestVisitorsCannotHoldUpTheOwner(t *testing.T) {
	const roundTrip = 15 * time.Millisecond
	for name, change := range map[string]func(*rig, protect.Invite) error{
		"withdraw":   func(r *rig, i protect.Invite) error { return r.WithdrawInvite(r.t.Context(), launch, i.ID) },
		"new secret": func(r *rig, _ protect.Invite) error { return r.update(protect.Change{Password: "second"}) },
		"revoke":     func(r *rig, _ protect.Invite) error { return r.Revoke(r.t.Context(), launch) },
	} {
		for after := time.Second; after < 1200*time.Millisecond; after += 9 * time.Millisecond {
			withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
				invite, owner := r.invite(protect.Invite{}), r
				if after/time.Millisecond%2 == 0 {
					owner = r.replica()
				}
				r.store.Before("Get", takes(roundTrip))
				r.store.Before("Put", takes(roundTrip))
				defer r.sixLoops(invite)()
				time.Sleep(after)
				began := time.Now()
				assert.NoError(t, change(owner, invite), name)
				assert.LessOrEqual(t, time.Since(began), 5*roundTrip, name)
			})
		}
	}
}

func TestOwnersReadGoesAheadOfACrowds(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		const roundTrip = 15 * time.Millisecond
		r.store.Before("Get", takes(roundTrip))
		defer start(2000, func(i int) error { return r.tryLink(launch, right, i) })()
		began := time.Now()
		assert.NoError(t, r.Revoke(t.Context(), launch))
		assert.LessOrEqual(t, time.Since(began), 2*roundTrip)
	})
}

func TestInviteButtonHeedsTheThrottleAndTheCap(t *testing.T) {
	withRig(t, protect.Config{Limits: protect.Limits{RequestsPerSecond: 2}}, func(t *testing.T, r *rig) {
		invite := r.invite(protect.Invite{})
		require.Equal(t, 2, count([]error{r.accept(invite), r.accept(invite)}, nil))
		assert.Equal(t, 500*time.Millisecond, retryAfter(t, r.accept(invite)))
		assert.Equal(t, 2, r.invites()[0].Uses)

		unthrottled := r.replica(func(cfg *protect.Config) { cfg.Limits = protect.Limits{} })
		once(r.store, "Put", func() { time.Sleep(time.Second) })
		assert.Equal(t, 6, count(start(6150, func(int) error { return unthrottled.accept(invite) })(), protect.ErrUnavailable))
	})
}

func TestOneSubnetCannotTakeEverybodysSlots(t *testing.T) {
	network := func(i int) protect.Client {
		return protect.Client{IP: netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 6: byte(i >> 8), 7: byte(i)})}
	}
	for name, c := range map[string]struct {
		links, guesses int
		from           func(int) protect.Client
	}{
		"on 16 links":    {16, 34_000, func(int) protect.Client { return client(1 << 20) }},
		"on 1,000 links": {1000, 5000, func(int) protect.Client { return client(1 << 20) }},
		"from a network": {1000, 5000, network},
	} {
		withRig(t, protect.Config{HashWorkers: 1}, func(t *testing.T, r *rig) {
			link := func(i int) protect.Link { return protect.Link{ID: fmt.Sprint("link", i%c.links)} }
			for i := range c.links {
				r.set(link(i), protect.Protection{Password: right})
			}
			r.hasher.Before("Verify", takes(60*time.Millisecond))
			flood, stop := context.WithCancel(t.Context())
			defer start(c.guesses, func(i int) error {
				_, err := r.Verify(flood, link(i), protect.Attempt{Secret: wrong, Client: c.from(i)})
				return err
			})()
			defer stop()
			assert.Equal(t, 200, count(start(200, func(i int) error { return r.tryLink(launch, right, i) })(), nil), name)
		})
	}
}

func TestFiveThousandFromOneAddressAllGetIn(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		r.hasher.Before("Verify", takes(60*time.Millisecond))
		assert.Equal(t, 5000, count(start(5000, func(int) error { return r.try(right) })(), nil))
	})
}

func TestOneLinkLeavesHalfOfASubnetsSlots(t *testing.T) {
	const hashTime = 60 * time.Millisecond
	cfg := protect.Config{HashWorkers: 1, Limits: protect.Limits{Client: protect.Rule{Unlimited: true}}}
	for _, guesses := range []int{200, 7000} {
		withRig(t, cfg, func(t *testing.T, r *rig) {
			r.set(other, protect.Protection{Password: right})
			r.hasher.Before("Verify", takes(hashTime))
			defer start(guesses, func(int) error { return r.tryFrom(protect.Client{}, wrong) })()
			began := time.Now()
			_, err := r.Verify(t.Context(), other, protect.Attempt{Secret: right})
			assert.NoError(t, err)
			assert.LessOrEqual(t, time.Since(began), 2*hashTime, "the hash under way, and its own")
		})
	}
}

func TestOneStuckCallFailsNobodyElse(t *testing.T) {
	for _, method := range []string{"Get", "Reserve"} {
		withRig(t, protect.Config{BackendTimeout: 100 * time.Millisecond}, func(t *testing.T, r *rig) {
			spy := map[string]*protecttest.Spy{"Get": r.store, "Reserve": r.limiter}[method]
			var calls atomic.Int32
			spy.Before(method, func(ctx context.Context) error {
				if calls.Add(1) == 1 {
					return hangs(ctx)
				}
				time.Sleep(20 * time.Millisecond)
				return nil
			})
			assert.Equal(t, 999, count(start(1000, func(int) error { return r.try(right) })(), nil), method)
			time.Sleep(time.Minute) // until the stuck call's refund has ended
		})
	}
}

func TestRepeatedPanicsShutNobodyOut(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		r.limiter.Before("Reserve", func(context.Context) error { panic(errDown) })
		for range 100 {
			assert.Panics(t, func() { _ = r.try(right) })
		}
		r.limiter.Fail("Reserve", nil)
		assert.NoError(t, r.try(right))
		time.Sleep(time.Minute)
		assert.Equal(t, 5, r.guessesLeft())
	})
}
