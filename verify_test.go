package protect_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func TestAttemptOpensOnlyTheEpochThatItStartedWith(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		old := r.status(launch).Epoch()
		require.NoError(t, r.update(protect.Change{Hint: new("edited")}))
		require.Equal(t, old, r.status(launch).Epoch())
		r.set(launch, protect.Protection{Password: right})
		invite := r.invite(protect.Invite{})
		tryAll := func(epoch string) []error {
			_, own := r.Verify(t.Context(), launch, protect.Attempt{Secret: right, Epoch: epoch})
			_, login := r.Login(t.Context(), launch, protect.Attempt{Secret: invite.Password, Epoch: epoch})
			_, button := r.AcceptInvite(t.Context(), launch, protect.Attempt{Secret: invite.Token, Epoch: epoch})
			return []error{own, login, button, r.update(protect.Change{Hint: new("mine"), Old: &protect.Attempt{Secret: right, Epoch: epoch}})}
		}
		assert.Equal(t, 4, count(tryAll(old), protect.ErrUnavailable))
		assert.Zero(t, r.invites()[0].Uses)
		assert.Equal(t, 4, count(tryAll(r.status(launch).Epoch()), nil))
		require.NoError(t, r.Delete(t.Context(), launch))
		errs := tryAll(old)
		assert.Equal(t, 4, count(errs, protect.ErrUnavailable))
		assert.Zero(t, count(errs, protect.ErrUnprotected))
	})
}
