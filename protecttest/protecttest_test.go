package protecttest_test

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

func TestFakeStoreConforms(t *testing.T) {
	store, _ := protecttest.FakeStore()
	protecttest.StoreSuite{Store: store}.Run(t)
}

func TestFakeLimiterConforms(t *testing.T) {
	protecttest.LimiterSuite{FakeClock: true, New: func(*testing.T) protect.Limiter {
		limiter, _ := protecttest.FakeLimiter()
		return limiter
	}}.Run(t)
}

func TestMemoryLimiterConforms(t *testing.T) {
	protecttest.LimiterSuite{FakeClock: true, New: func(*testing.T) protect.Limiter {
		return protect.NewMemoryLimiter(0)
	}}.Run(t)
}

func TestSpyCountsFailsAndMends(t *testing.T) {
	store, spy := protecttest.FakeStore()
	down := errors.New("down")
	spy.Fail("Delete", down)
	assert.ErrorIs(t, store.Delete(t.Context(), "1"), down)
	spy.Fail("Delete", nil)
	assert.NoError(t, store.Delete(t.Context(), "1"))
	assert.Equal(t, 2, spy.Calls("Delete"))
	assert.Zero(t, spy.Calls("Get"))
}

func TestUnlockPassesTheGuardWithoutHashing(t *testing.T) {
	hasher, spy := protecttest.FakeHasher()
	gate, link := protecttest.NewGate(t, protect.Config{Hasher: hasher}), protect.Link{ID: "1", Code: "a"}
	require.NoError(t, gate.Protect(t.Context(), link, protect.Protection{Password: "hunter2"}))
	guard, err := middleware.New(gate, middleware.Config{Resolve: func(*http.Request) (protect.Link, error) { return link, nil }})
	require.NoError(t, err)
	visit := func(r *http.Request) int {
		w := httptest.NewRecorder()
		guard.Wrap(http.RedirectHandler("/destination", http.StatusFound)).ServeHTTP(w, r)
		return w.Code
	}
	for _, url := range []string{"http://sho.rt/a", "https://sho.rt/a"} {
		r := httptest.NewRequest(http.MethodGet, url, nil)
		assert.Equal(t, http.StatusUnauthorized, visit(r))
		protecttest.Unlock(t, guard, link, r)
		assert.Equal(t, http.StatusFound, visit(r))
	}
	assert.Zero(t, spy.Calls("Verify"))
}

func TestLimiterWithOnlyTheFirstMethodsPasses(t *testing.T) {
	protecttest.LimiterSuite{FakeClock: true, New: func(*testing.T) protect.Limiter { return firstMethods{protect.NewMemoryLimiter(0)} }}.Run(t)
}

// firstMethods knows nothing of lockouts.
type firstMethods struct{ protect.Limiter }

func (l firstMethods) Settle(ctx context.Context, r protect.Reservation, failed bool) error {
	r.OnLockout = nil
	return l.Limiter.Settle(ctx, r, failed)
}
