package browser

import (
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

func (b *tab) acceptLanguage(header string) {
	call(b, network.SetExtraHTTPHeaders, network.SetExtraHTTPHeadersParams{Headers: network.Headers{"Accept-Language": header}})
}

func TestEveryLanguageFitsSmallPhones(t *testing.T) {
	files, err := os.ReadDir("../../internal/page/languages")
	require.NoError(t, err)
	require.NotEmpty(t, files)
	for _, file := range files {
		tag := strings.TrimSuffix(file.Name(), ".json")
		t.Run(tag, func(t *testing.T) {
			b := newTab(t)
			s := newSite(t, protect.Config{Limits: protect.Limits{Client: protect.Rule{Failures: 1}}}, middleware.Config{})
			s.protect("a", protect.Protection{Password: password})
			s.protect("p", protect.Protection{PIN: pin, Hint: "Room 12, floor 3", Classification: protect.ClassNSFW})
			b.acceptLanguage(tag)

			require.Equal(t, http.StatusUnauthorized, b.open(s.origin+"/a?"+protect.AccessParameter+"=old"))
			assert.Equal(t, tag, b.property("html", "lang"))
			assert.Equal(t, slices.Contains([]string{"ar", "fa", "he", "ur"}, tag), eval[string](b, "getComputedStyle(document.body).direction") == "rtl")
			assertFitsSmallPhones(b, tag+"-access")

			b.open(s.origin + "/p")
			require.Equal(t, http.StatusForbidden, b.enter("9"))
			require.Equal(t, http.StatusTooManyRequests, b.enter("9"))
			assertFitsSmallPhones(b, tag+"-wait")
		})
	}
}

func assertFitsSmallPhones(b *tab, name string) {
	b.t.Helper()
	for _, width := range []int64{360, 320} {
		run(b, chromedp.EmulateViewport(width, 640, chromedp.EmulateMobile))
		assert.Equal(b.t, width, eval[int64](b, "document.documentElement.scrollWidth"), "%s scrolls sideways", name)
		assert.Empty(b.t, eval[[]string](b, `[...document.querySelectorAll("main, h1, p, label, button")]
			.filter(e => e.scrollWidth > e.clientWidth).map(e => e.innerText)`), "%s spills out of its box at %d px", name, width)
	}
	if dir := os.Getenv("PROTECT_TEST_SCREENSHOTS"); dir != "" {
		require.NoError(b.t, os.WriteFile(filepath.Join(dir, "language-"+name+".png"), run(b, chromedp.CaptureScreenshot()), 0o600))
	}
}

func TestTaiwanAndHongKongGetTraditionalChinese(t *testing.T) {
	b, s := newTab(t), newPasswordSite(t)
	for header, title := range map[string]string{
		"zh-TW,zh;q=0.9": "此連結需要密碼", "zh-HK,zh;q=0.9": "此連結需要密碼", "zh-CN,zh;q=0.9": "此链接需要密码",
	} {
		b.acceptLanguage(header)
		b.open(s.origin + "/a")
		assert.Equal(t, title, b.text("h1"), header)
	}
}
