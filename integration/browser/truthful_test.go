package browser

import (
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

func TestUnlockedPagesButtonAfterTheUnlockHasEnded(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		u, s := newUser(), newPasswordSite(t)
		u.open(s.origin + "/a")
		u.enter(password)
		u.open(s.origin + "/a?protect_back")
		u.sees("This link is unlocked")
		require.NoError(t, s.gate.Revoke(t.Context(), linkFor("a")))
		u.follow("#send")
		u.sees("This link needs a password")
		assert.Equal(t, "null", u.value(element("#message")))
	})
}

func TestReloadWithoutCookiesShowsThePlainPrompt(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		u, s := newUser(), newPasswordSite(t)
		u.open(serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			r.Header.Del("Cookie")
			s.handler().ServeHTTP(w, r)
		})) + "/a")
		u.enter("hunter3")
		u.sees("isn’t right")
		for range 2 {
			u.reload()
			assert.NotRegexp(t, "wasn’t kept|isn’t right", u.text("main"))
		}
	})
}

func TestPageThatStaysSaysThatItIsUnlocked(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		u, s := newUser(), newPasswordSite(t)
		var served atomic.Int64
		// As with a download, the browser stays on its page.
		u.open(serve(t, s.guard.Wrap(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			served.Add(1)
			w.WriteHeader(http.StatusNoContent)
		}))) + "/a")
		u.fill("#secret", password+"\n")
		u.sees("This link is unlocked")
		assert.Equal(t, "null", u.value(element("#secret")))
		assert.Equal(t, "Open the link", u.text("#send"))
		assert.EqualValues(t, 1, served.Load(), "the page's question never reaches the handler")

		u.until(`!` + element("#send") + `.ariaDisabled`)
		u.click("#send")
		u.until(element("#send") + `.ariaDisabled && !` + element("#sent") + `.hidden`)
		require.Eventually(t, func() bool { return served.Load() == 2 }, patience, pollInterval)
	})
}

func TestShownPasswordKeepsItsOrderInArabic(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		u, s := newUser(), newSite(t, protect.Config{}, middleware.Config{})
		s.protect("a", protect.Protection{Password: password})
		u.open(serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			r.Header.Set("Accept-Language", "ar")
			s.handler().ServeHTTP(w, r)
		})) + "/a")
		u.fill("#secret", "hunter2!")
		u.click("#show")
		assert.Equal(t, "rtl ltr", u.value(`document.dir + " " + getComputedStyle(`+element("#secret")+`).direction`))
	})
}

func TestSaveWorksAgainAfterStop(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		u, s := newUser(), newPasswordSite(t)
		var posts atomic.Int64
		routes := s.ownersRoutes()
		u.open(serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodPost && posts.Add(1) == 1 {
				w.WriteHeader(http.StatusNoContent) // the page stays, as it does after Stop
				return
			}
			routes.ServeHTTP(w, r)
		})) + "/admin/a")
		u.fill("#save-hint", "Lake")
		u.click("#save")
		u.value(`new Promise(done => setTimeout(done, 1100))`) // longer than a double click
		u.follow("#save")
		assert.Equal(t, "Lake", s.status().Hint)
	})
}
