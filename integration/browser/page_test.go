package browser

import (
	"encoding/base64"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

func TestKeypadAndShowButton(t *testing.T) {
	b, s := newTab(t), newPasswordSite(t)
	s.protect("p", protect.Protection{PIN: pin})
	b.open(s.origin + "/p")
	b.pressKeys("0047")
	b.click("#keys [aria-label='Delete last digit']")
	b.click("#keys :nth-child(2)")
	assert.Equal(t, pin, b.property("#secret", "value"))

	assert.Equal(t, "password", b.property("#secret", "type"))
	for _, want := range [][2]string{{"text", "true"}, {"password", "false"}, {"text", "true"}} {
		b.click("#show")
		assert.Equal(t, want, [2]string{b.property("#secret", "type"), b.property("#show", "ariaPressed")})
	}
	// Enter must submit, not press the last button again.
	b.load(func() { run(b, chromedp.KeyEvent(kb.Enter)) })
	s.requireArrival(b)
}

func TestFieldSuitsPhoneKeyboards(t *testing.T) {
	b, s := newTab(t), newPasswordSite(t)
	s.protect("p", protect.Protection{PIN: pin})
	for code, inputMode := range map[string]string{"a": "", "p": "numeric"} {
		b.open(s.origin + "/" + code)
		b.click("#show") // a text field is the one that keyboards would correct
		assert.Equal(t, inputMode, b.property("#secret", "inputMode"))
		assert.Equal(t, "none", b.property("#secret", "autocapitalize"))
		assert.Equal(t, "off", b.property("#secret", `getAttribute("autocorrect")`))
		assert.Equal(t, "false", b.property("#secret", "spellcheck"))
		assert.Equal(t, "-1", b.property("#secret", "maxLength"), "a pasted secret must not be cut")
		assert.Equal(t, "true", b.property("#secret", `dispatchEvent(new ClipboardEvent("paste", {bubbles: true, cancelable: true}))`))
	}
}

func TestHintStaysText(t *testing.T) {
	const hint = `</p><script>x</script><img src=x>`
	b, s := newTab(t), newPasswordSite(t)
	s.protect("a", protect.Protection{Password: password, Hint: hint})
	b.open(s.origin + "/a")
	assert.Equal(t, hint, b.text("#hint bdi"))
	assert.Equal(t, 1, eval[int](b, "document.scripts.length + document.images.length"))
}

// This also shows that the other tests would notice a violation.
func TestPolicyBlocksScriptWithoutNonce(t *testing.T) {
	b, s := newTab(t), newPasswordSite(t)
	b.open(s.origin + "/a")
	assert.False(t, eval[bool](b, `new Promise(done => {
		document.addEventListener("securitypolicyviolation", () => done(false));
		window.ran = () => done(true);
		document.body.append(Object.assign(document.createElement("script"), {text: "ran()"}));
	})`))
	assert.Eventually(t, func() bool { return len(b.takeFaults()) > 0 }, patience, pollInterval)
}

type pageState struct {
	name       string
	protection protect.Protection
	brand      middleware.Brand
	language   string
	query      string
	wrongTries int
	storeDown  bool
	agent      string
	prepare    func(*site) (query string)
	press      bool // the invite's button, of a link that is inactive
	noForm     bool
	status     int
	shows      string
}

func pageStates() []pageState {
	plain := protect.Protection{Password: password}
	logo := "data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString([]byte(
		`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 48 48"><rect width="48" height="48" rx="12" fill="#0a7d55"/><path d="M8 35l11-21 8 14 4-6 9 13z" fill="#fff"/></svg>`))
	return []pageState{
		{name: "password", protection: plain, status: 401, shows: "needs a password"},
		{name: "pin", protection: protect.Protection{PIN: pin}, status: 401, shows: "needs a PIN"},
		{name: "hint", protection: protect.Protection{Password: password, Hint: "The name of our first office"}, status: 401, shows: "first office"},
		{name: "long-hint", protection: protect.Protection{PIN: pin, Hint: strings.Repeat("w", 200)}, status: 401, shows: "www"},
		{name: "nsfw", protection: protect.Protection{Password: password, Classification: protect.ClassNSFW}, status: 401, shows: "sensitive content"},
		{name: "wrong", protection: plain, wrongTries: 1, status: 403, shows: "isn’t right"},
		{name: "wait", protection: plain, wrongTries: 3, status: 429, shows: "Too many attempts"},
		{name: "dead-access", protection: plain, query: "?" + protect.AccessParameter + "=old", status: 401, shows: "access link"},
		{name: "unavailable", protection: plain, storeDown: true, noForm: true, status: 503, shows: "on our side"},
		{name: "brand", protection: plain, brand: middleware.Brand{Name: "Example Outdoors", Logo: logo, Accent: "#0a7d55"}, wrongTries: 1, status: 403, shows: "Example Outdoors"},
		{name: "arabic", protection: protect.Protection{PIN: pin, Hint: "Room 12, floor 3"}, language: "ar", wrongTries: 1, status: 403, shows: "تلميح"},
		{name: "invite", protection: plain, prepare: freshInvite, status: 401, shows: "invited"},
		{name: "invite-once", protection: plain, prepare: oneTimeInvite, status: 401, shows: "opens once"},
		{name: "invite-used-up", protection: plain, prepare: usedUpInvite, status: 401, shows: "already been used"},
		{name: "invite-expired", protection: plain, prepare: expiredInvite, status: 401, shows: "invite has expired"},
		{name: "invite-withdrawn", protection: protect.Protection{PIN: pin}, prepare: withdrawnInvite, status: 401, shows: "invite was withdrawn"},
		{name: "invite-inactive", protection: plain, prepare: freshInvite, press: true, status: 423, shows: "paused"},
		{name: "unlocked", protection: plain, prepare: backByAccessLink, status: 200, shows: "is unlocked"},
		{name: "cut-token", protection: plain, prepare: func(s *site) string { return freshInvite(s)[:30] }, status: 401, shows: "incomplete"},
		{name: "unlock-not-kept", protection: plain, query: "?protect_ticket=old", status: 401, shows: "wasn’t kept"},
		{name: "preview-card", protection: plain, brand: middleware.Brand{Name: "Example Outdoors"}, agent: "Slackbot-LinkExpanding 1.0", noForm: true, status: 200, shows: "Example Outdoors"},
	}
}

func freshInvite(s *site) string {
	_, query := s.invite(protect.Invite{})
	return query
}

func backByAccessLink(s *site) string {
	pass, err := s.gate.GrantAccess(s.t.Context(), linkFor("a"), time.Hour)
	require.NoError(s.t, err)
	return "?" + protect.AccessParameter + "=" + string(pass.Value) + "&protect_back"
}

func oneTimeInvite(s *site) string {
	_, query := s.invite(protect.Invite{MaxUses: 1})
	return query
}

func usedUpInvite(s *site) string {
	invite, query := s.invite(protect.Invite{MaxUses: 1})
	_, err := s.gate.AcceptInvite(s.t.Context(), linkFor("a"), protect.Attempt{Secret: invite.Token})
	require.NoError(s.t, err)
	return query
}

// expiredInvite is made by a bubble's clock, which starts in the year 2000.
func expiredInvite(s *site) (query string) {
	synctest.Test(s.t, func(*testing.T) { _, query = s.invite(protect.Invite{ExpiresAt: time.Now().Add(time.Hour)}) })
	return query
}

func withdrawnInvite(s *site) string {
	invite, query := s.invite(protect.Invite{})
	require.NoError(s.t, s.gate.WithdrawInvite(s.t.Context(), linkFor("a"), invite.ID))
	return query
}

// show brings a phone-size tab to the state.
func (state pageState) show(b *tab) *site {
	store, spy := protecttest.FakeStore()
	s := newSite(b.t, protect.Config{Store: store, Limits: protect.Limits{Client: protect.Rule{Failures: 2}}},
		middleware.Config{Brand: state.brand, Inactive: func(*http.Request, protect.Link) (bool, error) { return state.press, nil }})
	s.protect("a", state.protection)
	if state.prepare != nil {
		state.query = state.prepare(s)
	}
	if state.agent != "" {
		call(b, emulation.SetUserAgentOverride, emulation.SetUserAgentOverrideParams{UserAgent: state.agent})
	}
	if state.storeDown {
		spy.Fail("Get", errors.New("store is down"))
	}
	run(b, chromedp.EmulateViewport(360, 640, chromedp.EmulateScale(2), chromedp.EmulateMobile, chromedp.EmulateTouch))
	if state.language != "" {
		call(b, network.SetExtraHTTPHeaders, network.SetExtraHTTPHeadersParams{Headers: network.Headers{"Accept-Language": state.language}})
	}
	status := b.open(s.origin + "/a" + state.query)
	if state.press {
		status = b.follow("[type=submit]")
	}
	for range state.wrongTries {
		status = b.enter("9999")
	}
	require.Equal(b.t, state.status, status)
	require.Contains(b.t, b.text("main"), state.shows)
	return s
}

func inLightAndDark(b *tab, check func(scheme string)) {
	for _, scheme := range []string{"light", "dark"} {
		call(b, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
		})
		check(scheme)
	}
}

func TestPageStates(t *testing.T) {
	for _, state := range pageStates() {
		t.Run(state.name, func(t *testing.T) {
			b := newTab(t)
			state.show(b)
			assert.Equal(t, !state.noForm, b.visible("form"))
			assert.Equal(t, state.language == "ar", eval[string](b, "document.dir") == "rtl")
			assert.True(t, eval[bool](b, "[...document.images].every(image => image.naturalWidth > 0)"), "the logo loads")
			assert.LessOrEqual(t, eval[int](b, "document.documentElement.scrollWidth"), 360, "no sideways scrolling")
			if len(state.protection.Hint) < 50 {
				assert.LessOrEqual(t, eval[int](b, "document.documentElement.scrollHeight"), 640, "the button is in view")
			}
			assert.Less(t, eval[int](b, `performance.getEntriesByType("navigation")[0].decodedBodySize`), 10_000)

			backgrounds := map[string]bool{}
			inLightAndDark(b, func(scheme string) {
				backgrounds[eval[string](b, "getComputedStyle(document.body).backgroundColor")] = true
				if dir := os.Getenv("PROTECT_TEST_SCREENSHOTS"); dir != "" {
					require.NoError(t, os.WriteFile(filepath.Join(dir, scheme+"-"+state.name+".png"), run(b, chromedp.CaptureScreenshot()), 0o600))
				}
			})
			assert.Len(t, backgrounds, 2, "light and dark differ")

			require.NotEmpty(t, b.requests())
			for _, url := range b.requests() {
				assert.Equal(t, b.url(), url, "the page fetches nothing")
			}
		})
	}
}

func TestAccessibility(t *testing.T) {
	axe := axeSource(t)
	for _, state := range pageStates() {
		t.Run(state.name, func(t *testing.T) {
			b := newTab(t)
			state.show(b)
			eval[chromedp.Void](b, axe)
			inLightAndDark(b, func(scheme string) {
				assert.Empty(t, b.axeFindings(), scheme)
			})
		})
	}
}
