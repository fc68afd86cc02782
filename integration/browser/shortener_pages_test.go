package browser

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	_ "modernc.org/sqlite"

	"github.com/protect/protect/integration/internal/servers"
)

// brokenAddresses lists the URLs, short links and IP addresses that take more than one line.
// What is there to be copied or confirmed is left out, as it wraps so that all of it can be seen.
const brokenAddresses = `(() => {
	const broken = [], texts = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT);
	for (let text; text = texts.nextNode();) {
		const range = document.createRange();
		range.selectNodeContents(text);
		const lines = new Set([...range.getClientRects()].map(box => Math.round(box.top)));
		if (/^(https?:\S+|\S*\/\S+|[\da-f:.]{7,})$/.test(text.data) && lines.size > 1 && !text.parentNode.closest("code, .value, [popover]")) broken.push(text.data);
	}
	return broken;
})()`

// checkShortenerPage looks at the present page on a phone and a desktop, in light and dark.
func checkShortenerPage(b *tab, axe, name, shows string) {
	b.t.Helper()
	require.Contains(b.t, b.text("main"), shows, name)
	eval[chromedp.Void](b, axe)
	for screen, size := range map[string][2]int64{"phone": {320, 640}, "desktop": {1100, 700}} {
		run(b, chromedp.EmulateViewport(size[0], size[1]))
		assert.LessOrEqual(b.t, eval[int64](b, "document.documentElement.scrollWidth"), size[0], "%s scrolls sideways on a %s", name, screen)
		assert.Empty(b.t, eval[[]string](b, brokenAddresses), "%s on a %s", name, screen)
		inLightAndDark(b, func(scheme string) {
			view := "shortener-" + name + "-" + screen + "-" + scheme
			assert.Empty(b.t, b.axeFindings(), view)
			if dir := os.Getenv("PROTECT_TEST_SCREENSHOTS"); dir != "" {
				require.NoError(b.t, os.WriteFile(filepath.Join(dir, view+".png"), run(b, chromedp.FullScreenshot(100)), 0o600))
			}
		})
	}
}

func TestShortenerPages(t *testing.T) {
	axe := axeSource(t)
	file := filepath.Join(t.TempDir(), "links.db")
	b, origin := newTab(t), runShortenerOn(t, file)
	db := servers.Open(t, "sqlite", file+"?_pragma=busy_timeout(30000)")
	change := func(statement string) {
		_, err := db.ExecContext(t.Context(), statement)
		require.NoError(t, err)
	}
	check := func(name string, wantStatus, status int, shows string) {
		t.Helper()
		require.Equal(t, wantStatus, status, name)
		checkShortenerPage(b, axe, name, shows)
	}
	create := func(slug, destination string) {
		b.open(origin)
		b.fill("#create [name=url]", destination)
		b.fill("#create [name=slug]", slug)
	}

	check("sign-in", http.StatusOK, b.open(origin), "Sign in")
	check("wrong-key", http.StatusUnauthorized, signInToDashboard(b, origin, "wrong"), "That key isn’t right.")
	signInToDashboard(b, origin, dashboardKey)
	for _, slug := range []string{"paused", "expired"} {
		create(slug, "https://example.com/"+slug)
		b.follow("#create .primary")
		b.follow("#created")
	}
	change("UPDATE links SET paused = TRUE WHERE code = 'paused'; UPDATE links SET expires_at = 1 WHERE code = 'expired'")
	check("public-link", http.StatusOK, b.open(b.url()), "This link has expired.")

	const slug = "plans-for-the-launch-of-the-new-site-in-the-second-quarter"
	create(slug, "https://docs.example.com/spaces/marketing/launch-plan?revision=2048&view=print")
	b.click("#create [name=protection][value=password]")
	b.click("[data-generates]")
	check("new-secret", http.StatusOK, b.follow("#create .primary"), "Copy the password now.")
	b.follow("#created")
	linkPage := b.url()
	for _, name := range []string{strings.Repeat("W", 100), "Print shop, second floor"} {
		b.fill("#invite-names", name)
		b.fill("#invite-max_uses", "1")
		b.follow("#invite .primary")
	}
	change("UPDATE links SET paused = TRUE WHERE code = '" + slug + "'")
	check("invite", http.StatusUnauthorized, b.open(b.text("#invite-link")), "You’re invited")
	check("invite-paused", http.StatusLocked, b.follow("[type=submit]"), "Your invite has not been used.")
	change("UPDATE links SET paused = FALSE, url = '" + newDestination(t).url + "?report=second-quarter&view=print' WHERE code = '" + slug + "'")
	require.Equal(t, http.StatusOK, b.follow("[type=submit]"))
	change("INSERT INTO attempts SELECT id, 1780000000000000, 'wrong', 'change_password', '2001:db8:85a3:8d3:1319:8a2e:370:7348', 'curl/8.5.0' FROM links")
	b.open(linkPage)
	b.fill("#invite-names", "Auditor")
	eval[string](b, element("#invite select")+`.value = "168h"`)
	check("new-invite", http.StatusOK, b.follow("#invite .primary"), "no uses left")
	check("access-link", http.StatusOK, b.follow("#access button"), "Copy the access link now.")
	b.fill("#invite-names", strings.Repeat("W", 101))
	status := b.follow("#invite .primary")
	eval[chromedp.Void](b, `document.querySelectorAll("details").forEach(folded => folded.open = true)`)
	check("bad-input", http.StatusBadRequest, status, "must be 1 to 100 characters")
	check("list", http.StatusOK, b.open(origin), "/demo-pin")
	b.click("[popovertarget]")
	checkShortenerPage(b, axe, "delete", "cannot be undone")
	create("demo", "https://example.com/")
	check("slug-taken", http.StatusConflict, b.follow("#create .primary"), "That slug is taken.")
	check("no-link-page", http.StatusNotFound, b.open(origin+"/dashboard/links/unknown"), "There is no such link.")

	check("locked", http.StatusUnauthorized, b.open(origin+"/demo"), "needs a password")
	check("unknown", http.StatusNotFound, b.open(origin+"/unknown"), "There is no such link")
	check("paused", http.StatusLocked, b.open(origin+"/paused"), "This link is paused")
	check("expired", http.StatusGone, b.open(origin+"/expired"), "This link has expired")

	b.open(origin)
	b.follow("header button")
	signInToDashboard(b, origin, dashboardViewerKey)
	check("viewer", http.StatusOK, b.open(linkPage), "Recent attempts")
	free := runShortenerOn(t, file, "-plan", "free")
	signInToDashboard(b, free, dashboardKey)
	check("free-plan", http.StatusOK, b.open(free+strings.TrimPrefix(linkPage, origin)), "Withdraw")
	assert.False(t, b.visible("#invite") || b.visible("#protect"))
	change("DELETE FROM protect_records")
	check("repair", http.StatusOK, b.reload(), "Needs repair")

	change("DROP TABLE links")
	check("fault", http.StatusServiceUnavailable, b.open(origin+"/demo"), "can’t be opened right now")
	check("dashboard-fault", http.StatusServiceUnavailable, b.open(origin), "The service is unavailable.")
}
