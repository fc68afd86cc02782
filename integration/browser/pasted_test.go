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
)

const pastedTable = "Name\tEmail\tCompany\nAnn Lee\tann.lee@example.com\tAcme\nعلی رضا\tali@example.com\t\n山田 花子\thanako@example.com\t山田商事\n"

func TestPastedTableByKeyboard(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		u, s := newUser(), newPasswordSite(t)
		u.open(s.panelURL())
		u.value(element("#invite-names") + ".value = " + quoted(pastedTable))
		u.follow("#invite .primary")
		u.until(`document.activeElement.id == "row-0"`)
		assert.Empty(t, s.invites())

		u.load(func() { u.typeKeys("\t\t \t\t\r") })
		rows := strings.Split(u.copyWith("[data-copies=guest-rows]"), "\n")
		require.Len(t, rows, 3)
		assert.Regexp(t, "^Name\tEmail\tCompany\tInvite link", rows[0])
		assert.Regexp(t, "^山田 花子\thanako@example.com\t山田商事\thttps:", rows[2])
	})
}

func TestPastedTableOnAPhoneWithoutJavaScript(t *testing.T) {
	b, s := newTabWithoutScripts(t), newPasswordSite(t)
	run(b, chromedp.EmulateViewport(320, 640))
	b.open(s.panelURL())
	eval[string](b, element("#invite-names")+".value = "+quoted(pastedTable))
	require.Equal(t, http.StatusOK, b.follow("#invite .primary"))
	assert.LessOrEqual(t, eval[int](b, "document.documentElement.scrollWidth"), 320)
	if dir := os.Getenv("PROTECT_TEST_SCREENSHOTS"); dir != "" {
		for suffix, width := range map[string]int64{"-phone": 320, "": 760} {
			run(b, chromedp.EmulateViewport(width, 700))
			require.NoError(t, os.WriteFile(filepath.Join(dir, "panel-review"+suffix+".png"), run(b, chromedp.FullScreenshot(100)), 0o600))
		}
	}
	b.click(`[for=row-1]`)
	b.follow("#invite .primary")
	assert.Len(t, s.invites(), 2)
}
