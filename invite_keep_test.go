package protect_test

import (
	"crypto/rand"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func TestGuestsOutlastALeakedPassword(t *testing.T) {
	for name, change := range map[string]protect.Change{"a new secret": {Password: "newer"}, "revoking": {Revoke: true}} {
		withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
			made, err := r.inviteAll(protect.GuestList{Names: guests(40), MaxUses: 1})
			require.NoError(t, err)
			held := r.passes()
			cookie, err := r.AcceptInvite(t.Context(), launch, claiming(made[0].Token, myClaim))
			require.NoError(t, err)
			before := r.invites()
			r.trail.take()

			change.KeepInvites = true
			require.NoError(t, r.update(change))
			assert.True(t, r.trail.take()[0].InvitesKept, name)
			assert.Equal(t, before, r.invites(), name)
			assert.Equal(t, allDead, r.honours(launch, held), name)
			assert.False(t, r.opens(cookie), name)

			assert.ErrorIs(t, r.accept(made[0]), protect.ErrInviteUsedUp, "in another browser")
			for _, invite := range made {
				assert.NoError(t, r.claim(invite, myClaim), name)
			}
		})
	}
}

func TestKeepingInvitesIsNoConflictAndNotForAPublicLink(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		seen := r.status(launch)
		invite := r.invite(protect.Invite{})
		assert.ErrorIs(t, r.update(protect.Change{Password: "newer", IfSeen: &seen}), protect.ErrConflict)
		assert.NoError(t, r.update(protect.Change{Password: "newer", IfSeen: &seen, KeepInvites: true}))
		r.set(launch, protect.Protection{PIN: "0042", KeepInvites: true})
		r.set(launch, protect.Protection{Password: right, KeepInvites: true, IfChanged: true})
		assert.Equal(t, "keep_invites", badField(t, r.update(protect.Change{Remove: true, KeepInvites: true})))
		assert.NoError(t, r.accept(invite))
	})
}

func TestUseThatRacesAKeepingChangeIsNotCalledWithdrawn(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		invite := r.invite(protect.Invite{MaxUses: 1})
		once(r.store, "Put", func() { require.NoError(t, r.update(protect.Change{Password: "newer", KeepInvites: true})) })
		err := r.accept(invite)
		assert.ErrorIs(t, err, protect.ErrUnavailable)
		assert.NotErrorIs(t, err, protect.ErrInviteWithdrawn)
		assert.NoError(t, r.accept(invite))
	})
}

func TestReplacedInviteKeepsAllButItsKeys(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		made, err := r.inviteAll(protect.GuestList{Names: guests(100), MaxUses: 4, ExpiresAt: time.Now().Add(time.Hour)})
		require.NoError(t, err)
		lost := made[1]
		proofs := r.invitedPasses(lost)
		require.NoError(t, r.claim(lost, myClaim))
		time.Sleep(time.Second)
		want, writes := r.invites(), r.store.Calls("Put")
		r.trail.take()

		request := protect.GuestList{Replaces: lost.ID, RequestID: protect.Secret(rand.Text())}
		replacement, err := r.inviteAll(request)
		require.NoError(t, err)
		again, err := r.inviteAll(request)
		require.NoError(t, err)
		assert.Equal(t, replacement, again, "a double click loses no key")
		assert.Equal(t, writes+1, r.store.Calls("Put"))

		want[1].ID, want[1].CreatedAt = replacement[0].ID, time.Now().UTC()
		assert.Equal(t, want, r.invites())
		events := r.trail.take()
		require.Len(t, events, 2)
		assert.Equal(t, []any{protect.OutcomeWithdrawn, lost.ID}, []any{events[0].Outcome, events[0].Invite.ID})
		assert.Equal(t, protect.Event{Time: time.Now(), Outcome: protect.OutcomeInvited, Link: launch, Invite: want[1], Replaces: lost.ID}, events[1])

		assert.Zero(t, r.named(lost, proofs))
		assert.ErrorIs(t, r.claim(lost, myClaim), protect.ErrInviteWithdrawn)
		assert.ErrorIs(t, r.try(lost.Password), protect.ErrWrongSecret)
		assert.NoError(t, r.claim(replacement[0], myClaim))
		assert.Equal(t, 4, r.invites()[1].Uses, "the old claim is gone")

		_, err = r.inviteAll(protect.GuestList{Replaces: lost.ID})
		assert.ErrorIs(t, err, protect.ErrNotFound)
		request.Replaces = made[2].ID
		another, err := r.inviteAll(request)
		require.NoError(t, err)
		assert.Equal(t, made[2].Name, another[0].Name, "one request ID may serve a page with many guests")
	})
}

func TestReplacementCanBeExtendedAndNeverShortened(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		invite := r.invite(protect.Invite{MaxUses: 2, ExpiresAt: time.Now().Add(time.Hour)})
		before := r.stored()
		for _, bad := range []protect.GuestList{
			{Replaces: invite.ID, Extension: protect.Extension{MaxUses: new(1)}},
			{Replaces: invite.ID, Names: guests(1)},
			{Replaces: invite.ID, MaxUses: 3},
			{Replaces: invite.ID, ExpiresAt: time.Now().Add(time.Hour)},
			{Names: guests(1), Extension: protect.Extension{MaxUses: new(3)}},
		} {
			_, err := r.inviteAll(bad)
			assert.Error(t, err)
			assert.Equal(t, before, r.stored())
		}
		time.Sleep(time.Hour)
		made, err := r.inviteAll(protect.GuestList{Replaces: invite.ID, Extension: protect.Extension{ExpiresAt: new(time.Time)}})
		require.NoError(t, err)
		assert.NoError(t, r.accept(made[0]))
	})
}

func TestClearingEndedInvitesCutsNobodyOff(t *testing.T) {
	withRig(t, protect.Config{UnlockLifetime: 3 * time.Hour}, func(t *testing.T, r *rig) {
		clearAll := func(r *rig, ids ...string) (names []string) {
			withdrawn, err := r.WithdrawEndedInvites(t.Context(), launch, ids...)
			require.NoError(t, err)
			for _, invite := range withdrawn {
				names = append(names, invite.Name)
			}
			return names
		}
		r.invite(protect.Invite{Name: "unopened", MaxUses: 1})
		require.NoError(t, r.accept(r.invite(protect.Invite{Name: "unlimited"})))
		require.NoError(t, r.accept(r.invite(protect.Invite{Name: "script", MaxUses: 1})))
		require.NoError(t, r.claim(r.invite(protect.Invite{Name: "browser", MaxUses: 1}), myClaim))
		expiring := r.invite(protect.Invite{Name: "expiring", ExpiresAt: time.Now().Add(time.Hour)})
		require.NoError(t, r.accept(expiring))
		r.invite(protect.Invite{Name: "expiring too", ExpiresAt: time.Now().Add(time.Hour)})
		assert.Empty(t, clearAll(r))

		time.Sleep(3*time.Hour - time.Second)
		r.trail.take()
		assert.Equal(t, []string{"expiring"}, clearAll(r, expiring.ID, r.invites()[0].ID))
		assert.Equal(t, []string{"expiring too"}, clearAll(r))
		assert.Equal(t, []protect.Outcome{protect.OutcomeWithdrawn, protect.OutcomeWithdrawn}, r.outcomes())

		briefer := r.replica(func(cfg *protect.Config) { cfg.UnlockLifetime = time.Minute })
		assert.Empty(t, clearAll(briefer, r.invites()[3].ID), "its claim says that the browser is still in")

		time.Sleep(2 * time.Minute)
		assert.Equal(t, []string{"script", "browser"}, clearAll(r))
		assert.Len(t, r.invites(), 2)
	})
}
