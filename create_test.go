package protect_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func TestCreateNeverOverwrites(t *testing.T) {
	withRig(t, protect.Config{RequireRecord: true}, func(t *testing.T, r *rig) {
		create := func(link protect.Link, change protect.Change) error {
			_, err := r.Create(t.Context(), link, change)
			return err
		}
		before := r.stored()
		assert.ErrorIs(t, create(launch, protect.Change{Password: "usurper"}), protect.ErrConflict)
		assert.ErrorIs(t, create(launch, protect.Change{Remove: true}), protect.ErrConflict)
		assert.Equal(t, before, r.stored())
		assert.Equal(t, "password", badField(t, create(other, protect.Change{Hint: new("no secret")})))

		errs := start(20, func(int) error { return create(other, protect.Change{Remove: true}) })()
		assert.Equal(t, []int{1, 19}, []int{count(errs, nil), count(errs, protect.ErrConflict)})
		assert.ErrorIs(t, create(other, protect.Change{Password: "usurper"}), protect.ErrConflict, "a public link is taken too")
		assert.Len(t, r.trail.take(), 1)
	})
}

func TestPreparedRecordNeedsNoStoreAndScansBack(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		calls := func() int { return r.store.Calls("Get") + r.store.Calls("Put") }
		before := calls()
		_, err := r.Prepare(t.Context(), protect.Change{})
		assert.Equal(t, "password", badField(t, err), "an empty password is never a public link")
		record, err := r.Prepare(t.Context(), protect.Change{PIN: "0042", Hint: new("hint")})
		require.NoError(t, err)
		column, err := record.Value()
		require.NoError(t, err)
		var scanned protect.Record
		require.NoError(t, scanned.Scan(column))
		status, err := r.DescribeRecord(t.Context(), launch, scanned)
		require.NoError(t, err)
		assert.Equal(t, before, calls())

		r.restore(scanned)
		assert.Equal(t, r.status(launch), status)
		assert.NoError(t, r.try("0042"))
	})
}

func TestOnlyALoadedRecordMakesALinkPublic(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		public, err := r.Prepare(t.Context(), protect.Change{Remove: true})
		require.NoError(t, err)
		null, damaged := public, public
		require.NoError(t, null.Scan(nil))
		for _, column := range []any{[]byte{}, "", []byte("junk"), int64(0)} {
			require.Error(t, damaged.Scan(column))
		}
		for record, want := range map[protect.Record]bool{{}: true, public: false, null: false} {
			status, err := r.DescribeRecord(t.Context(), launch, record)
			require.NoError(t, err)
			assert.Equal(t, want, status.Protected())
		}
		assert.Zero(t, damaged, "nothing of the row before is left")
		_, err = damaged.Value()
		assert.Error(t, err)

		status, err := r.replica(func(cfg *protect.Config) { cfg.RequireRecord = true }).DescribeRecord(t.Context(), launch, null)
		assert.ErrorIs(t, err, protect.ErrUnavailable)
		assert.True(t, status.Protected())
	})
}

func TestConfiguredPasswordLogsNobodyOutUnlessItChanged(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		held := r.passes()
		r.fail(5)
		before := r.stored()
		r.trail.take()
		r.replica().set(launch, protect.Protection{Password: right, IfChanged: true})
		assert.Equal(t, before, r.stored())
		assert.Empty(t, r.trail.take())
		r.replica().set(launch, protect.Protection{Password: right, Hint: "new", IfChanged: true})
		assert.Equal(t, "new", r.status(launch).Hint)
		assert.Equal(t, allOpen, r.honours(launch, held))

		var early protect.Pass
		once(r.store, "Put", func() {
			r.replica().set(launch, protect.Protection{Password: "0042", IfChanged: true})
			early = r.cookie("0042")
		})
		r.set(launch, protect.Protection{Password: "0042", IfChanged: true})
		assert.Equal(t, allDead, r.honours(launch, held))
		assert.True(t, r.opens(early), "the second replica to start found it set")

		r.set(launch, protect.Protection{PIN: "0042", IfChanged: true})
		assert.Equal(t, protect.TypePIN, r.status(launch).Type)
		r.set(other, protect.Protection{Password: "now--go", IfChanged: true})
		assert.NoError(t, r.tryLink(other, "now--go", 0))
		r.set(other, protect.Protection{Password: "now—go", IfChanged: true})
		assert.NoError(t, r.tryLink(other, "now-go", 0), "a second reading is for visitors only")
		assert.Equal(t, "password_hash", badField(t, r.Protect(t.Context(), launch,
			protect.Protection{PasswordHash: hashOf(t, protect.PBKDF2(1), right), IfChanged: true})))
	})
}

func TestCopyHasTheSecretAndNoneOfThePasses(t *testing.T) {
	withRig(t, protect.Config{RequireRecord: true}, func(t *testing.T, r *rig) {
		_, err := r.PrepareCopy(t.Context(), other)
		require.ErrorIs(t, err, protect.ErrNoRecord)
		r.set(launch, protect.Protection{Password: right, Hint: "The usual"})
		invite := r.invite(protect.Invite{})
		record, err := r.PrepareCopy(t.Context(), launch)
		require.NoError(t, err)
		require.NoError(t, r.cfg.Store.Put(t.Context(), other.ID, record, 0))

		assert.Equal(t, "The usual", r.status(other).Hint)
		assert.NotEqual(t, r.status(launch).Epoch(), r.status(other).Epoch())
		assert.NoError(t, r.tryLink(other, right, 0))
		assert.ErrorIs(t, r.tryLink(other, invite.Password, 0), protect.ErrWrongSecret)
		_, err = r.AcceptInvite(t.Context(), other, attempt(invite.Token, 0))
		assert.ErrorIs(t, err, protect.ErrInvalidToken)
		assert.NoError(t, r.accept(invite))
	})
}
