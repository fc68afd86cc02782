package browser

import (
	"context"
	"html"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

// framing shows the address that is its query in a frame, and counts the frame's loads.
func framing(w http.ResponseWriter, r *http.Request) {
	writePage(w, `<script>loads = 0</script><iframe width="400" height="500" onload="loads++" src="`+html.EscapeString(r.URL.RawQuery)+`"></iframe>`)
}

func inFrame[T any](b *tab, script string) T {
	b.t.Helper()
	world := run(b, func(ctx context.Context, target *chromedp.Target) (page.CreateIsolatedWorldResult, error) {
		tree, err := cdp.Call(ctx, target, page.GetFrameTree, cdp.Empty{})
		if err != nil {
			return page.CreateIsolatedWorldResult{}, err
		}
		return cdp.Call(ctx, target, page.CreateIsolatedWorld, page.CreateIsolatedWorldParams{FrameID: tree.FrameTree.ChildFrames[0].Frame.ID})
	})
	return run(b, chromedp.Evaluate[T](script, func(p *runtime.EvaluateParams) { p.ContextID = world.ExecutionContextID }))
}

// loadFrame does something that must lead to a new document in the frame, and returns its text.
func (b *tab) loadFrame(trigger func()) string {
	b.t.Helper()
	before := eval[int](b, "loads")
	trigger()
	b.until("the frame has loaded", func() bool { return eval[int](b, "loads") > before })
	return inFrame[string](b, "document.body.innerText")
}

func (b *tab) enterInFrame(secret string) string {
	b.t.Helper()
	inFrame[chromedp.Void](b, element("#secret")+".focus()")
	return b.loadFrame(func() { run(b, chromedp.KeyEvent(secret+kb.Enter)) })
}

func TestEmbedding(t *testing.T) {
	// Third-party cookies are blocked. Without site isolation the tab can reach into its frame.
	chromium := ownChromium(t, `{"profile":{"cookie_controls_mode":1}}`, chromedp.Flag("disable-site-isolation-trials", true))
	for scheme, start := range map[string]func(http.Handler) *httptest.Server{"HTTP": httptest.NewServer, "HTTPS": httptest.NewTLSServer} {
		host := func(handler http.Handler) string {
			server := start(handler)
			t.Cleanup(server.Close)
			return named(server.URL)
		}
		blog, stranger := host(http.HandlerFunc(framing)), host(http.HandlerFunc(framing))
		link := func(t *testing.T, origins ...string) string {
			s := newSite(t, protect.Config{}, middleware.Config{EmbedOrigins: origins})
			s.protect("a", protect.Protection{PIN: pin})
			return host(s.guard.Wrap(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { writePage(w, "Arrived") }))) + "/a"
		}

		t.Run(scheme+" refused", func(t *testing.T) {
			b := newTabIn(chromium, t)
			for _, url := range []string{blog + "?" + link(t), stranger + "?" + link(t, blog)} {
				b.open(url)
				assert.Equal(t, "chrome-error:", inFrame[string](b, "location.protocol"))
				b.until("the policy is named as the cause", func() bool { return strings.Contains(strings.Join(b.takeFaults(), ""), "frame-ancestors") })
			}
		})
		t.Run(scheme+" listed", func(t *testing.T) {
			b := newTabIn(chromium, t)
			b.open(blog + "?" + link(t, blog))
			assert.Equal(t, "BODY", eval[string](b, "document.activeElement.tagName"), "the frame does not take the focus")
			require.Contains(t, b.enterInFrame("9999"), "isn’t right")
			require.Equal(t, "Arrived", b.enterInFrame(pin))
			if scheme == "HTTPS" {
				assert.Empty(t, inFrame[string](b, "location.search"), "a cookie, not a ticket")
				assert.Equal(t, "Arrived", b.loadFrame(func() { inFrame[chromedp.Void](b, "location.reload()") }))
				b.reload()
				assert.Equal(t, "Arrived", inFrame[string](b, "document.body.innerText"))
			}
		})
	}
}
