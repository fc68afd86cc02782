package browser

import (
	"io"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// tabOfAnotherPerson is in a browser of its own, and so shares no cookies.
func tabOfAnotherPerson(t *testing.T) *tab {
	chromium, stop, err := startChromium(findChromium(t))
	t.Cleanup(stop)
	require.NoError(t, err)
	return newTabIn(chromium, t)
}

// copyFromDashboard presses a value's Copy button, and returns what pasting then gives.
func copyFromDashboard(b *tab, id string) string {
	b.t.Helper()
	button := "[data-copies=" + id + "]"
	b.click(button)
	require.Eventually(b.t, func() bool { return b.text(button+" span") == "Copied" }, patience, pollInterval)
	b.fill("#invite [name=name]", kb.Backspace)
	call(b, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "rawKeyDown", Key: "Paste", Commands: []string{"paste"}})
	return b.property("#invite [name=name]", "value")
}

func fetchAsMailScanner(t *testing.T, link string) {
	address, err := url.Parse(link)
	require.NoError(t, err)
	address.Host = "127.0.0.1:" + address.Port()
	for _, method := range []string{http.MethodHead, http.MethodGet} {
		request, err := http.NewRequestWithContext(t.Context(), method, address.String(), nil)
		require.NoError(t, err)
		response, err := http.DefaultClient.Do(request)
		require.NoError(t, err)
		_, _ = io.Copy(io.Discard, response.Body)
		require.NoError(t, response.Body.Close())
		require.Equal(t, http.StatusUnauthorized, response.StatusCode)
	}
}

func TestDashboardOneTimeInvite(t *testing.T) {
	const name, row = `<img src=x> Auditor`, "#invites li:last-child"
	owner, recipient, other := newTab(t), tabOfAnotherPerson(t), tabOfAnotherPerson(t)
	origin, target := runShortener(t), newDestination(t)
	link := origin + "/plans"
	reload := func(b *tab) int { return b.load(func() { run(b, chromedp.Reload()) }) }

	signInToDashboard(owner, origin, dashboardKey)
	owner.fill("#create [name=url]", target.url)
	owner.fill("#create [name=slug]", "plans")
	owner.click("#create [name=protection][value=password]")
	owner.fill("#create [name=secret]", password)
	owner.follow("#create .primary")
	owner.fill("#invite [name=name]", name)
	require.Equal(t, http.StatusOK, owner.follow("#invite .primary"))
	assert.Equal(t, name, owner.text(row+" b"))
	assert.Equal(t, owner.text("#invite-password"), copyFromDashboard(owner, "invite-password"))
	inviteLink := copyFromDashboard(owner, "invite-link")
	require.Contains(t, inviteLink, link+"?protect_access=")

	fetchAsMailScanner(t, inviteLink)
	other.open(inviteLink) // as a scanner that runs scripts does
	require.Empty(t, target.take())
	reload(owner)
	assert.NotContains(t, owner.property("html", "outerHTML"), inviteLink, "it is shown once")
	assert.Equal(t, 1, eval[int](owner, `document.querySelectorAll("#invites li").length`), "reloading makes no second invite")
	assert.Regexp(t, `0 of 1\s+Last opened not yet`, owner.text(row))

	before := time.Now().Truncate(time.Second)
	recipient.open(inviteLink)
	assert.NotContains(t, recipient.property("html", "outerHTML"), "Auditor")
	recipient.follow("[type=submit]")
	target.requireArrival(recipient)
	after := time.Now()
	for _, again := range []string{inviteLink, link} {
		recipient.open(again)
		target.requireArrival(recipient)
	}

	require.Equal(t, http.StatusUnauthorized, other.open(inviteLink))
	assert.Contains(t, other.text("main"), "This invite has already been used.")

	call(owner, emulation.SetTimezoneOverride, emulation.SetTimezoneOverrideParams{TimezoneID: "Asia/Kolkata"})
	reload(owner)
	assert.Regexp(t, `Used up\s+Uses 1 of 1`, owner.text(row))
	opened, err := time.Parse(time.RFC3339, owner.property(row+" time", "dateTime"))
	require.NoError(t, err)
	assert.WithinRange(t, opened, before, after)
	assert.Contains(t, owner.text(row+" time"), opened.Add(5*time.Hour+30*time.Minute).Format("3:04"), "in the viewer's zone")

	owner.fill("#invite [name=name]", "Printer")
	owner.follow("#invite .primary")
	other.enter(owner.text("#invite-password"))
	target.requireArrival(other)
	knowsPassword := newTab(t)
	target.unlockAndReturn(knowsPassword, link)

	require.Equal(t, http.StatusOK, owner.follow(row+" button"))
	assert.NotContains(t, owner.text("#invites"), "Auditor")
	require.Equal(t, http.StatusUnauthorized, recipient.open(link))
	require.Equal(t, http.StatusUnauthorized, recipient.open(inviteLink))
	assert.Contains(t, recipient.text("main"), "This invite was withdrawn.")
	for _, b := range []*tab{other, knowsPassword} {
		b.open(link)
		target.requireArrival(b)
	}
}
