package protect_test

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/unicode/norm"

	"github.com/protect/protect"
)

// substituting hashes a fixed text, whatever it is given.
type substituting struct {
	protect.Hasher
	text protect.Secret
}

func (h substituting) Hash(_, _ protect.Secret) (protect.Secret, error) {
	return h.Hasher.Hash(h.text, "")
}

// storeUnfolded gives launch a hash of exactly text, as another system or a release
// without folding would have.
func (r *rig) storeUnfolded(kind protect.Type, text protect.Secret, imported bool) {
	var p protect.Protection
	switch {
	case imported && kind == protect.TypePIN:
		p.PINHash = hashOf(r.t, protect.PBKDF2(1), text)
	case imported:
		p.PasswordHash = hashOf(r.t, protect.PBKDF2(1), text)
	case kind == protect.TypePIN:
		p.PIN = "0000"
	default:
		p.Password = right
	}
	r.replica(using(substituting{protect.PBKDF2(1), text})).set(launch, p)
}

// hashesFor counts the slow checks of one attempt.
func (r *rig) hashesFor(secret protect.Secret, want error) int {
	r.t.Helper()
	before := r.hasher.Calls("Verify")
	require.ErrorIs(r.t, r.try(secret), want, "%+q", string(secret))
	return r.hasher.Calls("Verify") - before
}

func ownAndImported(t *testing.T, cfg protect.Config, test func(t *testing.T, r *rig, imported bool)) {
	t.Helper()
	for _, imported := range []bool{false, true} {
		withRig(t, cfg, func(t *testing.T, r *rig) { test(t, r, imported) })
	}
}

func TestLookAlikesOpenWhicheverWasSet(t *testing.T) {
	withRig(t, protect.Config{HashEveryTime: true}, func(t *testing.T, r *rig) {
		for _, c := range []struct{ plain, pasted, fails protect.Secret }{
			{"hunter2", "\ufeffhunter2", "Hunter2"},
			{"hunter2", "hunter2\u200b", "hunt\u00e9r2"},
			{"blue door", "blue\u00a0door", "blue\u200bdoor"},
			{"tom's-party", "tom\u2019s-party", "toms-party"},
			{"open2026!", "open2026\uff01", "\u043epen2026!"},
			{`"oui"...`, "«\u00a0oui\u00a0»…", "'oui'..."},
			{"v1.2-beta", "ｖ１。２ーｂｅｔａ", "v1.2--beta"},
		} {
			for set, typed := range map[protect.Secret]protect.Secret{c.plain: c.pasted, c.pasted: c.plain} {
				r.set(launch, protect.Protection{Password: set})
				assert.Equal(t, 2, r.hashesFor(typed, nil)+r.hashesFor(set, nil))
				assert.ErrorIs(t, r.try(c.fails), protect.ErrWrongSecret)
			}
		}
		for _, pasted := range []protect.Secret{"\u202a004217\u202c", "004 217", "00-42-17", "００４\u3000２１７"} {
			for set, typed := range map[protect.Secret]protect.Secret{"004217": pasted, pasted: "004217"} {
				r.set(launch, protect.Protection{PIN: set})
				assert.Equal(t, 1, r.hashesFor(typed, nil))
				assert.ErrorIs(t, r.try("04 217"), protect.ErrWrongSecret)
			}
		}
	})
}

func TestGeneratedPasswordSurvivesAnyDash(t *testing.T) {
	withRig(t, protect.Config{HashEveryTime: true}, func(t *testing.T, r *rig) {
		password := protect.GeneratePassword()
		r.set(launch, protect.Protection{Password: password})
		for _, dash := range []string{"‐", "‑", "–", "—", "−", "ー", "-\u00ad", "-\u200b"} {
			assert.Equal(t, 1, r.hashesFor(protect.Secret(strings.NewReplacer("-", dash, "x", "×").Replace(string(password))), nil))
		}
	})
}

func TestOtherReadingOpensAndReplacesNothing(t *testing.T) {
	ownAndImported(t, protect.Config{HashEveryTime: true}, func(t *testing.T, r *rig, imported bool) {
		for stored, typed := range map[protect.Secret]protect.Secret{"now--go": "now—go", "open!": "open\u00a0!", "my_key": "my——key"} {
			r.storeUnfolded(protect.TypePassword, stored, imported)
			before := r.stored()
			assert.NoError(t, r.try(typed))
			assert.Equal(t, before, r.stored())
			assert.NoError(t, r.try(stored))
		}
	})
}

func TestSettingGoesByTheFoldedForm(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		assert.ErrorContains(t, r.update(protect.Change{Password: repeat("\u200b", 4)}), "only invisible characters")
		assert.ErrorContains(t, r.update(protect.Change{PIN: repeat("\u200b", 4)}), "only invisible characters")
		assert.ErrorContains(t, r.update(protect.Change{Password: "abc\u200b"}), "4 to 128")
		assert.ErrorContains(t, r.update(protect.Change{PIN: "12 345"}), "4 or 6 digits")
		assert.ErrorContains(t, r.update(protect.Change{Password: "ｈunter2\u200b", Old: new(attempt(right, 0))}), "same as the old")
		const hint = "Tom’s\u00a0— 👩\u200d💻！"
		r.set(launch, protect.Protection{Password: repeat("a\u200b", 128), Hint: hint})
		assert.Equal(t, hint, r.status(launch).Hint)
	})
}

func TestASCIIGuessCostsOneHash(t *testing.T) {
	ownAndImported(t, protect.Config{}, func(t *testing.T, r *rig, imported bool) {
		for _, kind := range []protect.Type{protect.TypePassword, protect.TypePIN} {
			for _, guess := range []protect.Secret{"1234", "a--b", "a  b !", "`a''b...", "K7mq-x4tw-9hfc-pz3r", repeat("a", 100)} {
				r.storeUnfolded(kind, "tom’s", imported)
				assert.Equal(t, 1, r.hashesFor(guess, protect.ErrWrongSecret))
			}
		}
	})
}

func TestEverySpellingTogetherIsOneGuess(t *testing.T) {
	ownAndImported(t, protect.Config{}, func(t *testing.T, r *rig, imported bool) {
		r.storeUnfolded(protect.TypePassword, right, imported)
		assert.Equal(t, map[bool]int{false: 3, true: 4}[imported], r.hashesFor(" tom’s—party", protect.ErrWrongSecret))
		assert.Equal(t, 4, r.guessesLeft())
	})
}

func TestUnfoldedSecretIsUpgradedAndLogsNobodyOut(t *testing.T) {
	ownAndImported(t, protect.Config{HashEveryTime: true}, func(t *testing.T, r *rig, imported bool) {
		for _, c := range []struct {
			kind           protect.Type
			stored, folded protect.Secret
		}{
			{protect.TypePassword, "tom’s—party", "tom's-party"},
			{protect.TypePassword, "hunter2\u200b", "hunter2"},
			{protect.TypePassword, "a！", "a!"},
			{protect.TypePIN, "12-34", "1234"},
			{protect.TypePIN, "\u202a0042", "0042"},
		} {
			r.storeUnfolded(c.kind, c.stored, imported)
			require.ErrorIs(t, r.try(c.folded), protect.ErrWrongSecret)
			cookie := r.cookie(c.stored)
			upgraded := r.stored()
			assert.Equal(t, 2, r.hashesFor(c.stored, nil)+r.hashesFor(c.folded, nil))
			assert.Equal(t, upgraded, r.stored(), "one upgrade is enough")
			assert.True(t, r.opens(cookie))
			assert.Equal(t, 4, r.guessesLeft())
		}
	})
}

func TestSecretOpensWhicheverGoStoredIt(t *testing.T) {
	for typed, byGo127 := range map[protect.Secret]protect.Secret{
		"open\U00010d6esesame":          "open-sesame",
		"tom’s\U0002ebf0ー":              "tom's\U0002ebf0ー",
		"tom’s\U00016d63\U00016d67":     "tom's\U00016d69",
		"unfolded’\U00016d67\U00016d67": "unfolded’\U00016d68",
	} {
		withRig(t, protect.Config{HashEveryTime: true}, func(t *testing.T, r *rig) {
			r.storeUnfolded(protect.TypePassword, byGo127, false)
			stored := r.stored()
			assert.NoError(t, r.try(typed), "%+q", string(typed))
			assert.Equal(t, stored, r.stored(), "others may know it by the stored spelling")
		})
	}
	withRig(t, protect.Config{HashEveryTime: true}, func(t *testing.T, r *rig) {
		r.set(launch, protect.Protection{Password: "open\U00010d6esesame"})
		assert.NoError(t, r.try("open\U00010d6esesame"))
		assert.ErrorIs(t, r.try("open-sesame"), protect.ErrWrongSecret, "every Go stores it as Go 1.26 did")

		r.set(launch, protect.Protection{PIN: "\U00010d40\U00010d40\U00010d44\U00010d42"})
		assert.NoError(t, r.try("0042"))
	})
}

func TestSecretThatFoldsToLittleIsLeftAsItIs(t *testing.T) {
	ownAndImported(t, protect.Config{}, func(t *testing.T, r *rig, imported bool) {
		r = r.replica(using(protect.PBKDF2(2))) // to which every stored hash is outdated
		for stored, alike := range map[protect.Secret]protect.Secret{
			repeat("\u200b", 4): repeat("\u200c", 4), "abc\u200b": "abc", "abcd" + repeat("\u200b", 8): "abcd",
		} {
			r.storeUnfolded(protect.TypePassword, stored, imported)
			before := r.stored()
			assert.NoError(t, r.try(stored))
			assert.ErrorIs(t, r.try(alike), protect.ErrWrongSecret)
			assert.Equal(t, before, r.stored())
		}
	})
}

func TestMemoryAdmitsOnlyWhatTheHashWould(t *testing.T) {
	ownAndImported(t, protect.Config{}, func(t *testing.T, r *rig, imported bool) {
		for stored, c := range map[protect.Secret]struct{ typed, refused protect.Secret }{
			"tom’s party": {"tom’s party", "tom's party"},
			"now--go":     {"now—go", "now-go"},
		} {
			r.store.Fail("Put", nil)
			r.storeUnfolded(protect.TypePassword, stored, imported)
			r.store.Fail("Put", errDown) // so the old hash stays
			require.NoError(t, r.try(c.typed))
			assert.Zero(t, r.hashesFor(c.typed+"\n", nil))
			assert.ErrorIs(t, r.try(c.refused), protect.ErrWrongSecret)
		}
	})
}

func TestCrowdWithAnUnfoldedPasswordSharesItsHashes(t *testing.T) {
	ownAndImported(t, protect.Config{HashWorkers: 1}, func(t *testing.T, r *rig, imported bool) {
		for _, stored := range []protect.Secret{"tom’s party", "a\u200b\u200b\u200b", repeat("\u200b", 4)} {
			r.storeUnfolded(protect.TypePassword, stored, imported)
			before := r.hasher.Calls("Verify")
			assert.Equal(t, 200, count(start(200, func(i int) error { return r.tryLink(launch, stored, i) })(), nil))
			assert.LessOrEqual(t, r.hasher.Calls("Verify")-before, 2)
		}
	})
}

func TestImportedSecretThatIsMostlySpacesIsNotUpgraded(t *testing.T) {
	withRig(t, protect.Config{HashEveryTime: true}, func(t *testing.T, r *rig) {
		for _, secret := range []protect.Secret{"   a        ", "abc ", "  abcd       "} {
			r.storeUnfolded(protect.TypePassword, secret, true)
			require.NoError(t, r.try(secret))
			assert.ErrorIs(t, r.try(protect.Secret(strings.TrimSpace(string(secret)))), protect.ErrWrongSecret, "%q", string(secret))
		}
	})
}

func TestFoldingMakesNoPasswordLongEnough(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		for _, short := range []protect.Secret{"™", "a…", "½½", "ﬃx", "™\u200b\u200b\u200b", " \u200b ™ \u200b ", "e\u0301e\u0301™"} {
			assert.Equal(t, "password", badField(t, r.update(protect.Change{Password: short})), "%q", string(short))
		}
		assert.NoError(t, r.update(protect.Change{Password: "abc™"}))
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
