package main_test

import (
	"os"
	"os/exec"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"
)

// testDocs runs the bash blocks of docs/api.md as one script.
func testDocs(t *testing.T, s site) {
	for _, tool := range []string{"bash", "curl", "sed"} {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skipf("install %s to run the examples in docs/api.md", tool)
		}
	}
	page, err := os.ReadFile("../../docs/api.md")
	require.NoError(t, err)
	var script string
	for _, block := range regexp.MustCompile("(?s)```bash\n(.*?)```").FindAllSubmatch(page, -1) {
		script += string(block[1])
	}
	cmd := exec.CommandContext(t.Context(), "bash", "-euo", "pipefail", "-c", script)
	cmd.Env = append(os.Environ(), "URL="+s.URL, "KEY=owner-key", "no_proxy=127.0.0.1")
	output, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s", output)
	require.Contains(t, string(output), "Location: https://example.com/plans")
	require.Contains(t, string(output), "Password changed successfully")
	require.Contains(t, string(output), `"name":"Auditor","uses":1,"max_uses":1`)
}
