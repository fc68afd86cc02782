package browser

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

// axeSource returns axe-core's script, or skips the test.
func axeSource(t *testing.T) string {
	path := os.Getenv("PROTECT_TEST_AXE")
	if path == "" {
		t.Skip("run `npm install axe-core` and set PROTECT_TEST_AXE to the full path of its axe.min.js")
	}
	source, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(source)
}

// axeFindings needs axeSource to have run in the page.
func (b *tab) axeFindings() []string {
	return eval[[]string](b, `axe.run({preload: false, rules: {"target-size": {enabled: true}}}).then(result =>
		result.violations.flatMap(rule => rule.nodes.map(node => rule.id + ": " + node.html + " " + node.failureSummary)))`)
}
