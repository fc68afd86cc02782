package released

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func testLockouts(t *testing.T, release *Release, b Backend) {
	// The default would take 100 guesses.
	limits := protect.Limits{PINLink: protect.Rule{Failures: 3}}
	link, pinLink := linkNamed("password"), linkNamed("PIN")
	old := release.Start(t, b, limits)
	old.Protect(link, protect.Protection{Password: password})
	old.Protect(pinLink, protect.Protection{PIN: "0042"})
	fail := func(link protect.Link, address string, times int) {
		for range times {
			_, err := old.Verify(link, guessFrom(address, "9999"))
			require.ErrorIs(t, err, protect.ErrWrongSecret)
		}
	}
	fail(link, "192.0.2.1", 5)
	fail(link, "2001:db8::1", 5)
	fail(link, "192.0.2.2", 4)
	for i := range limits.PINLink.Failures {
		fail(pinLink, fmt.Sprint("198.51.100.", i), 1)
	}
	old.Stop()

	cfg := b.Open(t)
	cfg.Limits = limits
	gate := newGate(t, cfg)
	assertLockedOut := func(link protect.Link, attempt protect.Attempt, window time.Duration) {
		t.Helper()
		var limit *protect.LimitError
		if assert.ErrorAs(t, verify(t, gate, link, attempt), &limit) {
			assert.LessOrEqual(t, limit.RetryAfter, window)
			assert.Greater(t, limit.RetryAfter, window/2)
		}
	}
	assertLockedOut(link, guessFrom("192.0.2.1", password), 15*time.Minute)
	assertLockedOut(link, guessFrom("2001:db8::2", password), 15*time.Minute)
	assertLockedOut(pinLink, guessFrom("192.0.2.3", "0042"), time.Hour)
	assert.ErrorIs(t, verify(t, gate, link, guessFrom("192.0.2.2", "9999")), protect.ErrWrongSecret, "one guess was left")
	assertLockedOut(link, guessFrom("192.0.2.2", password), 15*time.Minute)
	assert.NoError(t, verify(t, gate, link, guessFrom("192.0.2.3", password)), "nobody else is locked out")
}

func testLimitsBesideTodays(t *testing.T, release *Release, b Backend) {
	link, old, cfg := linkNamed("launch"), release.Start(t, b, protect.Limits{}), b.Open(t)
	cfg.Limits.SharedAddresses = true
	gate, right, wrong := newGate(t, cfg), guessFrom("2001:db8::1", password), guessFrom("2001:db8::1", "9999")
	old.Protect(link, protect.Protection{Password: password})
	guessesAtTheRelease := func() (n int) {
		for range 10 {
			if _, err := old.Verify(link, wrong); errors.Is(err, protect.ErrWrongSecret) {
				n++
			}
		}
		return n
	}
	require.NoError(t, verify(t, gate, link, right))
	assert.Equal(t, 5, guessesAtTheRelease(), "what today's replica has earned is its own")
	assert.ErrorIs(t, verify(t, gate, link, wrong), protect.ErrWrongSecret)
	assert.ErrorAs(t, verify(t, gate, link, right), new(*protect.LimitError))

	lockouts, err := gate.Lockouts(t.Context(), link)
	require.NoError(t, err)
	require.Len(t, lockouts, 1)
	assert.Equal(t, "2001:db8::/64", lockouts[0].Client)
	require.NoError(t, gate.ClearLockouts(t.Context(), link))
	assert.Equal(t, 5, guessesAtTheRelease())
}

func testListedLockouts(t *testing.T, release *Release, b Backend) {
	link, old := linkNamed("launch"), release.Start(t, b, protect.Limits{})
	old.Protect(link, protect.Protection{Password: password})
	for range 5 {
		_, err := old.Verify(link, guessFrom("192.0.2.1", "9999"))
		require.ErrorIs(t, err, protect.ErrWrongSecret)
	}
	require.Equal(t, []string{"192.0.2.1"}, call[[]string](old, "LockedOut", link))

	// Before any attempt, which would put the client on Redis's list anew.
	gate := newGate(t, b.Open(t))
	lockouts, err := gate.Lockouts(t.Context(), link)
	require.NoError(t, err)
	require.Len(t, lockouts, 1)
	assert.Equal(t, "192.0.2.1", lockouts[0].Client)
	assert.WithinDuration(t, time.Now().Add(15*time.Minute), lockouts[0].Until, 5*time.Minute)

	require.NoError(t, gate.ClearLockouts(t.Context(), link))
	assert.Empty(t, call[[]string](old, "LockedOut", link))
	_, err = old.Verify(link, guessFrom("192.0.2.1", password))
	assert.NoError(t, err)
}
