package model

import (
	"slices"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/protect/protect"
)

// inviteModel is an invite that was once made. It stays here after it has ended.
type inviteModel struct {
	protect.Invite
	link       *linkModel
	generation int
	withdrawn  bool
	cleared    bool                         // as ended
	claims     map[protect.Secret]time.Time // when the unlock that each was given ends
}

func (i *inviteModel) listedOn(l *linkModel) bool {
	return i.link == l && i.generation == l.generation && !i.withdrawn && !i.cleared
}

// use returns the error that spending a use on l should get.
func (i *inviteModel) use(l *linkModel, claim protect.Secret) error {
	switch {
	case !i.listedOn(l):
		return protect.ErrInviteWithdrawn
	case !i.ExpiresAt.IsZero() && !time.Now().Before(i.ExpiresAt):
		return protect.ErrInviteExpired
	case time.Now().Before(i.claims[claim]):
		return nil
	case i.MaxUses > 0 && i.Uses == i.MaxUses:
		return protect.ErrInviteUsedUp
	}
	if i.Uses++; i.Uses == 1 {
		i.FirstUsedAt = time.Now().UTC()
	}
	i.LastUsedAt = time.Now().UTC()
	if claim != "" && i.MaxUses > 0 {
		i.claims[claim] = time.Now().Add(cookieLifetime)
		if !i.ExpiresAt.IsZero() && i.ExpiresAt.Before(i.claims[claim]) {
			i.claims[claim] = i.ExpiresAt
		}
	}
	return nil
}

func (m *machine) invite(t *rapid.T) {
	gate, l := m.pick(t)
	list := protect.GuestList{
		Names:   slices.Repeat([]string{"guest"}, rapid.IntRange(1, 2).Draw(t, "guests")),
		MaxUses: rapid.IntRange(0, 2).Draw(t, "uses"),
	}
	if rapid.Bool().Draw(t, "expires") {
		list.ExpiresAt = time.Now().Add(accessLifetime)
	}
	made, err := gate.CreateInvites(t.Context(), l.link, list)
	if l.kind == protect.TypeNone {
		require.ErrorIs(t, err, protect.ErrUnprotected)
		return
	}
	require.NoError(t, err)
	require.Len(t, made, len(list.Names))
	for _, invite := range made {
		m.invites = append(m.invites, &inviteModel{Invite: invite, link: l, generation: l.generation, claims: map[protect.Secret]time.Time{}})
	}
}

func (m *machine) extend(t *rapid.T) {
	gate, l := m.pick(t)
	i := m.pickInvite(t)
	var to protect.Extension
	want, shortens := i.Invite, false
	if rapid.Bool().Draw(t, "new uses") {
		want.MaxUses = rapid.IntRange(0, 3).Draw(t, "uses")
		to.MaxUses = &want.MaxUses
		shortens = want.MaxUses > 0 && (i.MaxUses == 0 || want.MaxUses < i.MaxUses)
	}
	if rapid.Bool().Draw(t, "new expiry") {
		now := time.Now().UTC()
		want.ExpiresAt = rapid.SampledFrom([]time.Time{{}, now.Add(accessLifetime / 2), now.Add(2 * accessLifetime)}).Draw(t, "expiry")
		to.ExpiresAt = &want.ExpiresAt
		shortens = shortens || !want.ExpiresAt.IsZero() && (i.ExpiresAt.IsZero() || want.ExpiresAt.Before(i.ExpiresAt))
	}
	_, err := gate.ExtendInvite(t.Context(), l.link, i.ID, to)
	switch {
	case !i.listedOn(l):
		require.ErrorIs(t, err, protect.ErrNotFound)
	case shortens:
		require.ErrorAs(t, err, new(*protect.InputError))
	default:
		require.NoError(t, err)
		i.Invite = want
	}
}

// pickInvite prefers recent ones, which are the likeliest to be alive.
func (m *machine) pickInvite(t *rapid.T) *inviteModel {
	if len(m.invites) == 0 {
		t.Skip("no invite yet")
	}
	return rapid.SampledFrom(m.invites[max(0, len(m.invites)-3):]).Draw(t, "invite")
}

func (m *machine) withdraw(t *rapid.T) {
	gate, l := m.pick(t)
	i := m.pickInvite(t)
	if err := gate.WithdrawInvite(t.Context(), l.link, i.ID); i.listedOn(l) {
		require.NoError(t, err)
		i.withdrawn = true
	} else {
		require.ErrorIs(t, err, protect.ErrNotFound)
	}
}

// carryInvitesOver is called just before a link's generation ends.
func (m *machine) carryInvitesOver(l *linkModel, keep bool) {
	for _, i := range m.invites {
		if keep && i.listedOn(l) {
			i.generation++
		}
	}
}

func (m *machine) replace(t *rapid.T) {
	gate, l := m.pick(t)
	old := m.pickInvite(t)
	made, err := gate.CreateInvites(t.Context(), l.link, protect.GuestList{Replaces: old.ID})
	switch {
	case l.kind == protect.TypeNone:
		require.ErrorIs(t, err, protect.ErrUnprotected)
	case !old.listedOn(l):
		require.ErrorIs(t, err, protect.ErrNotFound)
	default:
		require.NoError(t, err)
		replacement := *old
		replacement.ID, replacement.Password, replacement.Token = made[0].ID, made[0].Password, made[0].Token
		replacement.CreatedAt, replacement.claims = time.Now().UTC(), map[protect.Secret]time.Time{}
		old.withdrawn = true
		m.invites = slices.Insert(m.invites, slices.Index(m.invites, old), &replacement)
	}
}

// clearEnded leaves the model's passes as they are, so the next check fails if it cut anybody off.
func (m *machine) clearEnded(t *rapid.T) {
	gate, l := m.pick(t)
	_, err := gate.WithdrawEndedInvites(t.Context(), l.link)
	require.NoError(t, err)
	for _, i := range m.invites {
		hasExpired := !i.ExpiresAt.IsZero() && !time.Now().Before(i.ExpiresAt)
		isSpent := i.MaxUses > 0 && i.Uses == i.MaxUses && time.Since(i.LastUsedAt) >= cookieLifetime+time.Minute
		if i.listedOn(l) && (hasExpired || isSpent) {
			i.cleared = true
		}
	}
}

func (m *machine) useInvite(t *rapid.T) {
	gate, l := m.pick(t)
	i, client := m.pickInvite(t), rapid.IntRange(0, 2).Draw(t, "client")
	try, kind, lifetime, secret := gate.Verify, cookie, cookieLifetime, i.Password
	var want error
	switch way := rapid.SampledFrom([]string{"link", "password", "login"}).Draw(t, "way"); {
	case way == "link":
		if try, secret = gate.AcceptInvite, i.Token; l.kind == protect.TypeNone {
			want = protect.ErrUnprotected
		}
	case i.listedOn(l):
		want = l.attempt(client, true, false) // under the same limits, and no failure
		if way == "login" {
			try, kind, lifetime = gate.Login, token, tokenLifetime
		}
	default:
		want = l.guess(client, secret)
	}
	from := clientOf(client)
	from.Claim = rapid.SampledFrom([]protect.Secret{"", "THEFIRSTBROWSERSOWNCLAIM22", "THESECONDBROWSERSOWNCLAIM2"}).Draw(t, "claim")
	pass, err := try(t.Context(), l.link, protect.Attempt{Secret: secret, Client: from})
	if kind == token {
		from.Claim = "" // a login heeds none
	}
	if want != nil {
		require.Equal(t, want, err)
		return
	}
	if want = i.use(l, from.Claim); want != nil {
		require.ErrorIs(t, err, want)
		return
	}
	require.NoError(t, err)
	if !i.ExpiresAt.IsZero() {
		lifetime = min(lifetime, time.Until(i.ExpiresAt))
	}
	if until, claimed := i.claims[from.Claim]; claimed {
		lifetime = min(lifetime, time.Until(until))
	}
	m.hold(kind, pass, l, lifetime)
	m.passes[len(m.passes)-1].invite = i
}

func (m *machine) checkInvites(t *rapid.T, gate *protect.Gate, l *linkModel) {
	var want []protect.Invite
	for _, i := range m.invites {
		if listed := i.Invite; i.listedOn(l) {
			listed.Password, listed.Token = "", ""
			want = append(want, listed)
		}
	}
	got, err := gate.Invites(t.Context(), l.link)
	require.NoError(t, err)
	require.True(t, slices.Equal(want, got), "want %v, got %v", want, got)
}
