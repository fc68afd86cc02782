package released

import (
	"cmp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

type record struct {
	protection protect.Protection
	// right defaults to the password or PIN, and wrong to "9999".
	right, wrong protect.Secret
}

func everyKindOfRecord(t *testing.T) map[string]record {
	pinHash, err := protect.Bcrypt(4).Hash("0042", "")
	require.NoError(t, err)
	const passlibHash = "$pbkdf2-sha256$29000$MwbgfA8BgNDaO0fI.R8DQA$YQ.4VePIAzRTVbKxOR/te1vYsr5mufRS579T1Rv/zJg"
	bcryptLimit := protect.Secret(strings.Repeat("x", 72))
	withPassword := func(secret protect.Secret) record { return record{protection: protect.Protection{Password: secret}} }
	return map[string]record{
		"password":               withPassword(password),
		"PIN":                    {protection: protect.Protection{PIN: "004217"}},
		"imported password hash": {protection: protect.Protection{PasswordHash: passlibHash}, right: "secret123"},
		"imported PIN hash":      {protection: protect.Protection{PINHash: pinHash}, right: "0042"},
		"self-managed":           {protection: protect.Protection{Password: password, SelfManaged: true}},
		"hint":                   {protection: protect.Protection{Password: password, Hint: "The caf\u00e9\u2019s name \U0001F511"}},
		"personal":               {protection: protect.Protection{Password: password, Classification: protect.ClassPersonal}},
		"work":                   {protection: protect.Protection{Password: password, Classification: protect.ClassWork}},
		"nsfw":                   {protection: protect.Protection{Password: password, Classification: protect.ClassNSFW}},
		"over 72 bytes":          {protection: protect.Protection{Password: bcryptLimit + "right"}, wrong: bcryptLimit + "wrong"},
		"curly quotes":           withPassword("\u201ctom\u2019s \u2018party\u201d"),
		"no-break spaces":        withPassword("blue\u00a0door\u202fkey"),
		"zero-width characters":  withPassword("\ufeffo\u200bp\u200ce\u200dn\u2060"),
		"only zero-width":        withPassword("\u200b\u200c\u200d\u2060"),
		"dashes and full width":  withPassword("open\u2013\uff12026\uff01"),
		"combining accent":       withPassword("cafe\u0301 au lait"),
	}
}

func (r record) secret() protect.Secret {
	return cmp.Or(r.right, r.protection.Password, r.protection.PIN)
}

func (r record) assertDescribedBy(t *testing.T, status protect.Status) {
	t.Helper()
	p, kind := r.protection, protect.TypePassword
	if p.PIN != "" || p.PINHash != "" {
		kind = protect.TypePIN
	}
	assert.Equal(t, kind, status.Type)
	assert.Equal(t, p.Hint, status.Hint)
	assert.Equal(t, cmp.Or(p.Classification, protect.ClassGeneral), status.Classification)
	assert.Equal(t, p.SelfManaged, status.SelfManaged)
}

func testRecords(t *testing.T, release *Release, b Backend) {
	records, public := everyKindOfRecord(t), linkNamed("public")
	if release.HasInvites {
		delete(records, "only zero-width") // which it folds to nothing, and refuses
	}
	old := release.Start(t, b, protect.Limits{})
	for name, r := range records {
		old.Protect(linkNamed(name), r.protection)
	}
	old.Unprotect(public)
	old.Stop()

	gate, restarted := newGate(t, b.Open(t)), newGate(t, b.Open(t))
	assert.False(t, describe(t, gate, public).Protected())
	for name, r := range records {
		t.Run(name, func(t *testing.T) {
			link := linkNamed(name)
			status := describe(t, gate, link)
			r.assertDescribedBy(t, status)
			assert.Equal(t, r.protection.PasswordHash != "" || r.protection.PINHash != "", status.Imported)
			assert.ErrorIs(t, verify(t, gate, link, guess(cmp.Or(r.wrong, "9999"))), protect.ErrWrongSecret)
			assert.NoError(t, verify(t, gate, link, guess(r.secret())))

			// A correct entry may rewrite the record, and the first gate remembers it.
			r.assertDescribedBy(t, describe(t, restarted, link))
			assert.NoError(t, verify(t, restarted, link, guess(r.secret())))
		})
	}
}
