package browser

import (
	"html/template"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

// losingFirstAnswer serves the first post, and then cuts the connection unanswered.
func losingFirstAnswer(next http.Handler) http.Handler {
	var posts atomic.Int64
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost && posts.Add(1) == 1 {
			next.ServeHTTP(httptest.NewRecorder(), r)
			panic(http.ErrAbortHandler)
		}
		next.ServeHTTP(w, r)
	})
}

// resendIfAsked does what a person does on the browser's error page, which shows unless
// the browser has resent the post by itself.
func (b *tab) resendIfAsked() {
	if strings.HasPrefix(b.url(), "chrome-error:") {
		b.reload()
	}
}

func TestVisitInFirefox(t *testing.T) {
	u, s := user{driver: newFirefoxTab(t), t: t}, newPasswordSite(t)
	u.open(s.origin + "/a")
	u.enter("hunter3")
	u.sees("isn’t right")
	u.reload()
	u.sees("needs a password")
	assert.EqualValues(t, 1, s.guesses.Load())

	u.enter(password)
	u.sees("Arrived")
	u.back()
	u.sees("This link is unlocked")
	assert.Len(t, s.take(), 1)

	_, query := s.invite(protect.Invite{MaxUses: 1})
	u.open(serve(t, losingFirstAnswer(s.handler())) + "/a" + query)
	u.sees("opens once")
	u.typeKeys("\t\r")
	u.sees("Arrived")
	assert.Equal(t, 1, s.inviteUses())
}

func TestLostAnswerBurnsNoInvite(t *testing.T) {
	// A page as the manual had it before there were claims.
	page := template.Must(template.New("").Parse(`<!doctype html><link rel="icon" href="data:,"><p>{{.Message}}<form method="post">
		<input type="hidden" name="protect_unlock" value="page"><input id="secret" type="password" name="password"><button type="submit">Go</button></form>`))
	render := func(w io.Writer, _ *http.Request, view middleware.View) error { return page.Execute(w, view) }
	inEachBrowser(t, func(t *testing.T, b *tab) {
		for _, cfg := range []middleware.Config{{}, {Render: render, RenderInvite: render}} {
			for _, typed := range []bool{false, true} {
				s := newSite(t, protect.Config{}, cfg)
				s.protect("a", protect.Protection{Password: password})
				invite, query := s.invite(protect.Invite{MaxUses: 1})
				origin := serve(t, losingFirstAnswer(s.handler()))
				if typed {
					b.open(origin + "/a")
					b.enter(string(invite.Password))
				} else {
					b.open(origin + "/a" + query)
					b.follow("[type=submit]")
				}
				b.resendIfAsked()
				s.requireArrival(b)
				assert.Equal(t, 1, s.inviteUses())

				b.open(s.origin + "/a" + query) // another host name has other cookies
				assert.Contains(t, b.text("body"), "already been used")
			}
		}
	})
}

func TestRecipientIsToldThatItOpensInThisBrowser(t *testing.T) {
	inApp, s := newTab(t), newPasswordSite(t)
	_, query := s.invite(protect.Invite{MaxUses: 1})
	inApp.open(s.origin + "/a" + query)
	assert.Contains(t, inApp.text("main"), "opens once, and only in this browser")
	inApp.follow("[type=submit]")
	s.requireArrival(inApp)

	usual := newTabIn(ownChromium(t, "{}"), t)
	usual.open(s.origin + "/a" + query)
	assert.Contains(t, usual.text("[role=alert]"), "already been used")
}

func TestInvitesUnlockSurvivesARestart(t *testing.T) {
	path, profile, s := findChromium(t), t.TempDir(), newPasswordSite(t)
	s.protect("b", protect.Protection{Password: password})
	_, query := s.invite(protect.Invite{MaxUses: 1, ExpiresAt: time.Now().Add(7 * 24 * time.Hour)})
	session := func(name string, steps func(*tab)) {
		t.Run(name, func(t *testing.T) {
			chromium, quit, err := startChromium(path, chromedp.UserDataDir(profile))
			t.Cleanup(quit)
			require.NoError(t, err)
			steps(newTabIn(chromium, t))
		})
	}
	session("first", func(b *tab) {
		b.open(s.origin + "/a" + query)
		b.follow("[type=submit]")
		s.requireArrival(b)
		s.unlockAndReturn(b, s.origin+"/b")
	})
	session("second", func(b *tab) {
		b.open(s.origin + "/a")
		s.requireArrival(b)
		assert.Equal(b.t, http.StatusUnauthorized, b.open(s.origin+"/b"), "a password's unlock ends with the browser")
	})
}

func TestOneBackLeavesTheDestination(t *testing.T) {
	for _, query := range []string{"", "?x=1#part", "#a?b"} {
		b, s := newTab(t), newPasswordSite(t)
		start := serve(t, pageLinkingTo(s.origin+"/a"+query)) + "/"
		b.open(start)
		b.follow("a")
		b.enter(password)
		s.requireArrival(b)
		for range 2 {
			b.back()
			assert.Equal(t, "This link is unlocked", b.text("h1"))
			require.Empty(t, s.take())
			b.follow("[type=submit]")
			s.requireArrival(b)
			assert.Equal(t, s.url+query, b.url())
		}
		for presses := 0; b.url() != start; presses++ {
			require.Less(t, presses, 2)
			b.back()
		}
		assert.Empty(t, s.take())
	}
}

func TestPageBehindADownloadSaysWhereToLook(t *testing.T) {
	b := newTab(t)
	origin, awaitCopies := newPasswordSite(t).serveDownload(b)
	b.open(origin + "/a")
	assert.False(t, b.visible("[role=status]"))
	b.fill("#secret", password+kb.Enter)
	awaitCopies(1)
	b.until("the page says so", func() bool { return b.visible("[role=status]") })
	assert.Contains(t, b.text("[role=status]"), "look in your downloads")
	b.reload()
	assert.Equal(t, "This link is unlocked", b.text("h1"))
}

func TestResumedDownloadNeverSavesThePage(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{PageStatusOK: true})
	s.protect("a", protect.Protection{Password: password})
	var resumed atomic.Bool
	file := s.guard.Wrap(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		for name, value := range map[string]string{
			"Content-Type": "application/zip", "Content-Disposition": "attachment; filename=a.zip", "Content-Length": "2000000", "ETag": `"1"`, "Accept-Ranges": "bytes",
		} {
			w.Header().Set(name, value)
		}
		_, _ = w.Write(make([]byte, 1_000_000))
		assert.NoError(t, s.gate.Revoke(t.Context(), linkFor("a")))
		resumed.Store(true)
		panic(http.ErrAbortHandler)
	}))
	var refusals, finished atomic.Int64
	origin := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if resumed.Load() {
			defer refusals.Add(1)
		}
		file.ServeHTTP(w, r)
	}))
	b := newTab(t)
	var ended atomic.Bool
	b.listen(func(event any) {
		if progress, ok := event.(*browser.EventDownloadProgress); ok && progress.State != "inProgress" {
			if progress.State == "completed" {
				finished.Add(1)
			}
			ended.Store(true)
		}
	})
	call(b, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allowAndName", DownloadPath: t.TempDir(), EventsEnabled: new(true)})
	b.open(origin + "/a")
	b.fill("#secret", password+kb.Enter)
	b.until("the download ends", ended.Load)
	assert.Positive(t, refusals.Load(), "the browser tried to resume")
	assert.Zero(t, finished.Load())
}

func TestRefererDoesNotSurviveThePage(t *testing.T) {
	b, s := newTab(t), newPasswordSite(t)
	start := serve(t, pageLinkingTo(s.origin+"/a")) + "/"
	b.open(start)
	b.follow("a")
	b.enter(password)
	assert.Empty(t, s.requireArrival(b).header.Get("Referer"))
	b.open(start)
	b.follow("a")
	assert.Equal(t, start, s.requireArrival(b).header.Get("Referer"), "with a cookie there is no page")
}
