//go:build unix

package servers

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// StartNginx puts nginx in front of the server at an http:// URL. The directives go
// in its one location, and may name /sorry, which is an error page of nginx's own.
func StartNginx(tb testing.TB, backend, directives string) *Server {
	tb.Helper()
	binary, address, dir := findBinary(tb, "nginx"), "127.0.0.1:"+freePort(tb), tb.TempDir()
	settings := filepath.Join(dir, "nginx.conf")
	// One process, so that it keeps our user and a kill leaves no worker behind.
	require.NoError(tb, os.WriteFile(settings, fmt.Appendf(nil, `daemon off;
master_process off;
pid nginx.pid;
events {}
http {
	access_log off;
	client_body_temp_path body;
	proxy_temp_path proxy;
	fastcgi_temp_path fastcgi;
	uwsgi_temp_path uwsgi;
	scgi_temp_path scgi;
	server {
		listen %s;
		location = /sorry {
			internal;
			default_type text/html;
			return 200 "Sorry";
		}
		location / {
			proxy_pass %s;
			%s
		}
	}
}
`, address, backend, directives), 0o600))

	s := &Server{URL: "http://" + address, tb: tb, crash: syscall.SIGKILL}
	s.command = func() *exec.Cmd { return exec.Command(binary, "-p", dir, "-c", settings, "-e", "stderr") }
	s.ping = func(ctx context.Context) error {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		if err != nil {
			return err
		}
		return conn.Close()
	}
	tb.Cleanup(s.Stop)
	s.Start()
	return s
}
