package released

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/released/internal/wire"
)

func testInvitesAndTickets(t *testing.T, release *Release, b Backend) {
	link := linkNamed("launch")
	old := release.Start(t, b, protect.Limits{})
	gate := newGate(t, b.Open(t)) // first, as a ticket lasts only 30 seconds
	site := serve(t, gate, Site{Link: link})
	old.Protect(link, protect.Protection{Password: password, SelfManaged: true})
	invite := call[wire.Invite](old, "CreateInvite", wire.Invite{Link: link, Name: "Print shop \U0001F5A8", MaxUses: 4})
	token, err := old.Login(link, guess(protect.Secret(invite.Password)))
	require.NoError(t, err)
	accepted := call[wire.Proof](old, "AcceptInvite", wire.Attempt{Link: link, Secret: invite.Token})
	ownTicket := call[string](old, "Ticket", wire.Attempt{Link: link, Secret: password})

	proofs := []protect.Proof{{Cookie: protect.Secret(accepted.Cookie)}, {Ticket: protect.Secret(accepted.Ticket)}, {Token: token}}
	for _, proof := range proofs {
		state, id := gate.Identify(describe(t, gate, link), proof)
		assert.Equal(t, protect.Unlocked, state)
		assert.Equal(t, invite.ID, id)
	}
	assert.Equal(t, http.StatusNoContent, visit(t, site+"/launch?protect_ticket="+ownTicket).Status)
	status, err := gate.CheckToken(t.Context(), token)
	require.NoError(t, err)
	assert.False(t, status.SelfManaged)

	_, err = gate.AcceptInvite(t.Context(), link, guess(protect.Secret(invite.Token)))
	assert.NoError(t, err)
	assert.NoError(t, verify(t, gate, link, guess(protect.Secret(invite.Password))))
	assert.ErrorIs(t, verify(t, gate, link, guess(protect.Secret(invite.Password))), protect.ErrInviteUsedUp)
	all, err := gate.Invites(t.Context(), link)
	require.NoError(t, err)
	require.Len(t, all, 1)
	assert.Equal(t, invite.Name, all[0].Name)

	todays, err := gate.CreateInvite(t.Context(), link, protect.Invite{Name: "Auditor"})
	require.NoError(t, err)
	call[wire.Proof](old, "AcceptInvite", wire.Attempt{Link: link, Secret: string(todays.Token)})
	require.NoError(t, gate.WithdrawInvite(t.Context(), link, invite.ID))
	assert.Equal(t, protect.Locked, old.Check(link, proofs[0]))
	for _, proof := range proofs {
		assert.Equal(t, protect.Locked, gate.Check(describe(t, gate, link), proof))
	}
}

func testClaims(t *testing.T, release *Release, b Backend) {
	const mine, anothers = "MYBROWSERSOWNRANDOMCLAIM22", "ANOTHERBROWSERSRANDOMCLAIM"
	link, old := linkNamed("launch"), release.Start(t, b, protect.Limits{})
	old.Protect(link, protect.Protection{Password: password})
	first := call[wire.Invite](old, "CreateInvite", wire.Invite{Link: link, Name: "First", MaxUses: 1})
	second := call[wire.Invite](old, "CreateInvite", wire.Invite{Link: link, Name: "Second", MaxUses: 1})
	call[wire.None](old, "Claim", wire.Claim{Link: link, Token: first.Token, Claim: mine})

	gate := newGate(t, b.Open(t))
	accept := func(invite wire.Invite, claim protect.Secret) error {
		attempt := protect.Attempt{Secret: protect.Secret(invite.Token), Client: protect.Client{Claim: claim}}
		_, err := gate.AcceptInvite(t.Context(), link, attempt)
		return err
	}
	assert.NoError(t, accept(first, mine))
	assert.ErrorIs(t, accept(first, anothers), protect.ErrInviteUsedUp)

	require.NoError(t, accept(second, anothers))
	call[wire.None](old, "Claim", wire.Claim{Link: link, Token: second.Token, Claim: anothers})
	assert.NoError(t, accept(first, mine), "today's write has kept the release's claim")
}

func testKeptAndReplacedInvites(t *testing.T, release *Release, b Backend) {
	ctx, link, old := t.Context(), linkNamed("launch"), release.Start(t, b, protect.Limits{})
	old.Protect(link, protect.Protection{Password: password})
	kept := call[wire.Invite](old, "CreateInvite", wire.Invite{Link: link, Name: "Kept"})
	lost := call[wire.Invite](old, "CreateInvite", wire.Invite{Link: link, Name: "Lost"})
	oneTime := call[wire.Invite](old, "CreateInvite", wire.Invite{Link: link, Name: "One time", MaxUses: 1})
	claim := wire.Claim{Link: link, Token: oneTime.Token, Claim: "MYBROWSERSOWNRANDOMCLAIM22"}
	if release.HasClaims {
		call[wire.None](old, "Claim", claim)
	}
	enter := func(secret string) protect.Proof {
		cookie, err := old.Verify(link, guess(protect.Secret(secret)))
		require.NoError(t, err)
		return protect.Proof{Cookie: cookie}
	}
	before := enter(kept.Password)

	gate := newGate(t, b.Open(t))
	_, err := gate.Update(ctx, link, protect.Change{Password: "after the leak", KeepInvites: true})
	require.NoError(t, err)
	assert.Equal(t, protect.Locked, old.Check(link, before))
	assert.Equal(t, protect.Unlocked, old.Check(link, enter(kept.Password)))
	if release.HasClaims {
		call[wire.None](old, "Claim", claim)
	}

	leaked := enter(lost.Password)
	made, err := gate.CreateInvites(ctx, link, protect.GuestList{Replaces: lost.ID})
	require.NoError(t, err)
	brief, err := gate.CreateInvite(ctx, link, protect.Invite{Name: "Brief", ExpiresAt: time.Now().Add(10 * time.Millisecond)})
	require.NoError(t, err)
	time.Sleep(time.Until(brief.ExpiresAt))
	cleared, err := gate.WithdrawEndedInvites(ctx, link)
	require.NoError(t, err)
	assert.Len(t, cleared, 1)

	assert.Equal(t, protect.Locked, old.Check(link, leaked))
	assert.Equal(t, protect.Unlocked, old.Check(link, enter(string(made[0].Password))))
	for _, dead := range []protect.Secret{password, protect.Secret(lost.Password)} {
		_, err = old.Verify(link, guess(dead))
		assert.ErrorIs(t, err, protect.ErrWrongSecret)
	}
}
