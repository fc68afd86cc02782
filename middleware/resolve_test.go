package middleware_test

import (
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

// mounted serves one protected link at pattern, and fails the test if it opens.
func mounted(t *testing.T, pattern string, cfg middleware.Config) (postWrong func(device string) *httptest.ResponseRecorder) {
	gate, link := protecttest.NewGate(t, protect.Config{}), protect.Link{ID: "1", Code: "a"}
	require.NoError(t, gate.Protect(t.Context(), link, protect.Protection{Password: "hunter2"}))
	if cfg.Resolve == nil {
		cfg.Resolve = func(*http.Request) (protect.Link, error) { return link, nil }
	}
	guard, err := middleware.New(gate, cfg)
	require.NoError(t, err)
	mux := http.NewServeMux()
	mux.Handle(pattern, guard.Wrap(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the handler ran") })))
	return func(device string) *httptest.ResponseRecorder {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/a", strings.NewReader("password=wrong"))
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		r.Header.Set("Device", device)
		mux.ServeHTTP(w, r)
		return w
	}
}

func TestResolveErrorIs503WithoutItsText(t *testing.T) {
	w := mounted(t, "/{code}", middleware.Config{Resolve: func(*http.Request) (protect.Link, error) {
		return protect.Link{}, errors.New("db.internal is down")
	}})("")
	assert.Equal(t, http.StatusServiceUnavailable, w.Code)
	assert.NotContains(t, w.Body.String(), "db.internal")
}

func TestMountForGetOnlyGivesTheForm405(t *testing.T) {
	assert.Equal(t, http.StatusMethodNotAllowed, mounted(t, "GET /{code}", middleware.Config{})("").Code)
}

func TestHostsOwnClientIPChoosesTheCounter(t *testing.T) {
	postWrong := mounted(t, "/{code}", middleware.Config{ClientIP: func(r *http.Request) netip.Addr {
		return netip.MustParseAddr(r.Header.Get("Device"))
	}})
	for range 5 {
		require.Equal(t, http.StatusForbidden, postWrong("198.51.100.1").Code)
	}
	assert.Equal(t, http.StatusTooManyRequests, postWrong("198.51.100.1").Code)
	assert.Equal(t, http.StatusForbidden, postWrong("198.51.100.2").Code)
}

func TestResolveErrorIsLogged(t *testing.T) {
	var log strings.Builder
	guard, err := middleware.New(protecttest.NewGate(t, protect.Config{Logger: slog.New(slog.NewTextHandler(&log, nil))}), middleware.Config{
		Resolve: func(*http.Request) (protect.Link, error) { return protect.Link{}, errors.New("db.internal is down") },
	})
	require.NoError(t, err)
	guard.Wrap(nil).ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/a", nil))
	assert.Contains(t, log.String(), "db.internal is down")
}
