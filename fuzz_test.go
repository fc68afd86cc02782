package protect_test

import (
	"encoding/base64"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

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
	for _, seed := range []string{"hunter2", " cafe\u0301\n", "００４２", "a\x00bc", "\xff\xfe", "a" + strings.Repeat("\u0301", 40)} {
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
