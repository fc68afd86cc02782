package protect_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func guests(n int) (names []string) {
	for i := range n {
		names = append(names, fmt.Sprint("Guest ", i))
	}
	return names
}

func (r *rig) inviteAll(list protect.GuestList) ([]protect.Invite, error) {
	return r.CreateInvites(r.t.Context(), launch, list)
}

func TestGuestListIsOneWriteWithAnEventEach(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		writes, expires := r.store.Calls("Put"), time.Now().Add(time.Hour).UTC()
		made, err := r.inviteAll(protect.GuestList{Names: append(guests(99), "Guest 0"), MaxUses: 2, ExpiresAt: expires})
		require.NoError(t, err)
		assert.Equal(t, writes+1, r.store.Calls("Put"))

		events, secrets := r.trail.take(), map[protect.Secret]bool{}
		require.Len(t, made, 100)
		require.Len(t, events, 100)
		for i, invite := range made {
			assert.Equal(t, fmt.Sprint("Guest ", i%99), invite.Name)
			assert.Equal(t, expires, invite.ExpiresAt)
			assert.Equal(t, invite.ID, events[i].Invite.ID)
			assert.Empty(t, events[i].Invite.Password+events[i].Invite.Token)
			assert.NoError(t, r.accept(invite))
			assert.NoError(t, r.try(invite.Password))
			assert.ErrorIs(t, r.accept(invite), protect.ErrInviteUsedUp)
			secrets[invite.Password], secrets[invite.Token[13:]] = true, true
		}
		assert.Len(t, secrets, 200)
	})
}

func TestBadGuestListMakesNoneAndNamesTheGuest(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		r.invite(protect.Invite{})
		before := r.stored()
		for name, c := range map[string]struct {
			names []string
			field string
			index int
		}{
			"no name":         {names: nil, field: "name"},
			"too long":        {names: []string{"A", strings.Repeat("n", 101)}, field: "name", index: 1},
			"nothing visible": {names: []string{"A", "B", "\u200b\u2800"}, field: "name", index: 2},
			"no room":         {names: guests(100), field: "invite", index: 99},
			"far too many":    {names: guests(5000), field: "invite", index: 99},
		} {
			_, err := r.inviteAll(protect.GuestList{Names: c.names})
			var input *protect.InputError
			require.ErrorAs(t, err, &input, name)
			assert.Equal(t, []any{c.field, c.index, 100}, []any{input.Field, input.Index, input.Max}, name)
		}
		_, err := r.inviteAll(protect.GuestList{Names: guests(1), RequestID: "short"})
		assert.ErrorContains(t, err, "RequestID")
		_, err = r.inviteAll(protect.GuestList{Names: guests(1), IfEpoch: "another"})
		assert.ErrorIs(t, err, protect.ErrConflict)
		assert.Equal(t, before, r.stored())
	})
}

func TestRepeatedRequestGetsTheSameInvites(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		list := protect.GuestList{Names: guests(60), RequestID: protect.Secret(rand.Text())}
		r.store.Before("Put", takes(time.Millisecond))
		replicas, results := []*rig{r, r.replica()}, make([][]protect.Invite, 4)
		require.Equal(t, 4, count(start(4, func(i int) (err error) {
			results[i], err = replicas[i%2].inviteAll(list)
			return err
		})(), nil))
		first := results[0]
		for _, result := range results {
			assert.Equal(t, first, result)
		}
		assert.Len(t, r.invites(), 60)
		assert.Len(t, r.trail.take(), 60)

		require.NoError(t, r.WithdrawInvite(t.Context(), launch, first[0].ID))
		again, err := r.inviteAll(list)
		require.NoError(t, err)
		assert.Equal(t, first[1:], again, "a withdrawn one stays withdrawn")
	})
}

func TestOnlyTheSameRequestAndKeyGetAnInviteAgain(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		list := protect.GuestList{Names: []string{"Auditor"}, RequestID: protect.Secret(rand.Text())}
		rekeyed := r.replica(func(cfg *protect.Config) { cfg.Keys = protect.Keys{keyB} })
		var passwords []protect.Secret
		ask := func(of *rig, list protect.GuestList) protect.Invite {
			made, err := of.inviteAll(list)
			require.NoError(t, err)
			assert.NotContains(t, passwords, made[0].Password)
			passwords = append(passwords, made[0].Password)
			return made[0]
		}
		first := ask(r, list)
		ask(rekeyed, list)
		ask(r, protect.GuestList{Names: list.Names})
		ask(r, protect.GuestList{Names: list.Names, RequestID: protect.Secret(rand.Text())})
		ask(r, protect.GuestList{Names: []string{"Printer"}, RequestID: list.RequestID})
		ask(r, protect.GuestList{Names: list.Names, RequestID: list.RequestID, MaxUses: 1})

		require.NoError(t, r.WithdrawInvite(t.Context(), launch, first.ID))
		ask(r, list)
		assert.ErrorIs(t, r.accept(first), protect.ErrInviteWithdrawn)
	})
}

func TestRepeatedRequestIsKnownAcrossARotationOfKeys(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		list := protect.GuestList{Names: guests(2), RequestID: protect.Secret(rand.Text())}
		first, err := r.replica(func(cfg *protect.Config) { cfg.Keys = protect.Keys{keyA, keyB} }).inviteAll(list)
		require.NoError(t, err)
		again, err := r.replica(func(cfg *protect.Config) { cfg.Keys = protect.Keys{keyB, keyA} }).inviteAll(list)
		require.NoError(t, err)
		assert.Equal(t, first, again)
		assert.Len(t, r.invites(), 2)
	})
}

func TestRequestOnOneLinkShowsNoKeyOfAnother(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		list := protect.GuestList{Names: guests(1), RequestID: protect.Secret(rand.Text())}
		first, err := r.inviteAll(list)
		require.NoError(t, err)
		record, err := r.cfg.Store.Get(t.Context(), launch.ID)
		require.NoError(t, err)
		require.NoError(t, r.cfg.Store.Put(t.Context(), other.ID, record, 0)) // as a careless copy would

		ofCopy, err := r.CreateInvites(t.Context(), other, list)
		require.NoError(t, err)
		assert.NotEqual(t, first[0].Token, ofCopy[0].Token)
	})
}

// resendingStore makes its first write, lets another follow, and then reports a conflict.
type resendingStore struct {
	protect.Store
	then func()
}

func (s *resendingStore) Put(ctx context.Context, id string, record protect.Record, previous int64) error {
	err := s.Store.Put(ctx, id, record, previous)
	if then := s.then; then != nil {
		s.then = nil
		then()
		return protect.ErrConflict
	}
	return err
}

func TestResentGuestListIsMadeAndAuditedOnce(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		resending := r.replica(func(cfg *protect.Config) {
			cfg.Store = &resendingStore{cfg.Store, func() { require.NoError(t, r.update(protect.Change{Hint: new("edited")})) }}
		})
		made, err := resending.inviteAll(protect.GuestList{Names: guests(3)})
		require.NoError(t, err)
		assert.Len(t, made, 3)
		assert.Len(t, r.invites(), 3)
		assert.Len(t, r.trail.take(), 1+3)
	})
}
