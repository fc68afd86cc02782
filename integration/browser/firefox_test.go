package browser

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/stretchr/testify/require"
)

// firefox is one browser for all the tests, driven over WebDriver BiDi. As in Chromium, each site has
// a host name of its own.
type firefox struct {
	profile string
	process *exec.Cmd
	socket  *websocket.Conn
	lastID  int
}

var sharedFirefox struct {
	once    sync.Once
	browser firefox
	err     error
}

// maxHostNames is how many of the names that named makes are known to Firefox, which has no wildcard for them.
const maxHostNames = 3000

// preferences lets no name resolve but the tests' own, and undoes what automation does to saved logins.
func (f *firefox) preferences() string {
	names := make([]string, maxHostNames)
	for i := range names {
		names[i] = fmt.Sprintf("site%d.test", i+1)
	}
	return fmt.Sprintf(`user_pref("network.dns.disabled", true);
user_pref("network.dns.localDomains", %q);
user_pref("network.proxy.type", 0);
user_pref("browser.download.folderList", 2);
user_pref("browser.download.dir", %q);
user_pref("browser.download.alwaysOpenPanel", false);
user_pref("signon.autofillForms", true);
user_pref("signon.rememberSignons", true);
user_pref("dom.confirm_repost.testing.always_accept", true);
user_pref("dom.ipc.processPrelaunch.enabled", false);
user_pref("fission.autostart", false);
`, strings.Join(names, ","), f.profile)
}

func (f *firefox) start(path string) (err error) {
	f.profile, err = os.MkdirTemp("", "protect-firefox-")
	if err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(f.profile, "user.js"), []byte(f.preferences()), 0o600); err != nil {
		return err
	}
	// System access lets a test save a login, and see what the browser offers to save.
	process := exec.Command(path, "--headless", "--no-remote", "--profile", f.profile,
		"--remote-debugging-port", "0", "--remote-allow-system-access")
	process.Env = append(os.Environ(), "HOME="+f.profile)
	log, err := process.StderrPipe()
	if err != nil {
		return err
	}
	if err := process.Start(); err != nil {
		return err
	}
	f.process = process

	lines := bufio.NewScanner(log)
	for lines.Scan() {
		if address, found := strings.CutPrefix(lines.Text(), "WebDriver BiDi listening on "); found {
			go func() { _, _ = io.Copy(io.Discard, log) }()
			return f.connect(address)
		}
	}
	return errors.New("the browser ended before it listened")
}

func (f *firefox) connect(address string) (err error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	f.socket, _, err = websocket.Dial(ctx, address+"/session", nil) //nolint:bodyclose // the socket owns it
	if err != nil {
		return err
	}
	f.socket.SetReadLimit(16 << 20)
	_, err = f.send("session.new", `{"capabilities": {"alwaysMatch": {"unhandledPromptBehavior": "accept"}}}`)
	return err
}

func (f *firefox) stop() {
	if f.process == nil {
		return
	}
	if _, err := f.send("browser.close", "{}"); err != nil {
		_ = f.process.Process.Kill() // it may have ended by itself
	}
	_ = f.process.Wait()        // it fails if it had to be killed
	_ = os.RemoveAll(f.profile) // it is only temporary
}

func (f *firefox) send(method, params string) (json.RawMessage, error) {
	if f.socket == nil {
		return nil, errors.New("not connected")
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	f.lastID++
	command := fmt.Appendf(nil, `{"id": %d, "method": %q, "params": %s}`, f.lastID, method, params)
	if err := f.socket.Write(ctx, websocket.MessageText, command); err != nil {
		return nil, err
	}
	for {
		var response struct {
			ID             int
			Error, Message string
			Result         json.RawMessage
		}
		if err := wsjson.Read(ctx, f.socket, &response); err != nil {
			return nil, err
		}
		if response.ID != f.lastID {
			continue
		}
		if response.Error != "" {
			return nil, fmt.Errorf("%s: %s: %s", method, response.Error, response.Message)
		}
		return response.Result, nil
	}
}

// firefoxTab is a [driver].
type firefoxTab struct {
	*firefox
	t  *testing.T
	id string
}

func newFirefoxTab(t *testing.T) *firefoxTab {
	path, err := exec.LookPath("firefox-esr")
	if err != nil {
		t.Skip("put firefox-esr on PATH to run this test")
	}
	sharedFirefox.once.Do(func() { sharedFirefox.err = sharedFirefox.browser.start(path) })
	require.NoError(t, sharedFirefox.err, "starting %s", path)

	f := &firefoxTab{firefox: &sharedFirefox.browser, t: t}
	result, err := f.send("browsingContext.create", `{"type": "tab"}`)
	require.NoError(t, err)
	var created struct{ Context string }
	require.NoError(t, json.Unmarshal(result, &created))
	f.id = created.Context
	t.Cleanup(func() { f.do("browsingContext.close", `"promptUnload": false`) })
	return f
}

// browserWindow returns the window around the tabs, whose scripts can use the browser's own services.
func (f *firefoxTab) browserWindow() *firefoxTab {
	result, err := f.send("browsingContext.getTree", `{"moz:scope": "chrome", "maxDepth": 0}`)
	require.NoError(f.t, err)
	var tree struct{ Contexts []struct{ Context string } }
	require.NoError(f.t, json.Unmarshal(result, &tree))
	require.NotEmpty(f.t, tree.Contexts)
	return &firefoxTab{firefox: f.firefox, t: f.t, id: tree.Contexts[0].Context}
}

func (f *firefoxTab) do(method, params string) {
	f.t.Helper()
	_, err := f.send(method, fmt.Sprintf(`{"context": %q, %s}`, f.id, params))
	require.NoError(f.t, err)
}

func quoted(text string) string {
	encoded, _ := json.Marshal(text) // a string cannot fail
	return string(encoded)
}

func (f *firefoxTab) evaluate(script string) (string, error) {
	result, err := f.send("script.evaluate",
		fmt.Sprintf(`{"target": {"context": %q}, "awaitPromise": true, "expression": %s}`, f.id, quoted(script)))
	if err != nil {
		return "", err
	}
	var evaluated struct {
		Result           struct{ Value string }
		ExceptionDetails struct{ Text string }
	}
	if err := json.Unmarshal(result, &evaluated); err != nil {
		return "", err
	}
	if evaluated.ExceptionDetails.Text != "" {
		return "", errors.New(evaluated.ExceptionDetails.Text)
	}
	return evaluated.Result.Value, nil
}

func (f *firefoxTab) navigate(url string) {
	f.t.Helper()
	f.do("browsingContext.navigate", `"wait": "none", "url": `+quoted(url))
}

func (f *firefoxTab) activate() { f.do("browsingContext.activate", `"wait": "none"`) }

func (f *firefoxTab) clickAt(x, y float64) {
	f.t.Helper()
	f.do("input.performActions", fmt.Sprintf(`"actions": [{"type": "pointer", "id": "mouse", "actions": [
		{"type": "pointerMove", "x": %d, "y": %d}, {"type": "pointerDown", "button": 0}, {"type": "pointerUp", "button": 0}]}]`,
		int(x), int(y)))
}

func (f *firefoxTab) keyActions(actions ...string) {
	f.t.Helper()
	f.do("input.performActions", `"actions": [{"type": "key", "id": "keyboard", "actions": [`+strings.Join(actions, ",")+`]}]`)
}

func keyAction(kind, key string) string {
	return fmt.Sprintf(`{"type": %q, "value": %s}`, kind, quoted(key))
}

// WebDriver's names for keys.
const controlKey, tabKey, enterKey = "\ue009", "\ue004", "\ue006"

func (f *firefoxTab) typeKeys(keys string) {
	f.t.Helper()
	var actions []string
	for _, key := range strings.NewReplacer("\t", tabKey, "\r", enterKey).Replace(keys) {
		actions = append(actions, keyAction("keyDown", string(key)), keyAction("keyUp", string(key)))
	}
	f.keyActions(actions...)
}

func (f *firefoxTab) paste() {
	f.t.Helper()
	f.keyActions(keyAction("keyDown", controlKey), keyAction("keyDown", "v"), keyAction("keyUp", "v"), keyAction("keyUp", controlKey))
}
