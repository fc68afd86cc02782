// Package apitest runs the example servers for tests, and checks every response
// from them against docs/openapi.yaml and for leaks.
package apitest

import (
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect/internal/webtest"
)

// Build compiles the package under test and returns the program's path.
func Build(t *testing.T) string {
	t.Helper()
	program := filepath.Join(t.TempDir(), "server.exe")
	output, err := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-o", program, ".").CombinedOutput()
	require.NoError(t, err, "%s", output)
	return program
}

// Start runs a program on a free loopback port until the test ends, and returns its URL.
func Start(t *testing.T, program string, env []string, args ...string) string {
	t.Helper()
	url, _ := webtest.Program{Path: program, Env: env, Args: args}.Start(t).AwaitURL()
	return url
}
