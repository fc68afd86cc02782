package main_test

import (
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect/examples/internal/apitest"
)

func firstGoBlock(t *testing.T) string {
	readme, err := os.ReadFile("../../README.md")
	require.NoError(t, err)
	return regexp.MustCompile("(?s)```go\n(.*?)```").FindStringSubmatch(string(readme))[1]
}

func TestReadmesProgramRuns(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	require.NoError(t, listener.Close())
	address, dir := listener.Addr().String(), t.TempDir()
	source, program := filepath.Join(dir, "main.go"), filepath.Join(dir, "readme.exe")
	require.NoError(t, os.WriteFile(source, []byte(strings.Replace(firstGoBlock(t), "localhost:8080", address, 1)), 0o600))
	output, err := exec.CommandContext(t.Context(), "go", "build", "-o", program, source).CombinedOutput()
	require.NoError(t, err, "%s", output)

	server := exec.CommandContext(t.Context(), program)
	require.NoError(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() }) // the error is that the test has ended it
	require.Eventually(t, func() bool {
		response, err := http.Head("http://" + address)
		return err == nil && response.Body.Close() == nil
	}, time.Minute, 10*time.Millisecond)

	c := apitest.Client{T: t, URL: "http://" + address, Secrets: []string{"hunter2"}, Locked: "https://example.com/"}
	c.Want("401", "GET /launch", "")
	c.Opens("303", "POST /launch", "password=hunter2", "Content-Type: application/x-www-form-urlencoded")
}

func TestPackagesExampleIsTheReadmesProgram(t *testing.T) {
	example, err := os.ReadFile("../../example_test.go")
	require.NoError(t, err)
	_, body, _ := strings.Cut(firstGoBlock(t), "func main() {")
	body, _, _ = strings.Cut(body, "\tlog.Fatal(http.ListenAndServe")
	require.Contains(t, string(example), "func Example() {"+body)
}
