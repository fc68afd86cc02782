package protect_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/protecttest"
)

var faults = map[string]func(context.Context) error{
	"fails": func(context.Context) error { return errDown },
	"hangs": hangs,
}

func TestBrokenStoreOpensNothing(t *testing.T) {
	for name, fault := range faults {
		t.Run(name, func(t *testing.T) {
			withRig(t, protect.Config{BackendTimeout: time.Second}, func(t *testing.T, r *rig) {
				ctx, held, before := t.Context(), r.passes(), r.stored()
				r.store.Before("Get", fault)
				began := time.Now()
				status, describe := r.Describe(ctx, launch)
				assert.LessOrEqual(t, time.Since(began), time.Second)
				assert.Equal(t, protect.Locked, r.Check(status, protect.Proof{Cookie: held[0], Token: held[1]}))
				_, token := r.CheckToken(ctx, held[1])
				_, grant := r.GrantAccess(ctx, launch, time.Hour)
				errs := []error{describe, token, grant, r.try(right), r.Unprotect(ctx, launch)}

				r.store.Fail("Get", nil)
				r.store.Before("Put", fault)
				r.store.Before("Delete", fault)
				r.trail.take()
				errs = append(errs, r.Unprotect(ctx, launch), r.Revoke(ctx, launch), r.Delete(ctx, launch))
				assert.Equal(t, len(errs), count(errs, protect.ErrUnavailable))
				assert.Equal(t, []protect.Outcome{"unknown", "unknown", "unknown"}, r.outcomes())
				assert.Equal(t, before, r.stored())
				assert.NoError(t, r.try(right))
			})
		})
	}
}

func TestBackendErrorsNeverReadAsOurOwn(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		for _, sentinel := range []error{protect.ErrNotFound, protect.ErrConflict} {
			r.limiter.Fail("Reserve", sentinel)
			r.store.Fail("Put", sentinel)
			errs := []error{r.try(right), r.Revoke(t.Context(), launch)}
			assert.Equal(t, 2, count(errs, protect.ErrUnavailable))
			assert.Zero(t, count(errs, sentinel))
		}
	})
}

// forgetfulStore breaks the contract: it returns no record and no error.
type forgetfulStore struct{ protect.Store }

func (forgetfulStore) Get(context.Context, string) (protect.Record, error) {
	return protect.Record{}, nil
}

func TestEmptyAnswerIsNotAPublicLink(t *testing.T) {
	_, err := protecttest.NewGate(t, protect.Config{Store: forgetfulStore{}}).Describe(t.Context(), launch)
	assert.ErrorIs(t, err, protect.ErrUnavailable)
}

func TestRequireRecord(t *testing.T) {
	withRig(t, protect.Config{RequireRecord: true}, func(t *testing.T, r *rig) {
		ctx, held := t.Context(), r.passes()
		require.NoError(t, r.cfg.Store.Delete(ctx, launch.ID))
		errs := []error{
			r.try(right), r.Revoke(ctx, launch), r.update(protect.Change{Hint: new("hint")}),
			r.update(protect.Change{Password: "mine", IfUnprotected: true}),
		}
		assert.Equal(t, len(errs), count(errs, protect.ErrUnavailable))
		assert.Equal(t, len(errs), count(errs, protect.ErrNoRecord))
		r.store.Fail("Get", errDown)
		assert.NotErrorIs(t, r.try(right), protect.ErrNoRecord, "an outage is not a missing record")
		r.store.Fail("Get", nil)
		_, err := r.Describe(ctx, launch)
		assert.ErrorIs(t, err, protect.ErrUnavailable)
		_, err = r.CheckToken(ctx, held[1])
		assert.ErrorIs(t, err, protect.ErrInvalidToken)

		require.NoError(t, r.Unprotect(ctx, launch))
		assert.False(t, r.status(launch).Protected())
	})
}

func TestNoRowsAfterTheDeadlineIsNotAPublicLink(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		r.store.Before("Get", func(ctx context.Context) error {
			<-ctx.Done()
			return protect.ErrNotFound
		})
		_, err := r.Describe(t.Context(), launch)
		assert.ErrorIs(t, err, protect.ErrUnavailable)
	})
}
