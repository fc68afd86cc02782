//go:build unix

package replicas

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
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

func startShortener(t *testing.T, flags ...string) *shortener {
	return startShorteners(t, 1, flags...)[0]
}

// startShorteners starts them all at once, as a deployment would.
func startShorteners(t *testing.T, n int, flags ...string) []*shortener {
	t.Helper()
	all, addresses := make([]*shortener, n), make([]<-chan string, n)
	for i := range all {
		all[i], addresses[i] = launch(t, flags)
	}
	for i, s := range all {
		select {
		case s.url = <-addresses[i]:
		case <-time.After(patience):
		}
		require.NotEmpty(t, s.url, "the shortener did not start:\n%s", s.log())
	}
	return all
}

func launch(t *testing.T, flags []string) (*shortener, <-chan string) {
	cmd := exec.Command(binary, append([]string{"-addr", "127.0.0.1:0", "-domains", domain, "-trusted-proxies", "127.0.0.1/32"}, flags...)...)
	cmd.Dir = t.TempDir()
	cmd.Env = append(os.Environ(), "SHORTENER_API_KEY="+apiKey, "SHORTENER_SECRET=every replica has this very same key")
	log, err := os.Create(filepath.Join(cmd.Dir, "log"))
	require.NoError(t, err)
	defer func() { _ = log.Close() }()
	cmd.Stderr = log
	stdout, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())

	s := &shortener{
		t: t, logFile: log.Name(),
		client: newClient(),
		kill: sync.OnceFunc(func() {
			_ = cmd.Process.Kill()
			_ = cmd.Wait() // the error is the signal
		}),
	}
	t.Cleanup(s.kill)
	return s, announcedAddress(stdout)
}

func newClient() *http.Client {
	return &http.Client{
		Transport: &http.Transport{}, Timeout: patience,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

func announcedAddress(stdout io.Reader) <-chan string {
	address := make(chan string, 1)
	go func() {
		defer close(address)
		for lines := bufio.NewScanner(stdout); lines.Scan(); {
			if url, ok := strings.CutPrefix(lines.Text(), "Listening on "); ok {
				address <- url
			}
		}
	}()
	return address
}

func (s *shortener) log() string {
	text, err := os.ReadFile(s.logFile)
	require.NoError(s.t, err)
	return string(text)
}

func (s *shortener) audited(outcome string) int {
	return strings.Count(s.log(), "outcome="+outcome+" ")
}
