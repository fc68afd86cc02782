//go:build unix

package servers

import (
	"context"
	"database/sql"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Server is a database process that one test has started and may break. It ends
// with the test.
type Server struct {
	// URL stays the same across Stop and Start.
	URL string

	tb      testing.TB
	command func() *exec.Cmd
	ping    func(context.Context) error
	crash   syscall.Signal // ends the server and its children without a clean shutdown
	running *exec.Cmd
	frozen  []int
}

// StartRedis starts a Redis with the given settings, and no snapshots.
func StartRedis(tb testing.TB, settings ...string) *Server {
	tb.Helper()
	binary, port, dir := findBinary(tb, "redis-server"), freePort(tb), tb.TempDir()
	s := &Server{URL: "redis://127.0.0.1:" + port, tb: tb, crash: syscall.SIGKILL}
	s.command = func() *exec.Cmd {
		return exec.Command(binary, append([]string{"--bind", "127.0.0.1", "--port", port, "--dir", dir, "--save", ""}, settings...)...)
	}
	client := Redis(tb, s.URL)
	s.ping = func(ctx context.Context) error { return client.Ping(ctx).Err() }
	tb.Cleanup(s.Stop)
	s.Start()
	return s
}

// StartPostgres makes and starts an empty PostgreSQL cluster.
func StartPostgres(tb testing.TB) *Server {
	tb.Helper()
	initdb, postgres, port := findBinary(tb, "initdb"), findBinary(tb, "postgres"), freePort(tb)
	// Not tb.TempDir, whose parent another user cannot enter.
	dir, err := os.MkdirTemp("", "protect-postgres-")
	require.NoError(tb, err)
	tb.Cleanup(func() { assert.NoError(tb, os.RemoveAll(dir)) })
	owner := postgresOwner(tb, dir)
	command := func(binary string, args ...string) *exec.Cmd {
		cmd := exec.Command(binary, append([]string{"-D", dir}, args...)...)
		cmd.Dir, cmd.SysProcAttr = dir, &syscall.SysProcAttr{Credential: owner}
		return cmd
	}
	output, err := command(initdb, "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync").CombinedOutput()
	require.NoError(tb, err, "%s", output)

	s := &Server{URL: "postgres://postgres@127.0.0.1:" + port + "/postgres?sslmode=disable", tb: tb, crash: syscall.SIGQUIT}
	// Only the process crashes, never the machine, so commits survive without fsync.
	s.command = func() *exec.Cmd { return command(postgres, "-h", "127.0.0.1", "-p", port, "-k", "", "-F") }
	s.ping = s.pingPostgres
	tb.Cleanup(s.Stop)
	s.Start()
	return s
}

func (s *Server) pingPostgres(ctx context.Context) error {
	db, err := sql.Open("pgx", s.URL)
	if err != nil {
		return err
	}
	defer func() { _ = db.Close() }()
	return db.PingContext(ctx)
}

// postgresOwner gives dir to the user postgres if need be: the server refuses root.
func postgresOwner(tb testing.TB, dir string) *syscall.Credential {
	if os.Geteuid() != 0 {
		return nil
	}
	account, err := user.Lookup("postgres")
	require.NoError(tb, err)
	uid, err := strconv.Atoi(account.Uid)
	require.NoError(tb, err)
	gid, err := strconv.Atoi(account.Gid)
	require.NoError(tb, err)
	require.NoError(tb, os.Chown(dir, uid, gid))
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
}

// Start starts a stopped server on its old data, and waits until it answers.
func (s *Server) Start() {
	s.tb.Helper()
	log, err := os.Create(filepath.Join(s.tb.TempDir(), "log"))
	require.NoError(s.tb, err)
	defer func() { _ = log.Close() }()
	cmd := s.command()
	cmd.Stdout, cmd.Stderr = log, log
	require.NoError(s.tb, cmd.Start())
	s.running = cmd
	ctx, cancel := context.WithTimeout(s.tb.Context(), time.Minute)
	defer cancel()
	for s.ping(ctx) != nil {
		if ctx.Err() != nil {
			output, _ := os.ReadFile(log.Name())
			s.tb.Fatalf("%s did not start:\n%s", cmd.Path, output)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// Stop ends the server abruptly.
func (s *Server) Stop() {
	if s.running == nil {
		return
	}
	s.Thaw()
	assert.NoError(s.tb, s.running.Process.Signal(s.crash))
	_ = s.running.Wait() // the error is the signal
	s.running = nil
}

// Freeze hangs the server: its connections stay open and nothing answers.
func (s *Server) Freeze() {
	s.tb.Helper()
	pgrep, parent := findBinary(s.tb, "pgrep"), s.running.Process.Pid
	require.NoError(s.tb, syscall.Kill(parent, syscall.SIGSTOP))
	s.frozen = []int{parent}
	// Each PostgreSQL child leads its own process group, so they are stopped one by one.
	children, _ := exec.Command(pgrep, "-P", strconv.Itoa(parent)).Output() // fails if there are none
	for child := range strings.FieldsSeq(string(children)) {
		pid, err := strconv.Atoi(child)
		require.NoError(s.tb, err)
		if syscall.Kill(pid, syscall.SIGSTOP) == nil {
			s.frozen = append(s.frozen, pid)
		}
	}
}

// Thaw undoes Freeze.
func (s *Server) Thaw() {
	for _, pid := range s.frozen {
		_ = syscall.Kill(pid, syscall.SIGCONT) // a child may have been exiting
	}
	s.frozen = nil
}

func findBinary(tb testing.TB, name string) string {
	tb.Helper()
	if path, err := exec.LookPath(name); err == nil {
		return path
	}
	// Debian keeps server programs off an ordinary user's PATH.
	if path, err := exec.LookPath("/usr/sbin/" + name); err == nil {
		return path
	}
	paths, err := filepath.Glob("/usr/lib/postgresql/*/bin/" + name)
	require.NoError(tb, err)
	if len(paths) == 0 {
		tb.Skipf("to run this test, put %s on the PATH", name)
	}
	return paths[len(paths)-1]
}

func freePort(tb testing.TB) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(tb, err)
	require.NoError(tb, listener.Close())
	return strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
}
