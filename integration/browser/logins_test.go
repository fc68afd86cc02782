package browser

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func TestSavedLoginIsLeftAlone(t *testing.T) {
	const saved = "the site's own login"
	// Chromium offers to save nothing under automation, and fills in only on a
	// secure origin: localhost is one, and a self-signed certificate is not.
	chromium := ownChromium(t, "{}", chromedp.Flag("enable-automation", false),
		chromedp.Flag("host-resolver-rules", "MAP *.test 127.0.0.1, MAP *.localhost 127.0.0.1, MAP * ~NOTFOUND"))
	s := newPasswordSite(t)
	s.protect("p", protect.Protection{PIN: pin})
	mux := http.NewServeMux()
	mux.Handle("/", s.handler())
	mux.HandleFunc("GET /login", func(w http.ResponseWriter, _ *http.Request) {
		writePage(w, `<form method="post" action="/welcome"><input id="secret" name="password" type="password"></form>`)
	})
	mux.Handle("/welcome", pageLinkingTo("/"))
	origin := strings.Replace(serve(t, mux), ".test", ".localhost", 1)

	manager := newTabIn(chromium, t)
	manager.open("chrome://password-manager/passwords")
	eval[chromedp.Void](manager, fmt.Sprintf(
		`chrome.passwordsPrivate.addPassword({url: %q, username: "", password: %q, note: "", useAccountStore: false})`, origin, saved))
	manager.until("the login is saved", func() bool {
		return eval[int](manager, "chrome.passwordsPrivate.getSavedPasswordList().then(list => list.length)") == 1
	})
	manager.open("chrome://password-manager-internals")
	b := newTabIn(chromium, t)
	filled := func() bool { return b.property("#secret", `matches(":autofill")`) == "true" }

	for code, enter := range map[string]func(){"p": func() { b.pressKeys(pin) }, "a": func() { b.fill("#secret", password) }} {
		b.open(origin + "/" + code)
		// By the time that a later page has been filled in, this one would have been.
		later := newTabIn(chromium, t)
		later.open(origin + "/login")
		later.until("an ordinary form is filled in", func() bool { return later.property("#secret", `matches(":autofill")`) == "true" })

		assert.False(t, filled(), code)
		b.click("h1") // scripts see a filled-in value only after a gesture
		require.Empty(t, b.property("#secret", "value"), code)
		enter()
		b.follow("[type=submit]")
		s.requireArrival(b)
	}
	assert.Zero(t, s.guesses.Load())

	b.open(origin + "/login")
	b.enter("another login")
	manager.until("Chromium offers to save an ordinary form's password", func() bool { return strings.Contains(manager.text("body"), "Decision: ASK") })
	assert.Equal(t, 1, strings.Count(manager.text("body"), "Decision: ASK"), "and no link's secret")
}
