package browser

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

func TestReloadAndBackRepeatNoGuess(t *testing.T) {
	inEachBrowser(t, func(t *testing.T, b *tab) {
		s := newPasswordSite(t)
		b.open(s.origin + "/a?x=1#part")
		require.Equal(t, http.StatusForbidden, b.enter("hunter3"))
		for range 5 {
			b.reload()
		}
		require.EqualValues(t, 1, s.guesses.Load())

		require.Equal(t, http.StatusForbidden, b.enter("hunter4"))
		b.open(serve(t, pageLinkingTo(s.origin)))
		b.back()
		require.Equal(t, s.origin+"/a?x=1#part", b.url(), "not the browser's resubmission error")
		assert.EqualValues(t, 2, s.guesses.Load())
		b.enter(password)
		s.requireArrival(b)
	})
}

// Chromium keeps a page whole for Back only if its status is 200 and no cookie has changed.
func TestBackShowsNoSecretAndAWorkingForm(t *testing.T) {
	inEachBrowser(t, func(t *testing.T, b *tab) {
		for _, statusOK := range []bool{false, true} {
			s := newSite(t, protect.Config{AskEveryTime: true}, middleware.Config{PageStatusOK: statusOK})
			s.protect("a", protect.Protection{Password: password})
			b.open(s.origin + "/a")
			unlock := func() { b.follow("[type=submit]"); s.requireArrival(b) }
			giveUp := func() { b.open(serve(t, pageLinkingTo(s.origin))) }
			ways, scripts := []func(){unlock, unlock}, b.visible("#show")
			if scripts {
				ways = []func(){unlock, giveUp, unlock}
			}
			for _, leave := range ways {
				b.fill("#secret", password)
				if scripts {
					b.click("#show")
				}
				leave()
				b.back()
				assert.Empty(t, b.property("#secret", "value"))
				assert.Equal(t, "password", b.property("#secret", "type"))
				assert.NotEqual(t, "true", b.property("[type=submit]", "ariaDisabled"))
			}
		}
	})
}

// serveDownload returns the origin of a site whose links are a file, and a
// function that waits until the browser has saved so many copies.
func (s *site) serveDownload(b *tab) (origin string, awaitCopies func(int)) {
	dir := s.t.TempDir()
	call(b, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allowAndName", DownloadPath: dir})
	origin = serve(s.t, s.guard.Wrap(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Disposition", "attachment; filename=notes.txt")
		_, _ = io.WriteString(w, "the file")
	})))
	return origin, func(want int) {
		b.until("the file is saved", func() bool {
			entries, err := os.ReadDir(dir)
			require.NoError(s.t, err)
			copies := 0
			for _, entry := range entries {
				if text, _ := os.ReadFile(filepath.Join(dir, entry.Name())); string(text) == "the file" && filepath.Ext(entry.Name()) == "" {
					copies++
				}
			}
			return copies == want
		})
	}
}

func TestPageBehindADownloadForgetsTheError(t *testing.T) {
	inEachBrowser(t, func(t *testing.T, b *tab) {
		origin, awaitCopies := newPasswordSite(t).serveDownload(b)
		b.open(origin + "/a")
		const border = `getComputedStyle(document.querySelector("#secret")).borderColor`
		calm, scripts := eval[string](b, border), b.visible("#show")
		b.enter("hunter3")
		require.True(t, b.visible("[role=alert]"))
		require.NotEqual(t, calm, eval[string](b, border))

		for copies := 1; copies <= 2; copies++ {
			b.fill("#secret", password+kb.Enter)
			awaitCopies(copies)
			assert.NotContains(t, b.text("main"), "isn’t right")
			assert.Equal(t, calm, eval[string](b, border))
			if scripts {
				b.until("the field is empty", func() bool { return b.property("#secret", "value") == "" })
				assert.NotEqual(t, "true", b.property("#secret", "ariaInvalid"))
			}
		}
	})
}

func TestKeypadStaysPutAndWorksAfterADownload(t *testing.T) {
	b, s := newTab(t), newPasswordSite(t)
	s.protect("p", protect.Protection{PIN: pin})
	origin, awaitCopies := s.serveDownload(b)
	b.open(origin + "/p")
	b.enter("9999")
	_, before := b.centre("#keys")
	for copies := 1; copies <= 2; copies++ {
		b.pressKeys(pin)
		_, now := b.centre("#keys")
		assert.InDelta(t, before, now, 0)
		b.click("[type=submit]")
		awaitCopies(copies)
		b.until("the field is empty", func() bool { return b.property("#secret", "value") == "" })
	}
}

// pressTwice opens a path, and presses again while the answer to the first post is
// held back. It returns the number of posts once the next page has loaded.
func (s *site) pressTwice(b *tab, path string, prepare func() (press chromedp.Action[chromedp.Void])) int64 {
	var posts atomic.Int64
	held := make(chan struct{})
	release := sync.OnceFunc(func() { close(held) })
	defer release()
	b.open(serve(s.t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.handler().ServeHTTP(w, r) // a short answer stays in the buffer until we return
		if r.Method == http.MethodPost && posts.Add(1) == 1 {
			<-held
		}
	})) + path)
	press := prepare()
	b.load(func() {
		run(b, press)
		b.until("the form is posted", func() bool { return posts.Load() > 0 })
		run(b, press)
		release()
	})
	return posts.Load()
}

func TestDoublePressCountsOneGuess(t *testing.T) {
	for name, press := range map[string]func(*tab) chromedp.Action[chromedp.Void]{
		"click": func(b *tab) chromedp.Action[chromedp.Void] { return chromedp.MouseClickXY(b.centre("[type=submit]")) },
		"Enter": func(*tab) chromedp.Action[chromedp.Void] { return chromedp.KeyEvent(kb.Enter) },
	} {
		t.Run(name, func(t *testing.T) {
			b, s := newTab(t), newPasswordSite(t)
			assert.EqualValues(t, 1, s.pressTwice(b, "/a", func() chromedp.Action[chromedp.Void] {
				b.fill("#secret", "hunter3")
				return press(b)
			}))
			assert.EqualValues(t, 1, s.guesses.Load())
			b.enter(password)
			s.requireArrival(b)
		})
	}
}
