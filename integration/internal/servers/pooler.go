//go:build unix

package servers

import (
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// StartPgBouncer puts a pooler in transaction mode, with two server connections,
// in front of the database at a postgres:// URL.
func StartPgBouncer(tb testing.TB, database string) *Server {
	tb.Helper()
	binary, port := findBinary(tb, "pgbouncer"), freePort(tb)
	behind, err := url.Parse(database)
	require.NoError(tb, err)
	// Not tb.TempDir, whose parent another user cannot enter.
	dir, err := os.MkdirTemp("", "protect-pgbouncer-")
	require.NoError(tb, err)
	tb.Cleanup(func() { assert.NoError(tb, os.RemoveAll(dir)) })
	owner := postgresOwner(tb, dir)
	target := fmt.Sprintf("host=%s port=%s dbname=%s user=%s", behind.Hostname(), behind.Port(), behind.Path[1:], behind.User.Username())
	if password, ok := behind.User.Password(); ok {
		target += " password=" + password
	}
	settings := filepath.Join(dir, "pgbouncer.ini")
	require.NoError(tb, os.WriteFile(settings, fmt.Appendf(nil, `[databases]
pooled = %s
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %s
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 2
ignore_startup_parameters = extra_float_digits
`, target, port), 0o644))

	s := &Server{URL: "postgres://anybody@127.0.0.1:" + port + "/pooled?sslmode=disable", tb: tb, crash: syscall.SIGKILL}
	s.command = func() *exec.Cmd {
		cmd := exec.Command(binary, settings)
		cmd.Dir, cmd.SysProcAttr = dir, &syscall.SysProcAttr{Credential: owner}
		return cmd
	}
	s.ping = s.pingPostgres
	tb.Cleanup(s.Stop)
	s.Start()
	return s
}
