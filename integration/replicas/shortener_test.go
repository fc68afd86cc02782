//go:build unix

package replicas

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect/internal/webtest"
)

const (
	apiKey = "the-owners-api-key"
	domain = "sho.rt"
	// patience bounds whatever would otherwise hang a broken test.
	patience = time.Minute
)

var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "protect-replicas-")
	if err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()
	binary = filepath.Join(dir, "shortener")
	build := exec.Command("go", "build", "-buildvcs=false", "-o", binary, ".")
	build.Dir = "../../examples/shortener"
	if output, err := build.CombinedOutput(); err != nil {
		panic(fmt.Sprintf("building the shortener: %v\n%s", err, output))
	}
	m.Run()
}

// shortener is one process, which is killed when the test ends.
type shortener struct {
	t       *testing.T
	url     string
	logFile string
	client  *http.Client
	kill    func()
}

func startReplica(t *testing.T, flags ...string) *shortener { return startReplicas(t, 1, flags...)[0] }

// startReplicas starts them all at once, as a deployment would.
func startReplicas(t *testing.T, n int, flags ...string) []*shortener {
	t.Helper()
	all, running := make([]*shortener, n), make([]*webtest.Server, n)
	for i := range all {
		log, err := os.Create(filepath.Join(t.TempDir(), "log"))
		require.NoError(t, err)
		running[i] = webtest.Program{
			Path: binary,
			Env:  []string{"SHORTENER_API_KEY=" + apiKey, "SHORTENER_SECRET=every replica has this very same key"},
			Args: append([]string{"-domains", domain, "-trusted-proxies", "127.0.0.1/32"}, flags...),
			Log:  log,
		}.Start(t)
		require.NoError(t, log.Close())
		s := &shortener{t: t, logFile: log.Name(), client: newClient(), kill: running[i].Kill}
		t.Cleanup(func() {
			if s.url == "" {
				t.Logf("the shortener did not start:\n%s", s.log())
			}
		})
		all[i] = s
	}
	for i, s := range all {
		s.url, _ = running[i].AwaitURL()
	}
	return all
}

func newClient() *http.Client {
	return &http.Client{Transport: &http.Transport{}, Timeout: patience, CheckRedirect: webtest.NoRedirects}
}

func (s *shortener) log() string {
	text, err := os.ReadFile(s.logFile)
	require.NoError(s.t, err)
	return string(text)
}

func (s *shortener) audited(outcome string) int {
	return strings.Count(s.log(), "outcome="+outcome+" ")
}
