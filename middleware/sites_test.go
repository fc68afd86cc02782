package middleware_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

// newAuditedSite also returns an access link to /a, and the number of events since it was granted.
func newAuditedSite(t *testing.T, cfg middleware.Config) (s *site, accessLink string, events *int) {
	events = new(int)
	s = newSite(t, protect.Config{OnEvent: func(context.Context, protect.Event) { *events++ }}, cfg)
	pass, err := s.gate.GrantAccess(t.Context(), link("a"), time.Hour)
	require.NoError(t, err)
	*events = 0
	return s, "/a?protect_access=" + string(pass.Value), events
}

func TestAccessLinkOpensOnlyForAPerson(t *testing.T) {
	s, accessLink, events := newAuditedSite(t, middleware.Config{PageStatusOK: true})
	card := s.get(accessLink, "User-Agent", "Slackbot-LinkExpanding 1.0")
	assert.Equal(t, 200, card.Status)
	assert.Contains(t, card.Body, "og:title")
	for name, value := range map[string]string{"Sec-Purpose": "prefetch;prerender", "Purpose": "prefetch", "X-Moz": "prefetch", "X-Purpose": "preview"} {
		assert.Equal(t, 401, s.get(accessLink, append(asBrowser, name, value)...).Status, "a browser keeps a prefetched 200")
	}
	assert.Empty(t, s.seen())
	assert.Zero(t, *events)

	assert.Equal(t, destination, s.get(accessLink, asBrowser...).Location())
	assert.Equal(t, 1, *events)
}

func TestFetchInPlaceOfANavigationIsToldToNavigate(t *testing.T) {
	s, accessLink, events := newAuditedSite(t, middleware.Config{})
	s.serve(httptest.NewServer(http.StripPrefix("/s", s.handler)))
	for name, value := range map[string]string{"HX-Boosted": "true", "X-Turbo-Request-Id": "1"} {
		got := s.get("/s"+accessLink, name, value)
		assert.Equal(t, 200, got.Status)
		assert.Equal(t, "/s"+accessLink, got.Header.Get("HX-Redirect"))
		assert.Equal(t, "no-store", got.Header.Get("Cache-Control"))
		assert.Contains(t, got.Body, "turbo-visit-control")
		assert.Empty(t, s.seen())
	}
	assert.Zero(t, *events)
	assert.Equal(t, destination, s.get("/s/public", "HX-Boosted", "true").Location(), "a public link is the host's own affair")

	s.protect(`/other.example`, protect.Protection{Password: password})
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "//other.example", nil)
	r.Header.Set("HX-Boosted", "true")
	s.handler.ServeHTTP(w, r)
	assert.Equal(t, "/.//other.example", w.Header().Get("HX-Redirect"), "which stays on this site")
}

func TestHeadersMeanTheSameHoweverTheyAreSplitOrJoined(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{PageStatusOK: true})
	send := func(header http.Header) *httptest.ResponseRecorder {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/a", nil)
		r.Header = header
		s.handler.ServeHTTP(w, r)
		return w
	}
	for _, c := range []struct{ accept, language string }{
		{accept: "application/xhtml+xml,text/html,*/*;q=0.8", language: "xx,de;q=0.9"},
		{accept: "text/plain,application/json"},
		{accept: "application/json;q=0.5,text/html"},
	} {
		whole := send(http.Header{"Accept": {c.accept}, "Accept-Language": {c.language}})
		split := send(http.Header{"Accept": strings.Split(c.accept, ","), "Accept-Language": strings.Split(c.language, ",")})
		assert.Equal(t, whole.Code, split.Code, c)
		for _, name := range []string{"Content-Type", "Content-Language", "Www-Authenticate"} {
			assert.Equal(t, whole.Header()[name], split.Header()[name], c)
		}
	}

	unlocked := httptest.NewRequest(http.MethodGet, "/a", nil)
	protecttest.Unlock(t, s.guard, link("a"), unlocked)
	ours := unlocked.Header.Get("Cookie")
	for sent, passedOn := range map[string]string{
		"first=1," + ours + ",last=2":           "first=1; last=2",
		"first=1, " + ours + ", last=2":         "first=1; last=2",
		ours + ",list=a,b,c=d; pl_~page=1":      "list=a,b,c=d",
		"list=a,b,c=d; x=1, y=2,__Host-" + ours: "list=a,b,c=d; x=1, y=2",
	} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/a", nil)
		r.Header.Set("Cookie", sent)
		require.True(t, s.guard.Allow(w, r, link("a")), sent)
		assert.Equal(t, passedOn, r.Header.Get("Cookie"), "a comma in the host's own cookie stays")
	}
}
