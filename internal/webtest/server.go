package webtest

import (
	"bufio"
	"context"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// maxLifetime ends a server that a broken test would wait for.
const maxLifetime = 5 * time.Minute

// Program is an example server that has been built. It takes the flag -addr, and prints
// "Listening on " and its URL.
type Program struct {
	Path string
	Env  []string // in addition to the test's own
	Args []string
	Log  io.Writer // by default, the test's output
}

// Server is a running Program. It is killed when the test ends.
type Server struct {
	// Kill ends it without warning, and waits until it has gone.
	Kill func()

	t      *testing.T
	stdout *bufio.Scanner
}

// Start runs the program on a free loopback port, in an empty directory. It returns at once, so
// that several can start together.
func (p Program) Start(t *testing.T) *Server {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), maxLifetime)
	cmd := exec.CommandContext(ctx, p.Path, append([]string{"-addr", "127.0.0.1:0"}, p.Args...)...)
	cmd.Dir = t.TempDir()
	cmd.Env = append(os.Environ(), p.Env...)
	cmd.Stderr = p.Log
	if p.Log == nil {
		cmd.Stderr = t.Output()
	}
	s := &Server{t: t, Kill: sync.OnceFunc(func() {
		cancel()
		_ = cmd.Wait() // the error is the signal
	})}
	t.Cleanup(s.Kill)

	stdout, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	s.stdout = bufio.NewScanner(stdout)
	return s
}

// AwaitURL returns once the server listens, with its URL and the lines that it printed before that.
func (s *Server) AwaitURL() (url string, printed []string) {
	s.t.Helper()
	for s.stdout.Scan() {
		if url, listening := strings.CutPrefix(s.stdout.Text(), "Listening on "); listening {
			return url, printed
		}
		printed = append(printed, s.stdout.Text())
	}
	require.FailNow(s.t, "the server ended before it listened")
	return "", nil
}
