package browser

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func TestWrongThenRightKeepsQueryAndFragment(t *testing.T) {
	const query = "x=1&x=2&p=%2Fq"
	b, s := newTab(t), newPasswordSite(t)
	require.Equal(t, http.StatusUnauthorized, b.open(s.origin+"/a?"+query+"#page=3"))

	require.Equal(t, http.StatusForbidden, b.enter("hunter3"))
	assert.Contains(t, b.text("[role=alert]"), "password isn’t right")
	assert.Empty(t, b.property("#secret", "value"))
	assert.Empty(t, s.take())

	b.enter(password)
	assert.Equal(t, query, s.requireArrival(b).query)
	assert.Equal(t, s.url+"?"+query+"#page=3", b.url())
}

func TestDestinationThatRedirectsAgain(t *testing.T) {
	b, s := newTab(t), newPasswordSite(t)
	hop := serve(t, http.RedirectHandler(s.url, http.StatusTemporaryRedirect))
	s.unlockAndReturn(b, serve(t, s.guard.Wrap(http.RedirectHandler(hop, http.StatusPermanentRedirect)))+"/a")
}

func TestNoPromptLoop(t *testing.T) {
	t.Run("plain HTTP", func(t *testing.T) {
		b, s := newTab(t), newPasswordSite(t)
		b.open(s.origin + "/a")
		require.False(t, eval[bool](b, "isSecureContext"))
		s.unlockAndReturn(b, s.origin+"/a")
	})
	t.Run("HTTPS", func(t *testing.T) {
		b, s := newTab(t), newPasswordSite(t)
		server := httptest.NewTLSServer(s.handler())
		t.Cleanup(server.Close)
		s.unlockAndReturn(b, named(server.URL)+"/a")
	})
	t.Run("arrival from another site", func(t *testing.T) {
		b, s := newTab(t), newPasswordSite(t)
		other := serve(t, pageLinkingTo(s.origin+"/a"))
		b.open(other)
		require.Equal(t, http.StatusUnauthorized, b.follow("a"))
		b.enter(password)
		s.requireArrival(b)
		b.open(other)
		b.follow("a")
		s.requireArrival(b)
	})
	t.Run("behind StripPrefix", func(t *testing.T) {
		b, s := newTab(t), newPasswordSite(t)
		s.unlockAndReturn(b, serve(t, http.StripPrefix("/s", s.handler()))+"/s/a")
	})
	t.Run("behind a proxy that strips a prefix", func(t *testing.T) {
		b, s := newTab(t), newPasswordSite(t)
		backend := httptest.NewServer(s.handler())
		t.Cleanup(backend.Close)
		proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: backend.Listener.Addr().String()})
		s.unlockAndReturn(b, serve(t, http.StripPrefix("/s", proxy))+"/s/a")
	})
}

func TestCookiesBlocked(t *testing.T) {
	b, s := newTabWithoutCookies(t), newPasswordSite(t)
	// Being asked the second time shows that the cookie really was refused.
	for range 2 {
		require.Equal(t, http.StatusUnauthorized, b.open(s.origin+"/a"))
		b.enter(password)
		s.requireArrival(b)
	}
}

func TestJavaScriptOff(t *testing.T) {
	b, s := newTabWithoutScripts(t), newPasswordSite(t)
	s.protect("p", protect.Protection{PIN: pin})
	for code, secret := range map[string]string{"a": password, "p": pin} {
		b.open(s.origin + "/" + code + "#part")
		assert.False(t, b.visible("#show"), "a button that would do nothing")
		assert.False(t, b.visible("#keys"), "a keypad that would do nothing")
		require.Equal(t, http.StatusForbidden, b.enter("9999"))
		b.fill("#secret", secret)
		b.follow("[type=submit]")
		s.requireArrival(b)
		assert.Equal(t, s.url+"#part", b.url())
	}
}

func TestStaleFormSendsNothingOnward(t *testing.T) {
	t.Run("unlocked in another tab", func(t *testing.T) {
		stale, s := newTab(t), newPasswordSite(t)
		stale.open(s.origin + "/a")
		s.unlockAndReturn(newTab(t), s.origin+"/a")
		stale.enter(password)
		s.requireArrival(stale)
	})
	t.Run("protection removed", func(t *testing.T) {
		b, s := newTab(t), newPasswordSite(t)
		b.open(s.origin + "/a")
		require.NoError(t, s.gate.Unprotect(t.Context(), linkFor("a")))
		b.enter(password)
		s.requireArrival(b)
	})
}

func TestUnusualCodes(t *testing.T) {
	b, s := newTab(t), newPasswordSite(t)
	for _, code := range []string{"café", "🔥", "a/b"} {
		s.protect(code, protect.Protection{Password: password})
		s.unlockAndReturn(b, s.origin+"/"+code)
	}
}

func TestPasswordThatNeedsEncoding(t *testing.T) {
	const awkward = `a+b&c%;" café密`
	b, s := newTab(t), newPasswordSite(t)
	s.protect("a", protect.Protection{Password: awkward})
	b.open(s.origin + "/a")
	b.enter(" " + awkward + " ")
	s.requireArrival(b)
}

func TestLockout(t *testing.T) {
	b, s := newTab(t), newPasswordSite(t)
	b.open(s.origin + "/a")
	for range 5 {
		require.Equal(t, http.StatusForbidden, b.enter("nope"))
	}
	assert.Contains(t, b.text("[role=alert]"), "Too many attempts", "the last wrong guess asks for no other")
	require.Equal(t, http.StatusTooManyRequests, b.enter(password))
	assert.Regexp(t, `^Too many attempts\. Try again in \d+ minutes\.$`, b.text("[role=alert]"))
	assert.Empty(t, s.take())

	require.NoError(t, s.gate.Revoke(t.Context(), linkFor("a"))) // also clears lockouts
	b.enter(password)
	s.requireArrival(b)
}

func TestNewPasswordLocksAgainDespiteCacheableRedirect(t *testing.T) {
	b, s := newTab(t), newPasswordSite(t)
	link := serve(t, s.guard.Wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "public, max-age=600")
		http.Redirect(w, r, s.url, http.StatusMovedPermanently)
	}))) + "/a"
	s.unlockAndReturn(b, link)
	s.protect("a", protect.Protection{Password: "another"})
	assert.Equal(t, http.StatusUnauthorized, b.open(link))
}

func TestAccessLink(t *testing.T) {
	grant := func(s *site) string {
		pass, err := s.gate.GrantAccess(s.t.Context(), linkFor("a"), time.Hour)
		require.NoError(s.t, err)
		return "/a?x=1&" + protect.AccessParameter + "=" + string(pass.Value)
	}
	t.Run("redirect", func(t *testing.T) {
		b, s := newTab(t), newPasswordSite(t)
		b.open(serve(t, pageLinkingTo(s.origin+grant(s))))
		b.follow("a")
		got := s.requireArrival(b)
		assert.Equal(t, "x=1", got.query)
		assert.Empty(t, got.header.Get("Referer"))
		b.open(s.origin + "/a")
		s.requireArrival(b)
	})
	t.Run("host's page that would send its whole URL", func(t *testing.T) {
		b, s := newTab(t), newPasswordSite(t)
		b.open(serve(t, s.guard.Wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Referrer-Policy", "unsafe-url")
			pageLinkingTo(s.url)(w, r)
		}))) + grant(s))
		b.follow("a")
		assert.Empty(t, s.requireArrival(b).header.Get("Referer"))
	})
	t.Run("dead, then the password", func(t *testing.T) {
		b, s := newTab(t), newPasswordSite(t)
		link := s.origin + grant(s)
		require.NoError(t, s.gate.Revoke(t.Context(), linkFor("a")))
		require.Equal(t, http.StatusUnauthorized, b.open(link))
		assert.Contains(t, b.text("[role=alert]"), "access link")
		b.enter(password)
		got := s.requireArrival(b)
		assert.Equal(t, "x=1", got.query)
		assert.Empty(t, got.header.Get("Referer"))
	})
}
