package browser

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

// firefox is one tab, driven over WebDriver BiDi.
type firefox struct {
	t      *testing.T
	socket *websocket.Conn
	tab    string
	lastID int
}

// No name resolves, so the browser reaches nothing but the tests' servers.
const firefoxPreferences = `user_pref("network.dns.disabled", true); user_pref("network.proxy.type", 0);`

func startFirefox(t *testing.T) *firefox {
	path, err := exec.LookPath("firefox-esr")
	if err != nil {
		t.Skip("put firefox-esr on PATH to run this test")
	}
	profile := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(profile, "user.js"), []byte(firefoxPreferences), 0o600))
	ctx, cancel := context.WithTimeout(context.Background(), 3*patience)
	t.Cleanup(cancel)
	process := exec.CommandContext(ctx, path, "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0")
	process.Env = append(os.Environ(), "HOME="+profile)
	log, err := process.StderrPipe()
	require.NoError(t, err)
	require.NoError(t, process.Start())

	f := &firefox{t: t}
	t.Cleanup(func() {
		if f.socket == nil || f.send("browser.close", "{}", new(struct{})) != nil {
			cancel()
		}
		_ = process.Wait() // it fails if it had to be killed
	})
	for lines := bufio.NewScanner(log); f.socket == nil; {
		require.True(t, lines.Scan(), "Firefox ended before it listened")
		if address, found := strings.CutPrefix(lines.Text(), "WebDriver BiDi listening on "); found {
			f.socket, _, err = websocket.Dial(ctx, address+"/session", nil) //nolint:bodyclose // the socket owns it
			require.NoError(t, err)
		}
	}
	go func() { _, _ = io.Copy(io.Discard, log) }()
	require.NoError(t, f.send("session.new", `{"capabilities": {}}`, new(struct{})))
	var created struct{ Context string }
	require.NoError(t, f.send("browsingContext.create", `{"type": "tab"}`, &created))
	f.tab = created.Context
	return f
}

func (f *firefox) send(method, params string, result any) error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	f.lastID++
	err := f.socket.Write(ctx, websocket.MessageText, fmt.Appendf(nil, `{"id": %d, "method": %q, "params": %s}`, f.lastID, method, params))
	var answer struct {
		ID             int
		Error, Message string
		Result         json.RawMessage
	}
	for err == nil && answer.ID != f.lastID {
		err = wsjson.Read(ctx, f.socket, &answer)
	}
	if err != nil {
		return err
	}
	if answer.Error != "" {
		return fmt.Errorf("%s: %s: %s", method, answer.Error, answer.Message)
	}
	return json.Unmarshal(answer.Result, result)
}

func (f *firefox) do(method, params string) {
	f.t.Helper()
	require.NoError(f.t, f.send(method, fmt.Sprintf(`{"context": %q, %s}`, f.tab, params), new(struct{})))
}

// press types on the keyboard, into whatever has the focus.
func (f *firefox) press(keys string) {
	f.t.Helper()
	var actions []string
	for _, key := range keys {
		actions = append(actions, fmt.Sprintf(`{"type": "keyDown", "value": "%c"}, {"type": "keyUp", "value": "%[1]c"}`, key))
	}
	f.do("input.performActions", `"actions": [{"type": "key", "id": "keyboard", "actions": [`+strings.Join(actions, ",")+`]}]`)
}

// shows waits for a page that has loaded and has the text.
func (f *firefox) shows(text string) {
	f.t.Helper()
	var page struct{ Result struct{ Value string } }
	for deadline := time.Now().Add(patience); !strings.Contains(page.Result.Value, text); time.Sleep(pollInterval) {
		require.True(f.t, time.Now().Before(deadline), "waiting for %q on a page with %q", text, page.Result.Value)
		// An error here only means that the document was being replaced.
		_ = f.send("script.evaluate", fmt.Sprintf(`{"target": {"context": %q}, "awaitPromise": true, "expression": `+
			`"new Promise(requestAnimationFrame).then(() => document.readyState == 'complete' ? document.body.innerText : '')"}`, f.tab), &page)
	}
}

func TestFirefox(t *testing.T) {
	const tabKey, enterKey = "\ue004", "\ue006"
	f, s := startFirefox(t), newPasswordSite(t)
	loopback := func(address string) string { return "http://127.0.0.1" + address[strings.LastIndex(address, ":"):] }
	s.url = loopback(s.url)
	open := func(address string) {
		f.do("browsingContext.navigate", fmt.Sprintf(`"url": %q, "wait": "complete"`, address))
	}

	open(loopback(s.origin) + "/a")
	f.shows("needs a password")
	f.press("hunter3" + enterKey)
	f.shows("isn’t right")
	f.do("browsingContext.reload", `"wait": "complete"`)
	f.shows("needs a password")
	assert.EqualValues(t, 1, s.guesses.Load())

	f.press(password + enterKey)
	f.shows("Arrived")
	f.do("browsingContext.traverseHistory", `"delta": -1`)
	f.shows("This link is unlocked")
	assert.Len(t, s.take(), 1)

	require.NoError(t, s.gate.Revoke(t.Context(), linkFor("a")))
	_, query := s.invite(protect.Invite{MaxUses: 1})
	relay := httptest.NewServer(losingFirstAnswer(s.handler()))
	t.Cleanup(relay.Close)
	open(relay.URL + "/a" + query)
	f.shows("opens once")
	f.press(tabKey + enterKey)
	f.shows("Arrived")
	assert.Equal(t, 1, s.inviteUses())
}
