package protect_test

import (
	"context"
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

// occupyPool keeps a one-worker pool busy for a minute.
func occupyPool(r *rig) (wait func() []error) {
	r.set(other, protect.Protection{Password: right})
	once(r.hasher, "Verify", func() { time.Sleep(time.Minute) })
	return start(1, func(int) error { return r.tryLink(other, wrong, 9) })
}

func TestPoolBoundsHashesAndTheirWait(t *testing.T) {
	withRig(t, protect.Config{HashWorkers: 3}, func(t *testing.T, r *rig) {
		link := func(i int) protect.Link { return protect.Link{ID: fmt.Sprint("link", i)} }
		for i := range 20 {
			r.set(link(i), protect.Protection{Password: right})
		}
		cookie, before := r.cookie(right), r.hasher.Calls("Verify")
		r.hasher.Before("Verify", takes(6*time.Second))
		wait := start(20, func(i int) error { return r.tryLink(link(i), wrong, i) })
		assert.Equal(t, before+3, r.hasher.Calls("Verify"))
		assert.True(t, r.opens(cookie))
		errs := wait()
		assert.Equal(t, 6, count(errs, protect.ErrWrongSecret))
		assert.Equal(t, 14, count(errs, protect.ErrUnavailable))
	})
}

func TestFloodOnOneLinkStarvesNeitherOthersNorItsOwner(t *testing.T) {
	for _, workers := range []int{1, 4} {
		withRig(t, protect.Config{HashWorkers: workers}, func(t *testing.T, r *rig) {
			r.set(other, protect.Protection{Password: right})
			r.hasher.Before("Verify", takes(time.Second))
			defer start(100, func(i int) error { return r.tryLink(launch, wrong, i) })()
			began := time.Now()
			assert.NoError(t, r.tryLink(other, right, 0))
			assert.NoError(t, r.update(protect.Change{Password: "second"}))
			assert.LessOrEqual(t, time.Since(began), 3*time.Second)
		})
	}
}

func TestCorrectEntryIsRememberedForFiveMinutes(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		hashes := func(r *rig, secret protect.Secret, want error) int {
			before := r.hasher.Calls("Verify")
			require.ErrorIs(t, r.try(secret), want)
			return r.hasher.Calls("Verify") - before
		}
		assert.Equal(t, 1, hashes(r, right, nil))
		time.Sleep(4 * time.Minute)
		assert.Equal(t, 0, hashes(r, " "+right, nil))
		assert.Equal(t, 1, hashes(r, wrong, protect.ErrWrongSecret), "the memory must not speed up guessing")
		time.Sleep(61 * time.Second)
		assert.Equal(t, 1, hashes(r, right, nil))

		forgetful := r.replica(func(cfg *protect.Config) { cfg.HashEveryTime = true })
		assert.Equal(t, 2, hashes(forgetful, right, nil)+hashes(forgetful, right, nil))

		forgetful.set(launch, protect.Protection{Password: "second"})
		assert.Equal(t, 1, hashes(r, right, protect.ErrWrongSecret))
	})
}

func TestOverloadRefundsOnlyWhatWasComparedWithNothing(t *testing.T) {
	for remembered, left := range map[bool]int{false: 5, true: 3} {
		withRig(t, protect.Config{HashWorkers: 1}, func(t *testing.T, r *rig) {
			if remembered {
				require.NoError(t, r.try(right))
			}
			wait := occupyPool(r)
			assert.ErrorIs(t, r.try(wrong), protect.ErrUnavailable)
			assert.ErrorIs(t, r.try(wrong), protect.ErrUnavailable)
			assert.Equal(t, remembered, r.try(right) == nil)
			wait()
			assert.Equal(t, left, r.guessesLeft())
		})
	}
}

func TestClientGoneMidCheck(t *testing.T) {
	for secret, left := range map[protect.Secret]int{right: 5, wrong: 4} {
		withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
			ctx, leave := context.WithCancel(t.Context())
			once(r.hasher, "Verify", leave)
			r.limiter.Before("Settle", context.Context.Err)
			_, err := r.Verify(ctx, launch, attempt(secret, 0))
			assert.NotErrorIs(t, err, protect.ErrUnavailable)
			assert.Len(t, r.trail.take(), 1)
			time.Sleep(2 * time.Minute) // an unsettled hold would now be a failure
			assert.Equal(t, left, r.guessesLeft())
		})
	}
}

func TestClientGoneWhileWaitingIsRefunded(t *testing.T) {
	withRig(t, protect.Config{HashWorkers: 1}, func(t *testing.T, r *rig) {
		wait := occupyPool(r)
		ctx, leave := context.WithTimeout(t.Context(), time.Second)
		defer leave()
		began := time.Now()
		_, err := r.Verify(ctx, launch, attempt(wrong, 0))
		assert.ErrorIs(t, err, protect.ErrUnavailable)
		assert.Equal(t, time.Second, time.Since(began))
		wait()
		assert.Equal(t, 5, r.guessesLeft())
	})
}

func TestBrokenHasher(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		r.hasher.Fail("Hash", errDown)
		r.hasher.Fail("Verify", errDown)
		assert.ErrorIs(t, r.update(protect.Change{Password: "second"}), protect.ErrUnavailable)
		assert.ErrorIs(t, r.try(right), protect.ErrUnavailable)
		r.hasher.Fail("Verify", nil)
		assert.NoError(t, r.try(right))
		assert.Equal(t, 5, r.guessesLeft())
	})
}

func using(hasher protect.Hasher) func(*protect.Config) {
	return func(cfg *protect.Config) { cfg.Hasher = hasher }
}

func TestDefaultHashers(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		gate, err := protect.New(protect.Config{Store: r.cfg.Store, Keys: r.cfg.Keys, Logger: r.Logger()})
		require.NoError(t, err)
		require.NoError(t, gate.Protect(t.Context(), launch, protect.Protection{Password: right}))
		assert.Contains(t, r.stored(), "$2a$10$")
		assert.True(t, strings.HasPrefix(string(hashOf(t, protect.PBKDF2(0), right)), "$pbkdf2-sha256$600000$"))
	})
}

func TestUpgradeNeverLowersTheCostNorLogsOut(t *testing.T) {
	for _, c := range []struct {
		from, to protect.Hasher
		want     string
	}{
		{protect.Bcrypt(4), protect.Bcrypt(5), "$2a$05$"},
		{protect.Bcrypt(5), protect.Bcrypt(4), "$2a$05$"},
		{protect.PBKDF2(10), protect.PBKDF2(20), "$pbkdf2-sha256$20$"},
		{protect.PBKDF2(20), protect.PBKDF2(10), "$pbkdf2-sha256$20$"},
		{protect.Bcrypt(4), protect.PBKDF2(10), "$pbkdf2-sha256$9375$"},
		{protect.PBKDF2(10_000), protect.Bcrypt(4), "$2a$05$"},
	} {
		withRig(t, protect.Config{Hasher: c.from, HashEveryTime: true}, func(t *testing.T, r *rig) {
			held, before := r.passes(), r.stored()
			r = r.replica(using(c.to))
			r.fail(1)
			assert.Equal(t, before, r.stored())
			require.NoError(t, r.try(right))
			after := r.stored()
			assert.Contains(t, after, c.want)
			assert.Equal(t, allOpen, r.honours(launch, held))
			require.NoError(t, r.try(right))
			assert.Equal(t, after, r.stored(), "one upgrade is enough")
		})
	}
}

func TestUpgradeLosesEveryRace(t *testing.T) {
	race := func(step func(*rig) error, check func(*testing.T, *rig, passes)) {
		withRig(t, protect.Config{HashEveryTime: true}, func(t *testing.T, r *rig) {
			held := r.passes()
			once(r.store, "Put", func() { require.NoError(t, step(r)) })
			require.NoError(t, r.replica(using(protect.PBKDF2(2))).try(right))
			check(t, r, held)
		})
	}
	race(func(r *rig) error { return r.update(protect.Change{Password: "second"}) }, func(t *testing.T, r *rig, _ passes) {
		assert.ErrorIs(t, r.try(right), protect.ErrWrongSecret)
		assert.NoError(t, r.try("second"))
	})
	race(func(r *rig) error { return r.Revoke(r.t.Context(), launch) }, func(t *testing.T, r *rig, held passes) {
		assert.Equal(t, allDead, r.honours(launch, held))
	})
	race(func(r *rig) error { return r.update(protect.Change{Hint: new("hint")}) }, func(t *testing.T, r *rig, _ passes) {
		assert.Equal(t, "hint", r.status(launch).Hint)
		assert.Contains(t, r.stored(), "$pbkdf2-sha256$2$")
	})
	race(func(r *rig) error { return r.Unprotect(r.t.Context(), launch) }, func(t *testing.T, r *rig, _ passes) {
		assert.NotContains(t, r.stored(), "pbkdf2")
	})
	race(func(r *rig) error { return r.Delete(r.t.Context(), launch) }, func(t *testing.T, r *rig, _ passes) {
		_, err := r.cfg.Store.Get(t.Context(), launch.ID)
		assert.ErrorIs(t, err, protect.ErrNotFound)
	})
}

func TestFailedUpgradeStillLetsTheVisitorIn(t *testing.T) {
	withRig(t, protect.Config{Hasher: protect.PBKDF2(1), HashEveryTime: true}, func(t *testing.T, r *rig) {
		r = r.replica(using(protect.PBKDF2(2)))
		r.store.Fail("Put", errDown)
		assert.True(t, r.opens(r.cookie(right)))
		r.store.Fail("Put", nil)
		require.NoError(t, r.try(right))
		assert.Contains(t, r.stored(), "$pbkdf2-sha256$2$")
	})
}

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
		withRig(t, protect.Config{HashEveryTime: true}, func(t *testing.T, r *rig) {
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

func TestExpensiveScryptHashesWaitAmongThemselves(t *testing.T) {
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
