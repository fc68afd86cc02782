package middleware_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/webtest"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

var asBrowser = []string{"Accept", "text/html,application/xhtml+xml,*/*;q=0.8", "Accept-Language", "en"}

// press submits the built-in page as a browser does.
func (s *site) press(target, fields string) webtest.Reply {
	return s.do("POST", target, "protect_unlock=page&"+fields, append(asBrowser, "Referer", s.server.URL+target)...)
}

// back follows a 303 to the link itself.
func (s *site) back(from string, got webtest.Reply) webtest.Reply {
	require.Equal(s.t, 303, got.Status, got.Body)
	assert.Equal(s.t, "no-store", got.Header.Get("Cache-Control"))
	next, err := (&url.URL{Path: from}).Parse(got.Header.Get("Location"))
	require.NoError(s.t, err)
	require.Equal(s.t, from, next.Path)
	return s.get(next.String(), asBrowser...)
}

// describe answers with everything that a handler could learn.
func describe(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	_, _ = fmt.Fprint(w, strings.Join(strings.Fields(fmt.Sprintln(
		r.Method, middleware.EntryOf(r).Channel, middleware.EntryOf(r).Invite, r.URL.RawQuery, string(body), r.Header.Get("Authorization"), r.Header.Get("Cookie"))), " "))
}

func (s *site) allow(handler http.HandlerFunc) {
	s.serve(httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s.guard.Allow(w, r, link(r.URL.Path[1:])) {
			handler(w, r)
		}
	})))
}

func eachMount(t *testing.T, cfg protect.Config, test func(*testing.T, *site)) {
	for name, mount := range map[string]func(*site){"Wrap": func(s *site) { s.host(describe) }, "Allow": func(s *site) { s.allow(describe) }} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, cfg, middleware.Config{})
			mount(s)
			test(t, s)
		})
	}
}

func TestPageIsSentBackToTheLink(t *testing.T) {
	eachMount(t, protect.Config{}, func(t *testing.T, s *site) {
		const query = "x=1&x=2&p=%2Fq"
		s.get("/a", asBrowser...)
		wrong := s.back("/a", s.press("/a?"+query, "password=wrong"))
		assert.Equal(t, 403, wrong.Status)
		assert.Contains(t, wrong.Body, "isn’t right")
		assert.NotContains(t, s.get("/a", asBrowser...).Body, "isn’t right", "it is said once")

		entered := s.press("/a?"+query, "password="+password)
		assert.Equal(t, "?"+query, entered.Header.Get("Location"))
		arrived := s.back("/a", entered)
		assert.Equal(t, "GET form "+query, arrived.Body)
		assert.Equal(t, "no-store", arrived.Header.Get("Cache-Control"))
		assert.Equal(t, "GET cookie", s.get("/a", asBrowser...).Body)

		stale := s.press("/a", "password="+password)
		assert.Equal(t, "./a", stale.Header.Get("Location"))
		assert.Equal(t, "GET public", s.back("/public", s.press("/public", "password="+password)).Body)
	})
}

func TestLockoutIsExplainedAfterTheRedirect(t *testing.T) {
	s := newSite(t, protect.Config{Limits: protect.Limits{Client: protect.Rule{Failures: 1}}}, middleware.Config{})
	s.protect("b", protect.Protection{Password: password})
	s.get("/a", asBrowser...)
	s.press("/a", "password=wrong")
	assert.Equal(t, 401, s.get("/b", asBrowser...).Status, "the status is for one link")
	limited := s.back("/a", s.press("/a", "password="+password))
	assert.Equal(t, 429, limited.Status)
	assert.NotEmpty(t, limited.Header.Get("Retry-After"))
	assert.Contains(t, limited.Body, "15 minutes")
}

func TestVisitorWithoutCookiesArrivesOnATicket(t *testing.T) {
	for _, cfg := range []protect.Config{{}, {AskEveryTime: true}} {
		eachMount(t, cfg, func(t *testing.T, s *site) {
			s.client.Jar = nil
			s.protect("b", protect.Protection{Password: password})
			assert.Equal(t, 403, s.press("/a", "password=wrong").Status)
			entered := s.press("/a?x=1", "password="+password)
			arrived, ticket := s.back("/a", entered), entered.Header.Get("Location")
			assert.Equal(t, "GET form x=1", arrived.Body)
			assert.Equal(t, "no-referrer", arrived.Header.Get("Referrer-Policy"))
			assert.Equal(t, 401, s.get("/b"+ticket).Status)
			assert.Equal(t, 401, s.get("/a"+strings.Replace(ticket, "protect_ticket", "protect_access", 1)).Status)

			require.NoError(t, s.gate.Revoke(t.Context(), link("a")))
			assert.Contains(t, s.get("/a"+ticket, asBrowser...).Body, "Allow cookies")
			assert.Equal(t, "GET form x=1", s.back("/a", s.press("/a"+ticket, "password="+password)).Body)
		})
	}
}

func TestAskEveryTimeLetsABrowserInOnce(t *testing.T) {
	eachMount(t, protect.Config{AskEveryTime: true}, func(t *testing.T, s *site) {
		s.get("/a", asBrowser...)
		entered := s.press("/a", "password="+password)
		assert.Equal(t, "./a", entered.Header.Get("Location"), "with cookies, no ticket is in the address")
		assert.Equal(t, "GET form", s.back("/a", entered).Body)
		fromSecondTab := s.press("/a", "password="+password)
		assert.Equal(t, "./a", fromSecondTab.Header.Get("Location"))
		assert.Equal(t, "GET form", s.back("/a", fromSecondTab).Body)
		assert.Equal(t, 401, s.get("/a", asBrowser...).Status)
	})
}

func TestLostUnlockIsExplained(t *testing.T) {
	eachMount(t, protect.Config{}, func(t *testing.T, s *site) {
		s.get("/a", asBrowser...)
		entered := s.press("/a", "password="+password)
		require.NoError(t, s.gate.Revoke(t.Context(), link("a")))
		assert.Contains(t, s.back("/a", entered).Body, "unlock wasn’t kept")
	})
}

func TestScriptsPostUnderEachMount(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.host(describe)
	assert.Equal(t, "GET form", s.do("POST", "/a", "protect_unlock=page&password="+password).Body)
	s.allow(describe)
	s.client.Jar = nil
	assert.Equal(t, "GET form", s.back("/a", s.do("POST", "/a", "password="+password)).Body)
	assert.Equal(t, "POST basic note=1", s.do("POST", "/a", "note=1", "Authorization", basic(password)).Body)
	assert.Equal(t, "POST public password=mine", s.do("POST", "/public", "password=mine").Body)
}

func TestHandlerIsToldTheWayIn(t *testing.T) {
	eachMount(t, protect.Config{}, func(t *testing.T, s *site) {
		s.client.Jar = nil
		token, err := s.gate.Login(t.Context(), link("a"), protect.Attempt{Secret: password})
		require.NoError(t, err)
		access, err := s.gate.GrantAccess(t.Context(), link("a"), time.Hour)
		require.NoError(t, err)
		assert.Equal(t, "GET token", s.get("/a", "Authorization", "Bearer "+string(token.Value)).Body)
		assert.Equal(t, "GET basic", s.get("/a", "Authorization", basic(password)).Body)
		assert.Equal(t, "GET access_link", s.get("/a?protect_access="+string(access.Value)).Body)
		assert.Equal(t, "GET access_link", s.back("/a", s.press("/a?protect_access="+string(access.Value), "password=stale")).Body)
		assert.Equal(t, "GET public", s.get("/public").Body)
	})
}

func TestHandedRecordSparesVisitsTheStoreButNotAttempts(t *testing.T) {
	records, spy := protecttest.FakeStore()
	s := newSite(t, protect.Config{Store: records}, middleware.Config{})
	row, err := records.Get(t.Context(), "a")
	require.NoError(t, err)
	for _, handler := range []http.HandlerFunc{
		func(w http.ResponseWriter, r *http.Request) {
			s.guard.ServeRecord(w, r, link("a"), row, http.HandlerFunc(describe))
		},
		func(w http.ResponseWriter, r *http.Request) {
			if s.guard.AllowRecord(w, r, link("a"), row) {
				describe(w, r)
			}
		},
	} {
		s.serve(httptest.NewServer(handler))
		reads := spy.Calls("Get")
		assert.Equal(t, 401, s.get("/a").Status)
		assert.Equal(t, reads, spy.Calls("Get"))
		assert.Equal(t, "GET basic", s.get("/a", "Authorization", basic(password)).Body)
		assert.Equal(t, "GET cookie", s.get("/a").Body)
		assert.Equal(t, reads+1, spy.Calls("Get"))
	}
	s.protect("a", protect.Protection{Password: "changed"})
	s.client.Jar = nil
	assert.Equal(t, 403, s.submit("/a", password).Status)
}

func TestAllowAllocatesNothingForAPublicLink(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/public?x=1", nil)
	r.Header.Set("Cookie", "theme=dark")
	assert.Zero(t, testing.AllocsPerRun(200, func() {
		if !s.guard.Allow(w, r, link("public")) || middleware.EntryOf(r).Channel != protect.ChannelPublic {
			t.Fail()
		}
	}))
	assert.Empty(t, w.Header())
}

func TestUnsignedPageCookieChoosesOnlyARefusal(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.get("/a", asBrowser...)
	note := s.press("/a", "password=wrong").Cookies[0]
	s.client.Jar = nil
	for forged, want := range map[string]int{"429": 429, "200": 401, "302": 401, "399": 401, "500": 401, "0": 401, "4000": 401} {
		cookie := note.Name + "=" + strings.Replace(note.Value, ".403.", "."+forged+".", 1)
		assert.Equal(t, want, s.get("/a", append(asBrowser, "Cookie", cookie)...).Status, forged)
	}
}
