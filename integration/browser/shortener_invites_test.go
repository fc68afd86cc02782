package browser

import (
	"io"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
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
	const name, row = `<img src=x> Auditor`, ".invite"
	owner, recipient, other := newTab(t), tabOfAnotherPerson(t), tabOfAnotherPerson(t)
	origin, target := runShortener(t), newDestination(t)
	link := origin + "/plans"
	reload := func(b *tab) int { return b.open(b.url()) }

	signInToDashboard(owner, origin, dashboardKey)
	owner.fill("#create [name=url]", target.url)
	owner.fill("#create [name=slug]", "plans")
	owner.click("#create [name=protection][value=password]")
	owner.fill("#create [name=secret]", password)
	owner.follow("#create .primary")
	owner.follow("#created")
	owner.fill("#invite-names", name)
	owner.fill("#invite-max_uses", "1")
	require.Equal(t, http.StatusOK, owner.follow("#invite .primary"))
	assert.Equal(t, name, owner.text(row+" b"))
	inviteLink := owner.text("#invite-link")
	require.Contains(t, inviteLink, link+"?protect_access=")

	fetchAsMailScanner(t, inviteLink)
	other.open(inviteLink) // as a scanner that runs scripts does
	require.Empty(t, target.take())
	reload(owner)
	assert.NotContains(t, owner.property("html", "outerHTML"), inviteLink, "it is shown once")
	assert.Regexp(t, `(?s)Not opened yet.*0 of 1`, owner.text("#invites"))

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
	assert.Regexp(t, `no uses left\s+Uses 1 of 1`, owner.text(row))
	opened, err := time.Parse(time.RFC3339, owner.property(row+" time", "dateTime"))
	require.NoError(t, err)
	assert.WithinRange(t, opened, before, after)
	assert.Contains(t, owner.text(row+" time"), opened.Add(5*time.Hour+30*time.Minute).Format("3:04"), "in the viewer's zone")

	owner.click("#attempts summary")
	assert.Regexp(t, `correct\s+`+name+`\s+with an invite link`, owner.text("#attempts"))

	owner.fill("#invite-names", "Printer")
	owner.follow("#invite .primary")
	other.enter(owner.text("#invite-password"))
	target.requireArrival(other)
	knowsPassword := newTab(t)
	target.unlockAndReturn(knowsPassword, link)

	auditor := "#invites ul:has(.tag) li"
	owner.click(auditor + " details:last-child summary")
	require.Equal(t, http.StatusOK, owner.follow(auditor+" .danger"))
	assert.NotContains(t, owner.text("#invites"), "Auditor")
	require.Equal(t, http.StatusUnauthorized, recipient.open(link))
	require.Equal(t, http.StatusUnauthorized, recipient.open(inviteLink))
	assert.Contains(t, recipient.text("main"), "This invite was withdrawn.")
	for _, b := range []*tab{other, knowsPassword} {
		b.open(link)
		target.requireArrival(b)
	}
}
