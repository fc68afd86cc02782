package protect_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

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
