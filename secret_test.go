package protect_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func TestSecretsTypedDifferently(t *testing.T) {
	withRig(t, protect.Config{Hasher: protect.Bcrypt(4), HashEveryTime: true}, func(t *testing.T, r *rig) {
		for i, c := range []struct{ password, pin, opens, fails protect.Secret }{
			{password: "caf\u00e9", opens: "cafe\u0301", fails: "cafe"},
			{password: "cafe\u0301", opens: "caf\u00e9", fails: "CAF\u00c9"},
			{password: "secret", opens: " secret\n", fails: "sec ret"},
			{password: "\u3000secret\t", opens: "secret", fails: "secre"},
			{password: `a+b&c%;"`, opens: `a+b&c%;"`, fails: `a b&c%;"`},
			{password: "0042", opens: "００４２", fails: "٠٠٤٢"},
			{password: repeat("a", 128), opens: repeat("a", 128), fails: repeat("a", 127) + "b"},
			{password: repeat("🔥", 128), opens: repeat("🔥", 128), fails: repeat("🔥", 18)},
			{password: repeat("密", 25), opens: repeat("密", 25), fails: repeat("密", 24)},
			{password: repeat("a", 72), opens: repeat("a", 72), fails: repeat("a", 72) + "x"},
			{pin: "0042", opens: "００４２", fails: "42"},
			{pin: "٠١٢٣٤٩", opens: "012349", fails: "012348"},
			{pin: "0909", opens: "𝟎𝟡०๙", fails: "0900"},
		} {
			r.set(launch, protect.Protection{Password: c.password, PIN: c.pin})
			assert.NoError(t, r.try(c.opens), "case %d", i)
			assert.ErrorIs(t, r.try(c.fails), protect.ErrWrongSecret, "case %d", i)
		}
	})
}

func TestPolicyAppliesOnlyWhenSetting(t *testing.T) {
	withRig(t, protect.Config{Policy: protect.Policy{MinLength: 6, MaxLength: 8}}, func(t *testing.T, r *rig) {
		assert.ErrorContains(t, r.update(protect.Change{Password: "abc"}), "6 to 8")
		assert.ErrorContains(t, r.update(protect.Change{Password: "123456789", Policy: protect.Policy{MinLength: 3}}), "3 to 8")
		r.set(launch, protect.Protection{Password: "abc", Policy: protect.Policy{MinLength: 3}})
		assert.NoError(t, r.try("abc"))
		assert.ErrorIs(t, r.try("a"), protect.ErrWrongSecret)
	})
}

func TestImpossibleSecretsCostNothing(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		for _, secret := range []protect.Secret{"", " ", right + "\x00", "\xff", repeat("a", 1025)} {
			assert.Equal(t, "secret", badField(t, r.try(secret)))
		}
		assert.Zero(t, r.limiter.Calls("Reserve")+r.hasher.Calls("Verify"))
		assert.ErrorIs(t, r.try(repeat("a", 1024)), protect.ErrWrongSecret)
	})
}

func TestInputTenTimesPastEachLimit(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		hashed := r.hasher.Calls("Hash")
		assert.ErrorContains(t, r.try(repeat("a", 10240)), "1024 bytes")
		assert.ErrorContains(t, r.update(protect.Change{Password: repeat("a", 1280)}), "1024 bytes")
		assert.ErrorContains(t, r.update(protect.Change{PasswordHash: repeat("a", 5120)}), "512 bytes")
		for _, letter := range []string{"a", "🔥"} {
			assert.ErrorContains(t, r.update(protect.Change{Password: right, Hint: new(strings.Repeat(letter, 2000))}), "200 characters")
		}
		huge := repeat("A", 80<<10)
		assert.Equal(t, allDead, r.honours(launch, passes{huge, huge, huge}))
		assert.Equal(t, hashed, r.hasher.Calls("Hash")+r.hasher.Calls("Verify"))
	})
}

func TestGenerators(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		seen, letters, firstDigits := map[protect.Secret]bool{}, map[rune]bool{}, map[byte]bool{}
		for range 500 {
			password, pin := protect.GeneratePassword(), protect.GeneratePIN()
			require.Regexp(t, `^([2-9a-hjkmnp-z]{4}-){3}[2-9a-hjkmnp-z]{4}$`, string(password))
			require.Regexp(t, `^[0-9]{6}$`, string(pin))
			require.NoError(t, r.Validate(protect.Change{Password: password}))
			seen[password], firstDigits[pin[0]] = true, true
			for _, letter := range password {
				letters[letter] = true
			}
		}
		assert.Equal(t, []int{500, 31 + 1, 10}, []int{len(seen), len(letters), len(firstDigits)})
	})
}

func TestRedactedSecretIsNotSet(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		for _, sent := range []protect.Change{{Password: "second"}, {PIN: "0042"}, {PasswordHash: "$2b$"}} {
			data, err := json.Marshal(sent)
			require.NoError(t, err)
			var received map[string]json.RawMessage
			require.NoError(t, json.Unmarshal(data, &received))
			for field, secret := range map[string]*protect.Secret{"Password": &sent.Password, "PIN": &sent.PIN, "PasswordHash": &sent.PasswordHash} {
				if *secret != "" {
					require.NoError(t, json.Unmarshal(received[field], secret))
				}
			}
			assert.ErrorContains(t, r.update(sent), "string(secret)")
		}
		assert.NoError(t, r.try(right))
	})
}
