package protect_test

import (
	"bytes"
	"context"
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func (r *rig) outcomes() (all []protect.Outcome) {
	for _, e := range r.trail.take() {
		all = append(all, e.Outcome)
	}
	return all
}

// mutedStore makes each write, and loses its response.
type mutedStore struct{ protect.Store }

func (s mutedStore) Put(ctx context.Context, id string, record protect.Record, previous int64) error {
	_ = s.Store.Put(ctx, id, record, previous)
	return errDown
}

func (s mutedStore) Delete(ctx context.Context, id string) error {
	_ = s.Store.Delete(ctx, id)
	return errDown
}

func TestWriteWhoseResponseIsLostIsReportedAndAuditedOnce(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		r = r.replica(func(cfg *protect.Config) { cfg.Store = mutedStore{cfg.Store} })
		require.NoError(t, r.accept(r.invite(protect.Invite{MaxUses: 1})))
		require.NoError(t, r.Delete(t.Context(), launch))
		_, err := r.Create(t.Context(), launch, protect.Change{Password: right})
		require.NoError(t, err)
		assert.Equal(t, []protect.Outcome{"invited", "correct", "deleted", "secret_set"}, r.outcomes())
	})
}

func TestUnconfirmedWriteIsUnknownAndNamesItsChange(t *testing.T) {
	var log bytes.Buffer
	withRig(t, protect.Config{Logger: slog.New(slog.NewTextHandler(&log, nil))}, func(t *testing.T, r *rig) {
		invite := r.invite(protect.Invite{})
		r.trail.take()
		r.store.Fail("Put", errDown)
		r.store.Fail("Delete", errDown)
		for intended, write := range map[protect.Outcome]func() error{
			protect.OutcomeUnprotected: func() error { return r.Unprotect(t.Context(), launch) },
			protect.OutcomeDeleted:     func() error { return r.Delete(t.Context(), launch) },
			protect.OutcomeCorrect:     func() error { return r.accept(invite) },
		} {
			err := write()
			assert.ErrorIs(t, err, protect.ErrOutcomeUnknown)
			assert.ErrorIs(t, err, protect.ErrUnavailable)
			events := r.trail.take()
			require.Len(t, events, 1)
			assert.Equal(t, protect.OutcomeUnknown, events[0].Outcome)
			assert.Equal(t, intended, events[0].Intended)
			assert.Regexp(t, "outcome=unknown .* intended="+intended, log.String())
		}
	})
}

func TestWriteStopsForItsCallerOnlyUntilItHasBegun(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		ctx, hangUp := context.WithCancel(t.Context())
		once(r.store, "Get", hangUp)
		for _, err := range []error{r.Unprotect(ctx, launch), r.Delete(ctx, launch)} {
			assert.ErrorIs(t, err, protect.ErrUnavailable)
			assert.NotErrorIs(t, err, protect.ErrOutcomeUnknown)
		}
		assert.True(t, r.status(launch).Protected())
		assert.Empty(t, r.outcomes())

		ctx, hangUp = context.WithCancel(t.Context())
		r.store.Before("Put", func(call context.Context) error {
			hangUp()
			return pause(call, time.Second)
		})
		assert.NoError(t, r.Unprotect(ctx, launch))
		assert.Equal(t, []protect.Outcome{protect.OutcomeUnprotected}, r.outcomes())
	})
}

func TestUncontendedWriteIsOneReadAndOneWrite(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		calls := func() int { return r.store.Calls("Get") + r.store.Calls("Put") + r.store.Calls("Delete") }
		before := calls()
		require.NoError(t, r.Revoke(t.Context(), launch))
		assert.Equal(t, before+2, calls())
		require.NoError(t, r.Delete(t.Context(), launch))
		assert.Equal(t, before+3, calls())
	})
}

func TestOnlyARemovedSecretIsAuditedAsUnprotected(t *testing.T) {
	for required, ofLostRecord := range map[bool]protect.Outcome{false: "edited", true: "unprotected"} {
		withRig(t, protect.Config{RequireRecord: required}, func(t *testing.T, r *rig) {
			_, err := r.Create(t.Context(), other, protect.Change{Remove: true})
			require.NoError(t, err)
			require.NoError(t, r.Unprotect(t.Context(), other))
			require.NoError(t, r.Unprotect(t.Context(), launch))
			require.NoError(t, r.Unprotect(t.Context(), protect.Link{ID: "without a record"}))
			assert.Equal(t, []protect.Outcome{"edited", "edited", "unprotected", ofLostRecord}, r.outcomes())
		})
	}
}

func TestBothSpellingsOfRevokeLeaveAPublicLinkAlone(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		require.NoError(t, r.Unprotect(t.Context(), launch))
		r.trail.take()
		writes := r.store.Calls("Put")
		for _, link := range []protect.Link{launch, other} {
			require.NoError(t, r.Revoke(t.Context(), link))
			status, err := r.Update(t.Context(), link, protect.Change{Revoke: true})
			require.NoError(t, err)
			assert.Equal(t, r.status(link), status)
		}
		assert.Equal(t, writes, r.store.Calls("Put"))
		assert.Empty(t, r.outcomes())
	})
}

func TestNewLinkHonoursItsConditions(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		protected, absent := r.status(launch), r.status(other)
		for _, stale := range []protect.Change{{Remove: true, IfEpoch: protected.Epoch()}, {Remove: true, IfSeen: &protected}} {
			_, err := r.Create(t.Context(), other, stale)
			assert.ErrorIs(t, err, protect.ErrConflict)
			_, err = r.Prepare(t.Context(), stale)
			assert.ErrorIs(t, err, protect.ErrConflict)
		}
		_, err := r.Create(t.Context(), other, protect.Change{Remove: true, IfEpoch: absent.Epoch(), IfSeen: &absent, IfUnprotected: true})
		assert.NoError(t, err)
	})
}

func TestAllOfAnAttemptsWaitsShareOneQueueTimeout(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		invite := r.invite(protect.Invite{})
		contested := time.Now().Add(12 * time.Second)
		r.store.Before("Put", func(context.Context) error {
			time.Sleep(100 * time.Millisecond)
			if time.Now().Before(contested) {
				return protect.ErrConflict
			}
			return nil
		})
		// The second and third share a batch, which waits only as long as the second may.
		errs := start(3, func(i int) error {
			time.Sleep(time.Duration(i*i) * time.Second)
			began := time.Now()
			defer func() { assert.LessOrEqual(t, time.Since(began), 10*time.Second+100*time.Millisecond) }()
			return r.accept(invite)
		})()
		assert.Equal(t, 2, count(errs, protect.ErrUnavailable))
		assert.Zero(t, count(errs, protect.ErrOutcomeUnknown))
		assert.NoError(t, errs[2], "it had time left")
	})
}

func TestSlowHookTakesNothingFromAnAttemptsWait(t *testing.T) {
	withRig(t, protect.Config{QueueTimeout: time.Second}, func(t *testing.T, r *rig) {
		slow := attempt(r.invite(protect.Invite{}).Token, 0)
		slow.BeforeUse = new(func(protect.Invite) error { return pause(t.Context(), 2*time.Second) })
		r.store.Before("Put", takes(10*time.Millisecond))
		assert.Equal(t, 10, count(start(10, func(int) error {
			_, err := r.AcceptInvite(t.Context(), launch, slow)
			return err
		})(), nil))
	})
}

func TestOnlyAUseThatWasSentIsUnknown(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		invite := r.invite(protect.Invite{MaxUses: 1})
		r.trail.take()
		r.store.Before("Put", hangs)
		errs := start(5, func(int) error { return r.accept(invite) })()
		assert.Equal(t, 5, count(errs, protect.ErrUnavailable))
		assert.Equal(t, r.store.Calls("Put")-2, count(errs, protect.ErrOutcomeUnknown), "one for each batch")
		for _, e := range r.trail.take() {
			assert.Equal(t, e.Outcome == protect.OutcomeUnknown, e.Invite.Uses == 1)
		}
	})
}
