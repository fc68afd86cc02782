package protect_test

import (
	"encoding/base32"
	"encoding/base64"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/protect/protect"
)

func TestKeysAsPeopleSaveThem(t *testing.T) {
	a, b := protect.GenerateKey(), "q83vEjRWeJCrze8SNFZ4kKvN7xI0VniQq83vEjRWeJA="
	require.NotEqual(t, a, protect.GenerateKey())
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(a + "\r\n" + b + "\r\n")
	require.NoError(t, err)
	for name, text := range map[string]string{
		"commas": a + "," + b, "spaces": " " + a + ", \t" + b + "\u00a0", "Notepad": "\ufeff" + a + "\r\n\r\n" + b, "PowerShell": wide,
		"old Mac": a + "\r" + b, "comments": "# current\n" + a + "\n  # until May\n" + b + "\n", "JSON": `["` + a + `", "` + b + `"]`,
		".env": `export PROTECT_KEYS="` + a + ";" + b + `"`, "word processor": "“" + a + "”\u200b ‘" + b + "’",
		"long name": "SHORTENER_PRODUCTION_PROTECT_KEYS = " + a + " " + b, "long small name": `shortener_production_protect_keys="` + a + `,` + b + `"`,
		"long name and a list":  `shortener_production_protect_keys=["` + a + `","` + b + `"]`,
		"long name and a space": "shortener_production_protect_key_ab= " + a + " " + b,
		"comment after":         a + " #see-the-page-on-key-rotation-in-the-wiki\n" + b + " # until May",
	} {
		keys, err := protect.ParseKeys(text)
		require.NoError(t, err, name)
		assert.Equal(t, [][]byte{[]byte(a), []byte(b)}, [][]byte(keys), name)
	}
	random := rand.NewChaCha8([32]byte{})
	for size := 22; size <= 64; size++ {
		raw := make([]byte, size)
		_, _ = random.Read(raw)
		for _, key := range []string{base64.StdEncoding.EncodeToString(raw), base64.URLEncoding.EncodeToString(raw), base32.StdEncoding.EncodeToString(raw)} {
			for _, text := range []string{key + "," + a, key + "\n" + a, "KEYS=" + key + " " + a} {
				keys, err := protect.ParseKeys(text)
				require.NoError(t, err, text)
				require.Equal(t, [][]byte{[]byte(key), []byte(a)}, [][]byte(keys), text)
			}
		}
	}
	for text, cause := range map[string]string{
		"shortener_production_protect_keys=": "no key", "/run/secrets/shortener/production/keys": "not hex or base64",
		"": "no key", "# only\n": "no key", a + "," + a[:31]: "key 2 has 31 characters", a[:20] + "\n" + a[20:]: "key 1 has 20",
		a + "\xe9": "not printable ASCII", wide[2:]: "not printable ASCII", strings.Repeat("é", 40): "not printable ASCII",
		"${SHORTENER_PRODUCTION_SIGNING_KEY}": "not hex or base64", "/run/secrets/shortener/protect_keys.txt": "not hex or base64",
		"BASE_URL=https://go.example.com/links/short": "not hex or base64", "SESSION_KEY=" + b + "\nPROTECT_KEYS=" + a: "more than one variable",
	} {
		_, err := protect.ParseKeys(text)
		require.ErrorContains(t, err, cause)
		assert.NotContains(t, err.Error(), a[:8])
	}
}

func TestKeyRotation(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		both := r.replica(func(cfg *protect.Config) { cfg.Keys = protect.Keys{keyB, keyA} })
		retired := r.replica(func(cfg *protect.Config) { cfg.Keys = protect.Keys{keyB} })
		assert.Equal(t, allOpen, both.honours(launch, r.passes()))
		assert.Equal(t, allDead, retired.honours(launch, r.passes()))
		assert.Equal(t, allOpen, retired.honours(launch, both.passes()))
		assert.Equal(t, allDead, r.honours(launch, both.passes()))
	})
}
