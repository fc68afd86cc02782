package browser

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
)

// shared is one browser for most tests. Each site has a host name, and so
// cookies, of its own.
var shared struct {
	once sync.Once
	ctx  context.Context
	stop func()
	err  error
}

func TestMain(m *testing.M) {
	m.Run()
	if shared.stop != nil {
		shared.stop()
	}
	sharedFirefox.browser.stop()
	_ = os.RemoveAll(examplesBuilt.dir) // it is only temporary
}

func findChromium(t *testing.T) string {
	t.Helper()
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	t.Skip("put chromium on PATH to run the browser tests")
	return ""
}

func sharedChromium(t *testing.T) context.Context {
	t.Helper()
	path := findChromium(t)
	shared.once.Do(func() { shared.ctx, shared.stop, shared.err = startChromium(path) })
	require.NoError(t, shared.err, "starting %s", path)
	return shared.ctx
}

// ownChromium starts a browser for one test, whose profile has the given preferences.
func ownChromium(t *testing.T, preferences string, extra ...chromedp.ExecAllocatorOption) context.Context {
	t.Helper()
	path, profile := findChromium(t), t.TempDir()
	require.NoError(t, os.Mkdir(filepath.Join(profile, "Default"), 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(profile, "Default", "Preferences"), []byte(preferences), 0o600))
	chromium, stop, err := startChromium(path, append(extra, chromedp.UserDataDir(profile))...)
	t.Cleanup(stop)
	require.NoError(t, err)
	return chromium
}

func newTabWithoutCookies(t *testing.T) *tab {
	return newTabIn(ownChromium(t, `{"profile":{"default_content_setting_values":{"cookies":2}}}`), t)
}

func newTabWithoutScripts(t *testing.T) *tab {
	b := newTab(t)
	call(b, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true})
	return b
}

// inEachBrowser runs a test with default settings, and with each thing that visitors turn off.
func inEachBrowser(t *testing.T, test func(t *testing.T, b *tab)) {
	for name, open := range map[string]func(*testing.T) *tab{
		"defaults": newTab, "JavaScript off": newTabWithoutScripts, "cookies blocked": newTabWithoutCookies,
	} {
		t.Run(name, func(t *testing.T) { test(t, open(t)) })
	}
}

func startChromium(path string, extra ...chromedp.ExecAllocatorOption) (context.Context, func(), error) {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.WSURLReadTimeout(patience),
		chromedp.IgnoreCertErrors, // httptest signs its own certificate
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true),
		// Unlike localhost, a .test name is not a secure context. No other name resolves.
		chromedp.Flag("host-resolver-rules", "MAP *.test 127.0.0.1, MAP *.localhost 127.0.0.1, MAP * ~NOTFOUND"),
	)
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox) // Chromium will not start as root with it
	}
	allocator, stopAllocator := chromedp.NewExecAllocator(context.Background(), append(options, extra...)...)
	ctx, cancel := chromedp.NewContext(allocator)
	stop := func() {
		// A graceful exit lets the child processes finish with the profile directory.
		closing, done := context.WithTimeout(ctx, patience)
		defer done()
		_ = chromedp.Cancel(closing)
		cancel()
		stopAllocator()
	}
	return ctx, stop, chromedp.Do(ctx)
}
