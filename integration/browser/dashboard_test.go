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

const dashboardKey = "dashboard-test-key"

// startShortener builds and runs the example, and returns its origin.
func startShortener(t *testing.T) string {
	dir := t.TempDir()
	binary := filepath.Join(dir, "shortener.exe") // Windows needs the suffix
	build := exec.CommandContext(t.Context(), "go", "build", "-o", binary, "./shortener")
	build.Dir = filepath.Join("..", "..", "examples")
	output, err := build.CombinedOutput()
	require.NoError(t, err, "%s", output)

	server := exec.CommandContext(t.Context(), binary, "-addr", "127.0.0.1:0", "-db", filepath.Join(dir, "links.db"))
	server.Dir, server.Stderr = dir, t.Output()
	server.Env = append(os.Environ(), "SHORTENER_API_KEY="+dashboardKey)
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
	require.FailNow(t, "the shortener did not start")
	return ""
}

func TestDashboardCreateChangeRemove(t *testing.T) {
	const submit = " button:not([type=button])"
	owner, visitor := newTab(t), newTab(t)
	origin, target := startShortener(t), newDestination(t)
	link := origin + "/plans"

	owner.open(origin)
	owner.fill("input[name=key]", dashboardKey)
	require.Equal(t, http.StatusOK, owner.follow("#sign-in"))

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
