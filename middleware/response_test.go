package middleware_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/webtest"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

func TestOnlyProtectedResponsesAreUncacheable(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	for _, got := range []webtest.Reply{s.get("/a"), s.submit("/a", "wrong"), s.submit("/a", password), s.get("/a")} {
		assert.Equal(t, []string{"no-store"}, got.Header.Values("Cache-Control"))
		for _, name := range cdnHeaders {
			assert.Empty(t, got.Header.Get(name), name)
		}
	}
	assert.Equal(t, "public, max-age=600", s.get("/public").Header.Get("Cache-Control"))
}

func TestResponseControllerWorks(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.serve(httptest.NewServer(s.guard.Wrap(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Cache-Control", "public")
		control := http.NewResponseController(w)
		assert.NoError(t, control.SetWriteDeadline(time.Now().Add(time.Minute)))
		assert.NoError(t, control.Flush())
	}))))
	got := s.submit("/a", password)
	assert.Equal(t, "no-store", got.Header.Get("Cache-Control"))
	assert.Len(t, got.Cookies, 1)
}

func TestFailingBackEndLetsNobodyThrough(t *testing.T) {
	records, storeSpy := protecttest.FakeStore()
	limiter, limiterSpy := protecttest.FakeLimiter()
	s := newSite(t, protect.Config{Store: records, Limiter: limiter}, middleware.Config{})
	for method, spy := range map[string]*protecttest.Spy{"Get": storeSpy, "Reserve": limiterSpy, "Settle": limiterSpy} {
		spy.Fail(method, errors.New("private detail"))
		got := s.submit("/a", password)
		assert.Equal(t, 503, got.Status, method)
		assert.Empty(t, got.Cookies)
		assert.NotContains(t, got.Body, "private detail")
		spy.Fail(method, nil)
	}
	assert.Empty(t, s.seen())
}

func TestPublicLinkAllocatesNothing(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	handler := s.guard.Wrap(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/public?x=1", nil)
	assert.Zero(t, testing.AllocsPerRun(200, func() { handler.ServeHTTP(w, r) }))
}

func TestHandlerThatSetsItsOwnStatusStaysUncacheable(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.host(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusEarlyHints)
		w.Header().Set("Cache-Control", "public")
		w.WriteHeader(http.StatusOK)
	})
	assert.Equal(t, "no-store", s.submit("/a", password).Header.Get("Cache-Control"))
}
