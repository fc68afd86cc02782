package hashes

import (
	"encoding/json"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	salt = "c2FsdHNhbHRzYWx0"
	key  = "YQ.4VePIAzRTVbKxOR/te1vYsr5mufRS579T1Rv/zJg"
	tail = "$" + salt + "$" + key
)

var (
	bcryptTail = strings.Repeat("a", 53)
	scryptTail = "$" + salt + "$" + strings.Repeat("ab", 64)
)

// refused maps each bad hash to what its error must say.
var refused = map[string]string{
	"":                                                    "unknown",
	"$2x$10$" + bcryptTail:                                "unknown",
	"$argon2d$v=19$m=64,t=1,p=1" + tail:                   "unknown",
	"$2b$03$" + bcryptTail:                                "bcrypt cost",
	"$2b$17$" + bcryptTail:                                "bcrypt cost",
	"$2b$10$" + bcryptTail[1:]:                            "malformed bcrypt",
	"$2b$10$" + bcryptTail + "\n":                         "malformed bcrypt",
	"$pbkdf2-sha256$0" + tail:                             "rounds must",
	"$pbkdf2-sha256$-1" + tail:                            "rounds must",
	"pbkdf2_sha256$10000001" + tail:                       "rounds must",
	"pbkdf2_sha256$18446744073709551617" + tail:           "rounds must",
	"$pbkdf2-sha256$1$" + salt + "$":                      "32-byte key",
	"$pbkdf2-sha256$1" + tail + key:                       "32-byte key",
	"pbkdf2:sha256:1" + tail:                              "32-byte key",
	"sink-pwd:v1:1:" + salt:                               "malformed PBKDF2",
	"$argon2id$v=16$m=64,t=1,p=1" + tail:                  "v=19",
	"$argon2id$v=19$m=262145,t=1,p=1" + tail:              "(m)",
	"$argon2id$v=19$m=262144,t=9,p=1" + tail:              "(t)",
	"$argon2id$v=19$m=64,t=0,p=1" + tail:                  "(t)",
	"$argon2id$v=19$m=64,m=64,p=1" + tail:                 "(t)",
	"$argon2id$v=19$m=65536,t=1,p=256" + tail:             "(p)",
	"$argon2id$v=19$m=64,t=1,p=1,data=x" + tail:           "exactly",
	"$argon2id$v=19$m=64,t=1,p=1$" + salt + "$":           "a key of",
	"$pbkdf2-sha256$1" + tail + strings.Repeat("=", 5120): "512 bytes",

	"argon2$argon2d$v=19$m=64,t=1,p=1" + tail:      "unknown",
	"argon2$argon2id$v=19$m=262145,t=1,p=1" + tail: "(m)",
	"bcrypt$$2b$17$" + bcryptTail:                  "bcrypt cost",
	"bcrypt_sha256$$2b$17$" + bcryptTail:           "bcrypt cost",
	"bcrypt_sha256$bcrypt$$2b$10$" + bcryptTail:    "malformed bcrypt",
	"scrypt:32768:8" + scryptTail:                  "N:r:p",
	"scrypt:32768:8:1":                             "N:r:p",
	"scrypt:1:8:1" + scryptTail:                    "(N)",
	"scrypt:32767:8:1" + scryptTail:                "power of two",
	"scrypt:524288:8:1" + scryptTail:               "(N)",
	"scrypt:131072:17:1" + scryptTail:              "(N)",
	"scrypt:16:0:1" + scryptTail:                   "(r)",
	"scrypt:16:33:1" + scryptTail:                  "(r)",
	"scrypt:16:8:0" + scryptTail:                   "(p)",
	"scrypt:16:8:17" + scryptTail:                  "(p)",
	"scrypt:262144:8:5" + scryptTail:               "(p)",
	"scrypt:16:8:1" + scryptTail + "ab":            "64-byte key",
	"scrypt:16:8:1" + tail:                         "64-byte key",
}

func TestParseSaysWhyAndQuotesNothing(t *testing.T) {
	for text, want := range refused {
		_, err := Parse(text)
		require.ErrorContains(t, err, want, text)
		assert.NotContains(t, err.Error(), salt)
		assert.NotContains(t, err.Error(), bcryptTail[1:])
	}
}

func TestNewIsSaltedAndMatchesOnlyTheWholeSecret(t *testing.T) {
	secret := strings.Repeat("a", BcryptBytes)
	for _, algorithm := range []Algorithm{Bcrypt, PBKDF2} {
		text, err := New(algorithm, 4, secret)
		require.NoError(t, err)
		again, err := New(algorithm, 4, secret)
		require.NoError(t, err)
		assert.NotEqual(t, text, again)
		hash, err := Parse(text)
		require.NoError(t, err)
		for _, tried := range []string{secret, secret + "a", secret[1:]} {
			match, err := hash.Matches(tried)
			require.NoError(t, err)
			assert.Equal(t, tried == secret, match)
		}
	}
	_, err := New(Bcrypt, 4, secret+"a")
	assert.Error(t, err, "nothing is truncated")
}

func TestEncodeWritesPasslibsFormat(t *testing.T) {
	const fromPasslib = "$pbkdf2-sha256$29000$MwbgfA8BgNDaO0fI.R8DQA$" + key
	hash, err := Parse(fromPasslib)
	require.NoError(t, err)
	assert.Equal(t, fromPasslib, hash.Encode())
}

func TestScryptsWorkFollowsEveryParameter(t *testing.T) {
	work := func(params string) time.Duration {
		hash, err := Parse("scrypt:" + params + scryptTail)
		require.NoError(t, err)
		return hash.Work()
	}
	usual := work("32768:8:1")
	assert.InEpsilon(t, Hash{Algorithm: Bcrypt, Cost: 10}.Work(), usual, 0.5)
	for _, doubled := range []string{"65536:8:1", "32768:16:1", "32768:8:2"} {
		assert.Equal(t, 2*usual, work(doubled), doubled)
	}
	assert.Equal(t, 32*usual, work("262144:8:4"))
}

func TestLargeCheckLeavesNoMemoryBehind(t *testing.T) {
	hash, err := Parse("$argon2id$v=19$m=131072,t=1,p=1" + tail)
	require.NoError(t, err)
	_, err = hash.Matches("wrong")
	require.NoError(t, err)
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	assert.Less(t, stats.HeapSys-stats.HeapReleased, uint64(128<<20))
}

func FuzzParse(f *testing.F) {
	for _, name := range []string{"hashes.json", "hashes-more.json"} {
		data, err := os.ReadFile("../../testdata/" + name)
		require.NoError(f, err)
		var vectors []struct{ Hash string }
		require.NoError(f, json.Unmarshal(data, &vectors))
		for _, v := range vectors {
			f.Add(v.Hash)
		}
	}
	f.Add("scrypt:4:1:2" + scryptTail)
	f.Add("bcrypt_sha256$$2a$04$" + bcryptTail)
	for text := range refused {
		f.Add(text)
	}
	f.Add("$argon2i$v=19$p=2,t=1,m=16" + tail)
	f.Add("$pbkdf2-sha256$1" + tail)
	f.Add("$2a$04$" + bcryptTail)
	f.Fuzz(func(t *testing.T, text string) {
		hash, err := Parse(text)
		if err != nil {
			return
		}
		stored, err := Parse(hash.Encode())
		require.NoError(t, err, "what is imported must be readable")
		require.Equal(t, hash, stored)
		most := map[Algorithm]int{
			Bcrypt: MaxBcryptCost, BcryptSHA256: MaxBcryptCost, PBKDF2: MaxPBKDF2Rounds,
			Argon2i: maxArgonPasses, Argon2id: maxArgonPasses, Scrypt: 1 << 21,
		}
		require.LessOrEqual(t, hash.Cost, most[hash.Algorithm])
		require.LessOrEqual(t, hash.kib, uint32(maxArgonKiB))
		if hash.Cost <= 4 && hash.kib <= 256 {
			match, err := hash.Matches("no seed's password")
			require.NoError(t, err)
			require.False(t, match)
		}
	})
}
