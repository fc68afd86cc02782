package browser

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/panel"
)

// servePanel mounts the panel of /a behind a stripped prefix, beside a page that frames it.
func (s *site) servePanel() (origin string) {
	manage, err := panel.New(s.guard, panel.Config{
		Brand: middleware.Brand{Name: "sho.rt", Accent: "#0a7d55"},
		Link: func(*http.Request) (panel.Link, error) {
			return panel.Link{Link: linkFor("a"), Address: "https://sho.rt/launch", May: panel.All, Back: "/"}, nil
		},
	})
	require.NoError(s.t, err)
	mux := http.NewServeMux()
	mux.Handle("/admin/", http.StripPrefix("/admin", manage))
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		writePage(w, `<iframe src="/admin/a" width="600" height="500"></iframe>`)
	})
	return serve(s.t, mux)
}

func TestPanelByKeyboard(t *testing.T) {
	b, s := newTab(t), newPasswordSite(t)
	invite, _ := s.invite(protect.Invite{MaxUses: 1, ExpiresAt: time.Now().Add(7 * 24 * time.Hour)})
	_, err := s.gate.AcceptInvite(t.Context(), linkFor("a"), protect.Attempt{Secret: invite.Token})
	require.NoError(t, err)
	b.open(s.servePanel() + "/admin/a")
	for presses := 0; eval[string](b, "document.activeElement.id") != "invite-name"; presses++ {
		require.Less(t, presses, 20)
		run(b, chromedp.KeyEvent(kb.Tab))
	}
	require.Equal(t, http.StatusOK, b.load(func() { run(b, chromedp.KeyEvent("Print shop"+kb.Enter)) }))
	assert.Contains(t, b.text("#invite-link"), "https://sho.rt/launch?protect_access=inv")

	if dir := os.Getenv("PROTECT_TEST_SCREENSHOTS"); dir != "" { // the manual's picture
		b.reload()
		run(b, chromedp.EmulateViewport(760, 700))
		require.NoError(t, os.WriteFile(filepath.Join(dir, "panel.png"), run(b, chromedp.FullScreenshot(100)), 0o600))
	}
}

func TestPanelInAFrame(t *testing.T) {
	b, s := newTab(t), newPasswordSite(t)
	origin := s.servePanel()
	const framed = `document.querySelector("iframe").contentDocument`
	b.open(origin)
	eval[chromedp.Void](b, framed+`.querySelector("#access button").click()`)
	b.until("the frame shows the access link", func() bool { return eval[bool](b, "Boolean("+framed+`.querySelector("#shown-once"))`) })

	b.open(serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		writePage(w, `<iframe src="`+origin+`/admin/a"></iframe>`)
	})))
	b.until("another site's frame is refused", func() bool { return len(b.takeFaults()) > 0 })
}
