package middleware_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

func TestCookieAttributes(t *testing.T) {
	proxy := middleware.Config{TrustedProxies: []string{"127.0.0.1"}}
	for name, c := range map[string]struct {
		cfg         middleware.Config
		tls, secure bool
		prefix      string
	}{
		"untrusted proxy": {prefix: "pl_"},
		"trusted proxy":   {cfg: proxy, secure: true, prefix: "__Host-pl_"},
		"TLS":             {tls: true, secure: true, prefix: "__Host-pl_"},
		"forced":          {cfg: middleware.Config{SecureCookies: true}, secure: true, prefix: "__Host-pl_"},
		"named":           {cfg: middleware.Config{CookieName: "file_pw_{id}"}, prefix: "file_pw_a="},
	} {
		s := newSite(t, protect.Config{}, c.cfg)
		if c.tls {
			s.serve(httptest.NewTLSServer(s.handler))
		}
		cookies := s.submit("/a", password, "X-Forwarded-Proto", "https").Cookies
		require.Len(t, cookies, 1, name)
		want := "; Path=/; HttpOnly; SameSite=Lax"
		if c.secure {
			want = "; Path=/; HttpOnly; Secure; SameSite=Lax"
		}
		assert.Regexp(t, "^"+c.prefix+"[^;]+"+want+"$", cookies[0].Raw, name)
	}
}

func TestUnusualCodesStayUnlocked(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{CookieName: "u_{id}"})
	for _, code := range []string{"café", "🔥", "a/b"} {
		s.protect(code, protect.Protection{Password: password})
		assert.Equal(t, 303, s.submit("/"+url.PathEscape(code), password).Status)
		assert.Equal(t, 307, s.get("/"+url.PathEscape(code)).Status)
	}
}

func TestCookiesDoNotPileUp(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	for i := range 200 {
		s.protect(strconv.Itoa(i), protect.Protection{Password: password})
		require.Equal(t, 303, s.submit("/"+strconv.Itoa(i), password).Status)
	}
	address, err := url.Parse(s.server.URL)
	require.NoError(t, err)
	held := s.client.Jar.Cookies(address)
	assert.Len(t, held, 32)
	assert.Less(t, len(fmt.Sprint(held))+len(held), 4096)
	for i := 168; i < 200; i++ {
		assert.Equal(t, 307, s.get("/"+strconv.Itoa(i)).Status, i)
	}
}

func TestOddAndCrossedCookies(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.client.Jar = nil
	s.protect("b", protect.Protection{Password: password})
	a, b := s.submit("/a", password).Cookies[0], s.submit("/b", password).Cookies[0]
	assert.Equal(t, 307, s.get("/a", "Cookie", `x={"a;; =; `+a.Name+"=junk; "+a.Name+"="+a.Value).Status)
	assert.Equal(t, 401, s.get("/a", "Cookie", a.Name+"=junk").Status)
	assert.Equal(t, 401, s.get("/b", "Cookie", b.Name+"="+a.Value).Status)
}

func TestOnlyANewSecretEndsUnlocks(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.submit("/a", password)
	_, err := s.gate.Update(t.Context(), link("a"), protect.Change{Hint: new("new hint")})
	require.NoError(t, err)
	assert.Equal(t, 307, s.get("/a").Status)
	s.protect("a", protect.Protection{Password: "another"})
	assert.Equal(t, 401, s.get("/a").Status)
}

func TestAskEveryTimeSetsNoCookie(t *testing.T) {
	s := newSite(t, protect.Config{AskEveryTime: true}, middleware.Config{})
	got := s.submit("/a", password)
	assert.Equal(t, 303, got.Status)
	assert.Empty(t, got.Cookies)
}

func TestUnlockHelperOpensOneDomainUntilExpiry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		gate := protecttest.NewGate(t, protect.Config{})
		guard, err := middleware.New(gate, middleware.Config{})
		require.NoError(t, err)
		require.NoError(t, gate.Protect(t.Context(), link("a"), protect.Protection{Password: password}))
		r := httptest.NewRequest(http.MethodGet, "/a", nil)
		protecttest.Unlock(t, guard, link("a"), r)
		visit := func(l protect.Link) int {
			w := httptest.NewRecorder()
			guard.Serve(w, r, l, http.RedirectHandler(destination, http.StatusFound))
			return w.Code
		}
		assert.Equal(t, 302, visit(link("a")))
		assert.Equal(t, 401, visit(protect.Link{ID: "a", Code: "a", Domain: "other.example"}))
		time.Sleep(24*time.Hour + time.Second)
		assert.Equal(t, 401, visit(link("a")))
	})
}

func TestCookieLastsUntilItsKeyIsRetired(t *testing.T) {
	old, current := []byte(strings.Repeat("o", 32)), []byte(strings.Repeat("c", 32))
	records, _ := protecttest.FakeStore()
	withKeys := func(keys ...[]byte) *site {
		return newSite(t, protect.Config{Store: records, Keys: keys}, middleware.Config{})
	}
	before, during, after := withKeys(old), withKeys(current, old), withKeys(current)
	cookie := before.submit("/a", password).Cookies[0]
	assert.Equal(t, 307, during.get("/a", "Cookie", cookie.Name+"="+cookie.Value).Status)
	assert.Equal(t, 401, after.get("/a", "Cookie", cookie.Name+"="+cookie.Value).Status)
}

func TestOnlyAFewCookiesOfOneNameAreChecked(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.client.Jar = nil
	cookie := s.submit("/a", password).Cookies[0]
	for junk, want := range map[int]int{7: 307, 8: 401} {
		assert.Equal(t, want, s.get("/a", "Cookie", strings.Repeat(cookie.Name+"=junk; ", junk)+cookie.Name+"="+cookie.Value).Status)
	}
}

func TestCookieLeavesSameSiteOnlyInAnAllowedFrame(t *testing.T) {
	embedded := []string{"https://blog.example"}
	for _, c := range []struct {
		origins     []string
		destination string
		crossSite   bool
	}{{embedded, "iframe", true}, {embedded, "document", false}, {nil, "iframe", false}} {
		s := newSite(t, protect.Config{}, middleware.Config{SecureCookies: true, EmbedOrigins: c.origins})
		cookie := s.submit("/a", password, "Sec-Fetch-Dest", c.destination).Cookies[0]
		assert.Equal(t, c.crossSite, cookie.Partitioned, c)
		assert.Equal(t, c.crossSite, cookie.SameSite == http.SameSiteNoneMode, c)
	}
}

// A released cookie's name must never change.
func TestLongestIDInACookiesName(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{CookieName: "u_{id}"})
	for length, shown := range map[int]bool{40: true, 41: false} {
		code := strings.Repeat("x", length)
		s.protect(code, protect.Protection{Password: password})
		assert.Equal(t, shown, s.submit("/"+code, password).Cookies[0].Name == "u_"+code)
	}
}
