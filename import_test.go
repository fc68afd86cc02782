package protect_test

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

type vector struct{ Writer, Password, Hash string }

func vectors(tb testing.TB) (all []vector) {
	data, err := os.ReadFile("testdata/hashes.json")
	require.NoError(tb, err)
	require.NoError(tb, json.Unmarshal(data, &all))
	require.NotEmpty(tb, all)
	return all
}

func hashOf(t *testing.T, hasher protect.Hasher, secret protect.Secret) protect.Secret {
	hash, err := hasher.Hash(secret, "")
	require.NoError(t, err)
	return hash
}

func TestImportedHashesOpenAndUpgrade(t *testing.T) {
	cleaned := strings.NewReplacer("e\u0301", "\u00e9", "space ", "space")
	for _, v := range vectors(t) {
		t.Run(v.Writer+"/"+v.Password, func(t *testing.T) {
			t.Parallel()
			withRig(t, protect.Config{HashEveryTime: true}, func(t *testing.T, r *rig) {
				r.set(launch, protect.Protection{PasswordHash: protect.Secret(v.Hash)})
				assert.NotContains(t, r.stored(), "MTIz", "Sink's last field is part of the password")
				if v.Password == "secret123" {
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

func TestUnknownHashListsTheKnownFormats(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		err := r.update(protect.Change{PasswordHash: "$1$salt$digest"})
		for _, name := range []string{"bcrypt", "passlib", "Django", "Werkzeug", "Sink", "argon2id", "Nextcloud"} {
			assert.ErrorContains(t, err, name)
		}
		assert.NotContains(t, err.Error(), "digest")
	})
}
