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

const savedLogin = "the site's own login"

// loginSite has the unlock pages, the panel and Fields on one origin, with a sign-in form of its own.
// Browsers fill in logins only on a secure origin: localhost is one, and a self-signed certificate is not.
func loginSite(t *testing.T) (s *site, origin string) {
	s = newPasswordSite(t)
	s.protect("p", protect.Protection{PIN: pin})
	mux := s.ownersRoutes()
	mux.HandleFunc("GET /login", func(w http.ResponseWriter, _ *http.Request) {
		writePage(w, `<form method="post" action="/welcome"><input id="secret" name="password" type="password"></form>`)
	})
	mux.Handle("/welcome", pageLinkingTo("/"))
	return s, secure(serve(t, mux))
}

// useEverySecretField checks that each field starts empty, and then sends a secret from it.
// sent is called after each.
func (s *site) useEverySecretField(origin string, u, control user, sent func(path string)) {
	for _, c := range []struct{ path, field, secret, button string }{
		{path: "/p", field: "#secret", secret: pin, button: "#send"},
		{path: "/a", field: "#secret", secret: password, button: "#send"},
		{path: "/admin/a", field: "#save-secret", secret: "a new password", button: "#save"},
		{path: "/new", field: "#protect-secret", secret: "a third password", button: "#create"},
	} {
		u.open(origin + c.path)
		// By the time that a later page has been filled in, this one would have been.
		control.open(origin + "/login")
		control.until(`secret.matches(":autofill")`)

		u.click("h1") // Chromium shows a script a filled-in value only after a gesture
		assert.Equal(u.t, "false", u.property(c.field, `matches(":autofill")`), c.path)
		require.Empty(u.t, u.property(c.field, "value"), c.path)
		u.fill(c.field, c.secret)
		u.follow(c.button)
		assert.Regexp(u.t, "Arrived|Saved|Created", u.text("body"), c.path)
		sent(c.path)
	}
	assert.Zero(u.t, s.guesses.Load())
}

func TestSavedLoginIsLeftAloneInChromium(t *testing.T) {
	// Chromium offers to save nothing under automation.
	chromium := ownChromium(t, "{}", chromedp.Flag("enable-automation", false))
	s, origin := loginSite(t)
	manager := newTabIn(chromium, t)
	manager.open("chrome://password-manager/passwords")
	eval[chromedp.Void](manager, fmt.Sprintf(
		`chrome.passwordsPrivate.addPassword({url: %q, username: "", password: %q, note: "", useAccountStore: false})`,
		origin, savedLogin))
	manager.until("the login is saved", func() bool {
		return eval[int](manager, "chrome.passwordsPrivate.getSavedPasswordList().then(list => list.length)") == 1
	})
	manager.open("chrome://password-manager-internals")

	u, control := user{driver: newTabIn(chromium, t), t: t}, user{driver: newTabIn(chromium, t), t: t}
	s.useEverySecretField(origin, u, control, func(string) {})

	u.open(origin + "/login")
	u.enter("another login")
	offers := func() int { return strings.Count(manager.text("body"), "Decision: ASK") }
	manager.until("Chromium offers to save an ordinary form's password", func() bool { return offers() > 0 })
	assert.Equal(t, 1, offers(), "and no link's secret")
}

func TestSavedLoginIsLeftAloneInFirefox(t *testing.T) {
	s, origin := loginSite(t)
	firefox := newFirefoxTab(t)
	u, control := user{driver: firefox, t: t}, user{driver: newFirefoxTab(t), t: t}
	window := user{driver: firefox.browserWindow(), t: t}
	window.value(fmt.Sprintf(`(() => {
		const login = Cc["@mozilla.org/login-manager/loginInfo;1"].createInstance(Ci.nsILoginInfo);
		login.init(%q, %[1]q, null, "", %q);
		window.offers = 0;
		window.countOffer ??= () => offers++; // the window outlives this test
		PopupNotifications.panel.addEventListener("popupshowing", countOffer);
		return Services.logins.addLoginAsync(login);
	})()`, origin, savedLogin))

	s.useEverySecretField(origin, u, control, func(path string) {
		assert.Equal(t, "0", window.value("offers"), path)
	})

	u.open(origin + "/login")
	u.enter("another login")
	window.until("offers > 0")
	assert.Equal(t, "1", window.value("offers"), "Firefox offers to save an ordinary form's password, and no link's secret")
}
