// Package manual ties the recipes in docs/ to the code that tests them.
package manual

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var goBlock = regexp.MustCompile("(?s)```go\n(.*?)```")

// AssertQuoted checks that each Go block of a page is, spacing aside, in the package in one of dirs,
// which are separated by spaces.
// If a heading is given, it checks only from there to the next heading.
func AssertQuoted(t *testing.T, page, dirs string, heading ...string) {
	t.Helper()
	var source string
	for dir := range strings.FieldsSeq(dirs) {
		files, err := filepath.Glob(filepath.Join(dir, "*.go"))
		require.NoError(t, err)
		for _, file := range files {
			source += squeeze(read(t, file))
		}
	}
	text := read(t, page)
	for _, start := range heading {
		_, text, _ = strings.Cut(text, "# "+start+"\n")
		text, _, _ = strings.Cut(text, "\n#")
	}
	blocks := goBlock.FindAllStringSubmatch(text, -1)
	require.NotEmpty(t, blocks)
	for _, block := range blocks {
		assert.True(t, strings.Contains(source, squeeze(block[1])), "%s has a recipe that no test runs:\n%s", page, block[1])
	}
}

func read(t *testing.T, path string) string {
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(content)
}

func squeeze(text string) string { return strings.Join(strings.Fields(text), " ") }
