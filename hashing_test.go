package protect_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

// occupyPool keeps a one-worker pool busy for a minute.
func occupyPool(r *rig) (wait func() []error) {
	r.set(other, protect.Protection{Password: right})
	once(r.hasher, "Verify", func() { time.Sleep(time.Minute) })
	return start(1, func(int) error { return r.tryLink(other, wrong, 9) })
}

func TestPoolBoundsHashesAndTheirWait(t *testing.T) {
	withRig(t, protect.Config{HashWorkers: 3}, func(t *testing.T, r *rig) {
		link := func(i int) protect.Link { return protect.Link{ID: fmt.Sprint("link", i)} }
		for i := range 20 {
			r.set(link(i), protect.Protection{Password: right})
		}
		cookie, before := r.cookie(right), r.hasher.Calls("Verify")
		r.hasher.Before("Verify", takes(6*time.Second))
		wait := start(20, func(i int) error { return r.tryLink(link(i), wrong, i) })
		assert.Equal(t, before+3, r.hasher.Calls("Verify"))
		assert.True(t, r.opens(cookie))
		errs := wait()
		assert.Equal(t, 6, count(errs, protect.ErrWrongSecret))
		assert.Equal(t, 14, count(errs, protect.ErrUnavailable))
	})
}

func TestFloodOnOneLinkStarvesNeitherOthersNorItsOwner(t *testing.T) {
	for _, workers := range []int{1, 4} {
		withRig(t, protect.Config{HashWorkers: workers}, func(t *testing.T, r *rig) {
			r.set(other, protect.Protection{Password: right})
			r.hasher.Before("Verify", takes(time.Second))
			defer start(100, func(i int) error { return r.tryLink(launch, wrong, i) })()
			began := time.Now()
			assert.NoError(t, r.tryLink(other, right, 0))
			assert.NoError(t, r.update(protect.Change{Password: "second"}))
			assert.LessOrEqual(t, time.Since(began), 3*time.Second)
		})
	}
}

func TestCorrectEntryIsRememberedForFiveMinutes(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		hashes := func(r *rig, secret protect.Secret, want error) int {
			before := r.hasher.Calls("Verify")
			require.ErrorIs(t, r.try(secret), want)
			return r.hasher.Calls("Verify") - before
		}
		assert.Equal(t, 1, hashes(r, right, nil))
		time.Sleep(4 * time.Minute)
		assert.Equal(t, 0, hashes(r, " "+right, nil))
		assert.Equal(t, 1, hashes(r, wrong, protect.ErrWrongSecret), "the memory must not speed up guessing")
		time.Sleep(61 * time.Second)
		assert.Equal(t, 1, hashes(r, right, nil))

		forgetful := r.replica(func(cfg *protect.Config) { cfg.HashEveryTime = true })
		assert.Equal(t, 2, hashes(forgetful, right, nil)+hashes(forgetful, right, nil))

		forgetful.set(launch, protect.Protection{Password: "second"})
		assert.Equal(t, 1, hashes(r, right, protect.ErrWrongSecret))
	})
}

func TestOverloadRefundsOnlyWhatWasComparedWithNothing(t *testing.T) {
	for remembered, left := range map[bool]int{false: 5, true: 3} {
		withRig(t, protect.Config{HashWorkers: 1}, func(t *testing.T, r *rig) {
			if remembered {
				require.NoError(t, r.try(right))
			}
			wait := occupyPool(r)
			assert.ErrorIs(t, r.try(wrong), protect.ErrUnavailable)
			assert.ErrorIs(t, r.try(wrong), protect.ErrUnavailable)
			assert.Equal(t, remembered, r.try(right) == nil)
			wait()
			assert.Equal(t, left, r.guessesLeft())
		})
	}
}

func TestClientGoneMidCheck(t *testing.T) {
	for secret, left := range map[protect.Secret]int{right: 5, wrong: 4} {
		withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
			ctx, leave := context.WithCancel(t.Context())
			once(r.hasher, "Verify", leave)
			r.limiter.Before("Settle", context.Context.Err)
			_, err := r.Verify(ctx, launch, attempt(secret, 0))
			assert.NotErrorIs(t, err, protect.ErrUnavailable)
			assert.Len(t, r.trail.take(), 1)
			time.Sleep(2 * time.Minute) // an unsettled hold would now be a failure
			assert.Equal(t, left, r.guessesLeft())
		})
	}
}

func TestClientGoneWhileWaitingIsRefunded(t *testing.T) {
	withRig(t, protect.Config{HashWorkers: 1}, func(t *testing.T, r *rig) {
		wait := occupyPool(r)
		ctx, leave := context.WithTimeout(t.Context(), time.Second)
		defer leave()
		began := time.Now()
		_, err := r.Verify(ctx, launch, attempt(wrong, 0))
		assert.ErrorIs(t, err, protect.ErrUnavailable)
		assert.Equal(t, time.Second, time.Since(began))
		wait()
		assert.Equal(t, 5, r.guessesLeft())
	})
}
