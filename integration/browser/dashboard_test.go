package browser

import (
	"bufio"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const dashboardKey, dashboardViewerKey = "dashboard-test-key", "viewer-test-key"

// startShortener runs the example on a new database, and returns its origin.
func startShortener(t *testing.T) string {
	return startShortenerOn(t, filepath.Join(t.TempDir(), "links.db"))
}

func startShortenerOn(t *testing.T, database string, flags ...string) string {
	return startExample(t, "shortener", []string{"SHORTENER_API_KEY=" + dashboardKey, "SHORTENER_VIEWER_KEY=" + dashboardViewerKey},
		append(flags, "-db", database, "-backend-timeout", "30s")...)
}

// startExample builds and runs an example, and returns its origin.
func startExample(t *testing.T, name string, env []string, flags ...string) string {
	dir := t.TempDir()
	binary := filepath.Join(dir, name+".exe") // Windows needs the suffix
	build := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-o", binary, "./"+name)
	build.Dir = filepath.Join("..", "..", "examples")
	output, err := build.CombinedOutput()
	require.NoError(t, err, "%s", output)

	server := exec.CommandContext(t.Context(), binary, append(flags, "-addr", "127.0.0.1:0")...)
	server.Dir, server.Stderr, server.Env = dir, t.Output(), append(os.Environ(), env...)
	stdout, err := server.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() }) // the test's context has killed it

	giveUp := time.AfterFunc(patience, func() { _ = server.Process.Kill() })
	defer giveUp.Stop()
	for lines := bufio.NewScanner(stdout); lines.Scan(); {
		if origin, ok := strings.CutPrefix(lines.Text(), "Listening on "); ok {
			return named(origin)
		}
	}
	require.FailNow(t, "the "+name+" did not start")
	return ""
}

func signInToDashboard(b *tab, origin, key string) int {
	b.t.Helper()
	b.open(origin)
	b.fill("input[name=key]", key)
	return b.follow("#sign-in")
}

func TestDashboardCreateChangeRemove(t *testing.T) {
	const submit = " button:not([type=button])"
	owner, visitor := newTab(t), newTab(t)
	origin, target := startShortener(t), newDestination(t)
	link := origin + "/plans"

	require.Equal(t, http.StatusOK, signInToDashboard(owner, origin, dashboardKey))

	owner.fill("#create [name=url]", target.url)
	owner.fill("#create [name=slug]", "plans")
	owner.click("#create [name=protection][value=password]")
	owner.fill("#create [name=secret]", password)
	owner.fill("#create [name=hint]", "The classic")
	require.Equal(t, http.StatusOK, owner.follow("#create"+submit))
	require.Contains(t, owner.url(), "/dashboard/links/")
	assert.NotContains(t, owner.property("html", "outerHTML"), password)
	visitor.open(link)
	assert.Contains(t, visitor.text("#hint"), "The classic")
	target.unlockAndReturn(visitor, link)

	owner.click("#protect [name=protection][value=pin]")
	owner.fill("#protect [name=secret]", pin)
	require.Equal(t, http.StatusOK, owner.follow("#protect"+submit))
	require.Equal(t, http.StatusUnauthorized, visitor.open(link), "a new secret ends the old unlock")
	require.Equal(t, http.StatusForbidden, visitor.enter("9999"))
	visitor.enter(pin)
	target.requireArrival(visitor)

	require.Equal(t, http.StatusOK, owner.follow("#revoke"+submit))
	require.Equal(t, http.StatusUnauthorized, visitor.open(link))

	require.Equal(t, http.StatusOK, owner.follow("#remove"+submit))
	visitor.open(link)
	target.requireArrival(visitor)
}
