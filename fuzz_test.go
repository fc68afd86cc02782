package protect_test

import (
	"encoding/base64"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/unicode/norm"

	"github.com/protect/protect"
)

// fuzzPasses offers each input as every kind of pass to the golden record's link.
func fuzzPasses(f *testing.F, check func(t *testing.T, value string, honoured [3]bool)) {
	record, _ := goldenRecord(f)
	for _, pass := range goldenPasses(f) {
		f.Add(string(pass))
		f.Add(string(pass[:len(pass)/2]))
		f.Add(string(pass) + "A")
	}
	for _, seed := range []string{"", "====", "fHw=", "..", "e30.e30.", "eyJhbGciOiJub25lIn0.bnVsbA."} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
			r.restore(record)
			pass := protect.Secret(value)
			check(t, value, r.honours(launch, passes{pass, pass, pass}))
		})
	})
}

// Base64 has several spellings of the same bytes, so the bytes are compared.
func unspelt(value string) string {
	data, _ := base64.RawURLEncoding.DecodeString(strings.ReplaceAll(value, "=", ""))
	return string(data)
}

func FuzzCookieAndAccessToken(f *testing.F) {
	issued := goldenPasses(f)
	fuzzPasses(f, func(t *testing.T, value string, honoured [3]bool) {
		for _, kind := range []int{0, 2} {
			if honoured[kind] || value == string(issued[kind]) {
				require.True(t, honoured[kind])
				require.Equal(t, unspelt(string(issued[kind])), unspelt(value))
			}
		}
	})
}

func FuzzLoginToken(f *testing.F) {
	issued := string(goldenPasses(f)[1])
	lineBreaks := strings.NewReplacer("\r", "", "\n", "") // which base64 skips
	fuzzPasses(f, func(t *testing.T, value string, honoured [3]bool) {
		if honoured[1] || value == issued {
			require.True(t, honoured[1])
			require.Equal(t, issued, lineBreaks.Replace(value))
		}
	})
}

func FuzzRecord(f *testing.F) {
	_, data := goldenRecord(f)
	f.Add(data)
	f.Add(data[:30])
	f.Add([]byte{2})
	f.Add(append([]byte{1, 0, 0, 0, 1}, make([]byte, 27)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		var record protect.Record
		if record.UnmarshalBinary(data) != nil {
			require.Zero(t, record)
			return
		}
		again, err := record.MarshalBinary()
		require.NoError(t, err)
		require.Equal(t, data, again)
		withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
			r.restore(record)
			require.Equal(t, data[1] != 0, r.status(launch).Protected())
		})
	})
}

func FuzzAcceptedSecretOpens(f *testing.F) {
	for _, seed := range []string{"hunter2", " cafe\u0301\n", "００４２", "a\x00bc", "\xff\xfe", "a" + strings.Repeat("\u0301", 40), "004 217", "«\u00a0a—b\u200b »"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, typed string) {
		withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
			secret := protect.Secret(typed)
			for _, change := range []protect.Change{{Password: secret}, {PIN: secret}} {
				if err := r.update(change); err != nil {
					badField(t, err)
				} else {
					require.NoError(t, r.try(secret))
				}
			}
		})
	})
}

func FuzzOldSecretOpensBeforeAndAfterItsUpgrade(f *testing.F) {
	for _, seed := range []string{"hunter2", "tom’s—café ", "\u200b\u200b", "a\u200b\u200b\u200b", "12-34", "٤\u200b٢", "\u200b a\u0301"} {
		f.Add(seed, false)
		f.Add(seed, true)
	}
	f.Fuzz(func(t *testing.T, typed string, imported bool) {
		stored := norm.NFC.String(strings.TrimSpace(typed))
		if imported {
			stored = typed
		}
		if stored == "" || max(len(typed), len(stored)) > 1024 || strings.Contains(typed, "\x00") ||
			!imported && (!utf8.ValidString(typed) || strings.ContainsFunc(stored, unicode.IsControl)) {
			return
		}
		withRig(t, protect.Config{HashEveryTime: true}, func(t *testing.T, r *rig) {
			r.storeUnfolded(protect.TypePassword, protect.Secret(stored), imported)
			require.NoError(t, r.try(protect.Secret(typed)))
			require.NoError(t, r.try(protect.Secret(typed)))
			require.NoError(t, r.try(protect.Secret(stored)))
		})
	})
}
