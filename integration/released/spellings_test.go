package released

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func testFoldedSecrets(t *testing.T, release *Release, b Backend) {
	old, cfg := release.Start(t, b, protect.Limits{}), b.Open(t)
	cfg.HashEveryTime = true
	gate := newGate(t, cfg)
	lookAlikes := map[protect.Secret]protect.Secret{
		"tom\u2019s\u2014party": "tom's-party", "hunter2\u200b": "hunter2", "open2026!": "\uff4fpen2026\uff01", "abc\u2122": "abc(tm)",
	}
	if !release.HasClaims {
		lookAlikes["\u2122"] = "(tm)" // later releases find it too short to set
	}
	for set, lookAlike := range lookAlikes {
		link := linkNamed(string(lookAlike))
		old.Protect(link, protect.Protection{Password: set})
		assert.NoError(t, verify(t, gate, link, guess(set)))
		assert.NoError(t, verify(t, gate, link, guess(lookAlike)))
	}
}

func testUnfoldedSecrets(t *testing.T, release *Release, b Backend) {
	groupedPIN, err := protect.Bcrypt(4).Hash("12-34", "")
	require.NoError(t, err)
	old := release.Start(t, b, protect.Limits{})
	cfg := b.Open(t)
	cfg.HashEveryTime = true
	gate := newGate(t, cfg)
	for name, c := range map[string]struct {
		record
		folded   protect.Secret
		upgraded bool
	}{
		"curly":     {record{protection: protect.Protection{Password: "tom\u2019s\u2014party"}}, "tom's-party", true},
		"pasted":    {record{protection: protect.Protection{Password: "hunter2\u200b"}}, "hunter2", true},
		"short":     {record{protection: protect.Protection{Password: "a\u200b\u200b\u200b"}}, "a", false},
		"invisible": {record{protection: protect.Protection{Password: "\u200b\u200b\u200b\u200b"}}, "\u200c", false},
		"hyphens":   {record{protection: protect.Protection{Password: "now--go"}}, "now-go", false},
		// The release's own upgrade leaves a PIN record that is neither imported nor digits.
		"grouped PIN": {record{protection: protect.Protection{PINHash: groupedPIN}, right: "12-34"}, "1234", true},
	} {
		link := linkNamed(name)
		old.Protect(link, c.protection)
		cookie, err := old.Verify(link, guess(c.secret()))
		require.NoError(t, err, name)

		assert.NoError(t, verify(t, gate, link, guess(c.secret())), name)
		assert.NoError(t, verify(t, gate, link, guess(c.secret())), name)
		assert.Equal(t, c.upgraded, verify(t, gate, link, guess(c.folded)) == nil, name)
		assert.Equal(t, protect.Unlocked, gate.Check(describe(t, gate, link), protect.Proof{Cookie: cookie}), name)
		assert.Equal(t, protect.Unlocked, old.Check(link, protect.Proof{Cookie: cookie}), name)
		_, err = old.Verify(link, guess(c.folded))
		assert.Equal(t, c.upgraded, err == nil, name)
	}
}
