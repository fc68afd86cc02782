package sqlstore

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestLiteralQuotesOnlyHarmlessCharacters(t *testing.T) {
	const harmless = `abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.:/,"{}[]`
	for _, dialect := range []Dialect{SQLite, PostgreSQL, MySQL} {
		g, err := grammarOf(dialect)
		require.NoError(t, err)
		for r := range rune(0x300) {
			text := "a" + string(r)
			assert.Equal(t, strings.ContainsRune(harmless, r), strings.Contains(g.literal(text), "'"+text+"'"), "%s: %q", dialect, r)
		}
	}
}
