package middleware_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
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

var (
	turboLoad      = []string{"X-Turbo-Request-Id", "1", "Accept", "text/html, application/xhtml+xml"}
	turboAfterForm = []string{"X-Turbo-Request-Id", "1", "Accept", "text/vnd.turbo-stream.html, text/html, application/xhtml+xml"}
	htmxLoad       = []string{"HX-Boosted", "true", "Accept", "*/*"}
)

func TestFetchInPlaceOfANavigationIsToldToNavigate(t *testing.T) {
	s, accessLink, events := newAuditedSite(t, middleware.Config{})
	s.protect(`/other.example`, protect.Protection{Password: password})
	s.protect(`\other.example`, protect.Protection{Password: password})
	*events = 0
	for _, headers := range [][]string{turboLoad, turboAfterForm, htmxLoad} {
		got := s.get(accessLink, headers...)
		assert.Equal(t, 200, got.Status)
		assert.Equal(t, "no-store", got.Header.Get("Cache-Control"))
		assert.Contains(t, got.Body, "turbo-visit-control")
		assert.Contains(t, got.Body, `hx-trigger="load"`)
		assert.Empty(t, s.seen())

		// A proxy may have changed the path, and a browser would take these two for another site.
		for _, target := range []string{"//other.example", `/\other.example`} {
			w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, target, nil)
			for pair := range slices.Chunk(headers, 2) {
				r.Header.Set(pair[0], pair[1])
			}
			s.handler.ServeHTTP(w, r)
			assert.Equal(t, got.Body, w.Body.String())
			assert.NotContains(t, fmt.Sprint(w.Header()), "other.example", "no address is named")
		}
	}
	assert.Equal(t, "true", s.get(accessLink, "Protect-Reload", "1").Header.Get("HX-Refresh"))
	assert.Empty(t, s.seen())
	assert.Zero(t, *events)
	assert.Equal(t, destination, s.get("/public", htmxLoad...).Location(), "a public link is the host's own affair")
}

func TestOtherFetchesOfTurboAndHtmxAreOrdinaryRequests(t *testing.T) {
	for _, headers := range [][]string{
		{"X-Turbo-Request-Id", "1", "Accept", "application/json"},
		{"X-Turbo-Request-Id", "1", "Accept", "*/*"},
		append([]string{"Turbo-Frame", "preview"}, turboLoad...),
		{"HX-Boosted", "true", "Accept", "application/json"},
		{"HX-Request", "true", "Accept", "*/*"},
	} {
		s := newSite(t, protect.Config{}, middleware.Config{})
		assert.Equal(t, 401, s.get("/a", headers...).Status, headers)
		s.submit("/a", password)
		assert.Equal(t, destination, s.get("/a", headers...).Location(), headers)
	}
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
		"first=1," + ours + ",last=2":           "first=1,last=2",
		"first=1, " + ours + ", last=2":         "first=1, last=2",
		ours + ",list=a,b,c=d; pl_~page=1":      "list=a,b,c=d",
		"list=a,b,c=d; x=1, y=2,__Host-" + ours: "list=a,b,c=d; x=1, y=2",
		ours + ", __stripe_mid=x, session=abc":  "__stripe_mid=x, session=abc",
		ours + ", __Host-session=x, theme=dark": "theme=dark",
		// A sibling domain can set these values, and must not get a __Host- cookie out of them.
		ours + "; x=1,pl_~page=1,__Host-session=forged": "x=1,__Host-session=forged",
		ours + "; pl_~page=1, __host-session=forged":    "",
	} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/a", nil)
		r.Header.Set("Cookie", sent)
		require.True(t, s.guard.Allow(w, r, link("a")), sent)
		assert.Equal(t, passedOn, r.Header.Get("Cookie"), "a comma in the host's own cookie stays")
	}
}
