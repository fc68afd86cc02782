package protect_test

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

type vector struct{ Writer, Password, Hash string }

func vectors(tb testing.TB) (all []vector) {
	for _, name := range []string{"hashes.json", "hashes-more.json"} {
		data, err := os.ReadFile("testdata/" + name)
		require.NoError(tb, err)
		var some []vector
		require.NoError(tb, json.Unmarshal(data, &some))
		require.NotEmpty(tb, some)
		all = append(all, some...)
	}
	return all
}

func hashOf(t *testing.T, hasher protect.Hasher, secret protect.Secret) protect.Secret {
	hash, err := hasher.Hash(secret, "")
	require.NoError(t, err)
	return hash
}

func TestImportedHashesOpenAndUpgrade(t *testing.T) {
	cleaned := strings.NewReplacer("e\u0301", "\u00e9", "space ", "space", "\u2019", "'")
	for _, v := range vectors(t) {
		t.Run(v.Writer+"/"+v.Password, func(t *testing.T) {
			t.Parallel()
			withRig(t, protect.Config{HashEveryTime: true}, func(t *testing.T, r *rig) {
				r.set(launch, protect.Protection{PasswordHash: protect.Secret(v.Hash)})
				assert.NotContains(t, r.stored(), "MTIz", "Sink's last field is part of the password")
				if v.Password == "secret123" || v.Password == "hunter2" {
					r.fail(1)
				}
				require.True(t, r.status(launch).Imported)
				cookie := r.cookie(protect.Secret(v.Password))
				assert.False(t, r.status(launch).Imported)
				assert.True(t, r.opens(cookie))
				assert.NoError(t, r.try(protect.Secret(cleaned.Replace(v.Password))))
			})
		})
	}
}

func TestBothSpellingsAreOneAttempt(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		r.set(launch, protect.Protection{PINHash: hashOf(t, protect.PBKDF2(1), "00042")})
		assert.ErrorIs(t, r.try(" 1234"), protect.ErrWrongSecret)
		assert.Equal(t, 2, r.hasher.Calls("Verify"))
		assert.Equal(t, "secret", badField(t, r.try("00042\x00")))
		assert.NoError(t, r.try("０００４２"))
		assert.Equal(t, protect.TypePIN, r.status(launch).Type)
		assert.Equal(t, 4, r.guessesLeft())
	})
}

func TestImportsThatCannotBeUpgradedKeepWorking(t *testing.T) {
	for hashed, typed := range map[protect.Secret][]protect.Secret{
		repeat("a", 72): {repeat("a", 72) + "typo", repeat("a", 72), repeat("a", 100)},
		"tab\tinside":   {"tab\tinside"},
	} {
		withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
			r.set(launch, protect.Protection{PasswordHash: hashOf(t, protect.Bcrypt(4), hashed)})
			before := r.stored()
			for _, secret := range typed {
				assert.NoError(t, r.try(secret))
			}
			assert.ErrorIs(t, r.try(hashed[:len(hashed)-1]), protect.ErrWrongSecret)
			assert.Equal(t, before, r.stored())
		})
	}
}

func TestOnlyDjangosPlainBcryptStopsAt72Bytes(t *testing.T) {
	long := repeat("a", 72)
	withRig(t, protect.Config{HashEveryTime: true}, func(t *testing.T, r *rig) {
		r.set(launch, protect.Protection{PasswordHash: "bcrypt$" + hashOf(t, protect.Bcrypt(4), long)})
		assert.NoError(t, r.try(long+"typo"))
		assert.True(t, r.status(launch).Imported)

		r = r.replica(using(protect.Bcrypt(4)))
		for secret, upgraded := range map[protect.Secret]string{long + "tail": "$pbkdf2-sha256$18750$", long: "$2a$05$"} {
			digest := protect.Secret(fmt.Sprintf("%x", sha256.Sum256([]byte(secret))))
			r.set(launch, protect.Protection{PasswordHash: "bcrypt_sha256$" + hashOf(t, protect.Bcrypt(5), digest)})
			assert.ErrorIs(t, r.try(long+"typo"), protect.ErrWrongSecret)
			assert.ErrorIs(t, r.try(digest), protect.ErrWrongSecret)
			assert.NoError(t, r.try(secret))
			assert.False(t, r.status(launch).Imported)
			assert.Contains(t, r.stored(), upgraded, "the cost is kept")
		}
	})
}

func TestDearScryptHashesWaitAmongThemselves(t *testing.T) {
	withRig(t, protect.Config{HashWorkers: 1}, func(t *testing.T, r *rig) {
		r.set(other, protect.Protection{PasswordHash: "scrypt:16384:8:5$salt$" + repeat("ab", 64)})
		once(r.hasher, "Verify", func() { time.Sleep(time.Minute) })
		wait := start(1, func(int) error { return r.tryLink(other, wrong, 9) })
		assert.NoError(t, r.try(right))
		assert.ErrorIs(t, wait()[0], protect.ErrWrongSecret)
	})
}

func TestUnknownHashListsTheKnownFormats(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		err := r.update(protect.Change{PasswordHash: "$1$salt$digest"})
		for _, name := range []string{"bcrypt", "passlib", "Django", "Werkzeug", "Sink", "argon2id", "Nextcloud", "scrypt", "bcrypt_sha256"} {
			assert.ErrorContains(t, err, name)
		}
		assert.NotContains(t, err.Error(), "digest")
	})
}
