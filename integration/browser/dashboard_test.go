package browser

import (
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect/internal/webtest"
)

const dashboardKey, dashboardViewerKey = "dashboard-test-key", "viewer-test-key"

// runShortener runs the example on a new database, and returns its origin.
func runShortener(t *testing.T) string {
	return runShortenerOn(t, filepath.Join(t.TempDir(), "links.db"))
}

func runShortenerOn(t *testing.T, database string, flags ...string) string {
	return runExample(t, "shortener", []string{"SHORTENER_API_KEY=" + dashboardKey, "SHORTENER_VIEWER_KEY=" + dashboardViewerKey},
		append(flags, "-db", database, "-backend-timeout", "30s")...)
}

// examplesBuilt holds the examples, built once for all tests, in a directory that TestMain removes.
var examplesBuilt struct {
	once   sync.Once
	dir    string
	output []byte
	err    error
}

// runExample returns the example's origin.
func runExample(t *testing.T, name string, env []string, flags ...string) string {
	built := &examplesBuilt
	built.once.Do(func() {
		if built.dir, built.err = os.MkdirTemp("", "protect-examples-"); built.err == nil {
			build := exec.Command("go", "build", "-buildvcs=false", "-o", built.dir, "./shortener", "./fileshare")
			build.Dir = filepath.Join("..", "..", "examples")
			built.output, built.err = build.CombinedOutput()
		}
	})
	require.NoError(t, built.err, "%s", built.output)
	url, _ := webtest.Program{Path: filepath.Join(built.dir, name), Env: env, Args: flags}.Start(t).AwaitURL()
	return named(url)
}

func signInToDashboard(b *tab, origin, key string) int {
	b.t.Helper()
	b.open(origin)
	b.fill("input[name=key]", key)
	return b.follow("#sign-in")
}

func TestPanelFromEndToEnd(t *testing.T) {
	for name, open := range map[string]func(*testing.T) *tab{"defaults": newTab, "JavaScript off": newTabWithoutScripts} {
		t.Run(name, func(t *testing.T) { walkPanel(t, open(t)) })
	}
}

func walkPanel(t *testing.T, owner *tab) {
	visitor, origin, target := newTab(t), runShortener(t), newDestination(t)
	link := origin + "/plans"
	submit := func(form string) int { return owner.follow(form + " [type=submit]") }
	require.Equal(t, http.StatusOK, signInToDashboard(owner, origin, dashboardKey))

	owner.fill("#create [name=url]", target.url)
	owner.fill("#create [name=slug]", "plans")
	owner.fill("#create [name=hint]", "The classic")
	require.Equal(t, http.StatusBadRequest, submit("#create"), "a hint is no public link's")
	owner.click("#create [name=protection][value=password]")
	owner.fill("#create [name=secret]", password)
	require.Equal(t, http.StatusOK, submit("#create"))
	assert.Regexp(t, "/plans$", owner.text("#short-link"))
	assert.Equal(t, password, owner.text("#shown-once"))
	owner.follow("#created")
	assert.NotContains(t, owner.property("html", "outerHTML"), password)
	visitor.open(link)
	assert.Contains(t, visitor.text("#hint"), "The classic")
	target.unlockAndReturn(visitor, link)

	owner.fill("#invite-names", "Auditor")
	require.Equal(t, http.StatusOK, submit("#invite"))
	owner.reload()
	assert.Equal(t, 1, eval[int](owner, `document.querySelectorAll("#invites li").length`), "reloading makes no second invite")

	owner.click("#protect [name=protection][value=pin]")
	owner.fill("#protect [name=secret]", "12")
	assert.Contains(t, owner.text("#protect .tick"), "Keep the invite")
	owner.click("#save-ends")
	require.Equal(t, http.StatusBadRequest, owner.follow("#save"))
	assert.Contains(t, owner.text("#protect .protect-error"), "4 or 6 digits")
	owner.until("the field has the focus", func() bool { return eval[string](owner, "document.activeElement.name ?? ''") == "secret" })
	owner.click("[data-generates]")
	owner.until("the field is filled", func() bool {
		value, _ := owner.evaluate(element("#save-secret") + ".value") // without JavaScript, a page loads meanwhile
		return value != ""
	})
	generated := owner.property("#save-secret", "value")
	assert.Equal(t, "true", owner.property("#save-ends", "checked"), "the choice outlasts a refusal")
	require.Equal(t, http.StatusOK, owner.follow("#save"))
	owner.reload()
	require.Equal(t, http.StatusUnauthorized, visitor.open(link), "a new secret ends the old unlock")
	for range 5 {
		require.Equal(t, http.StatusForbidden, visitor.enter("1"))
	}
	require.Equal(t, http.StatusTooManyRequests, visitor.enter(generated))

	owner.fill("#save-hint", "<b>Six</b> digits")
	require.Equal(t, http.StatusOK, owner.follow("#save"))
	owner.click("#attempts summary")
	assert.Contains(t, owner.text("#lockouts"), "127.0.0.1")
	assert.Contains(t, owner.text("#attempts"), "locked out")
	require.Equal(t, http.StatusOK, submit("#clear"))
	visitor.open(link)
	assert.Contains(t, visitor.text("#hint"), "<b>Six</b>")
	visitor.enter(generated)
	target.requireArrival(visitor)

	owner.click("details:has(#revoke) summary")
	require.Equal(t, http.StatusOK, submit("#revoke"))
	require.Equal(t, http.StatusUnauthorized, visitor.open(link))
	require.Equal(t, http.StatusOK, submit("#access"))
	visitor.open(owner.text("#shown-once"))
	target.requireArrival(visitor)

	owner.click("details:has(#remove) summary")
	owner.click("#remove [name=ends]")
	require.Equal(t, http.StatusOK, submit("#remove"))
	assert.Equal(t, "Public", owner.text("#status .tag"))
	owner.open(link)
	target.requireArrival(owner)

	owner.open(origin)
	owner.click(`[aria-label$="/plans"]`)
	require.Equal(t, http.StatusOK, submit(":popover-open"))
	assert.Equal(t, http.StatusNotFound, visitor.open(link))
}

// withLatency relays requests to an origin, and holds back the response to each post.
func withLatency(t *testing.T, origin string) string {
	target, err := url.Parse("http://127.0.0.1" + origin[strings.LastIndex(origin, ":"):])
	require.NoError(t, err)
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.ErrorHandler = func(http.ResponseWriter, *http.Request, error) {} // the browser has hung up
	proxy.ModifyResponse = func(response *http.Response) error {
		if response.Request.Method == http.MethodPost {
			time.Sleep(600 * time.Millisecond)
		}
		return nil
	}
	return serve(t, proxy)
}

func TestDoubleClickOnCreateMakesOneLink(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		u, origin := newUser(), withLatency(t, runShortener(t))
		u.open(origin)
		u.fill("[name=key]", dashboardKey)
		u.follow("#sign-in")
		for _, slug := range []string{"", "plans"} {
			before := u.value(`document.querySelectorAll("tr").length + 1`)
			u.fill("#create [name=url]", "https://example.com/")
			u.fill("#create [name=slug]", slug)
			u.click("[data-generates]")
			generated := u.property("#protect-secret", "value")
			// A driver's click may wait for the page that it leads to, so the page makes the second one.
			u.value(`create.addEventListener("submit", () => setTimeout(() => create.requestSubmit(), 300), {once: true})`)
			u.follow("#create .primary")

			assert.Equal(t, generated, u.copyWith("[data-copies=shown-once]"))
			assert.Equal(t, u.text("#short-link"), u.copyWith("[data-copies=short-link]"))
			u.open(origin)
			assert.Equal(t, before, u.value(`document.querySelectorAll("tr").length`))
		}
	})
}
