package protect_test

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func (r *rig) invite(wanted protect.Invite) protect.Invite {
	r.t.Helper()
	wanted.Name = cmp.Or(wanted.Name, "Guest")
	invite, err := r.CreateInvite(r.t.Context(), launch, wanted)
	require.NoError(r.t, err)
	return invite
}

func (r *rig) invites() []protect.Invite {
	r.t.Helper()
	all, err := r.Invites(r.t.Context(), launch)
	require.NoError(r.t, err)
	return all
}

func (r *rig) accept(invite protect.Invite) error {
	_, err := r.AcceptInvite(r.t.Context(), launch, attempt(invite.Token, 0))
	return err
}

// invitedPasses spends two uses on a cookie, a login token and a ticket.
func (r *rig) invitedPasses(invite protect.Invite) []protect.Proof {
	r.t.Helper()
	cookie, err := r.AcceptInvite(r.t.Context(), launch, protect.Attempt{Secret: invite.Token, WantTicket: true})
	require.NoError(r.t, err)
	token, err := r.Login(r.t.Context(), launch, attempt(invite.Password, 0))
	require.NoError(r.t, err)
	token, err = r.RefreshToken(r.t.Context(), token.Value)
	require.NoError(r.t, err)
	return []protect.Proof{{Cookie: cookie.Value}, {Token: token.Value}, {Ticket: cookie.Ticket}}
}

// named counts the proofs that open the link as that invite.
func (r *rig) named(invite protect.Invite, proofs []protect.Proof) (n int) {
	for _, proof := range proofs {
		if state, id := r.Identify(r.status(launch), proof); state == protect.Unlocked {
			assert.Equal(r.t, invite.ID, id)
			n++
		}
	}
	return n
}

func TestLifeOfAnInvite(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		ctx, began, owners := t.Context(), time.Now().UTC(), r.passes()
		first, second := r.invite(protect.Invite{Name: " First ", MaxUses: 2}), r.invite(protect.Invite{})
		assert.Equal(t, byte(2), r.stored()[0])
		_, err := r.Redeem(ctx, r.status(launch), first.Token, client(0))
		assert.ErrorIs(t, err, protect.ErrInviteNotAccepted)
		assert.ErrorIs(t, err, protect.ErrInvalidToken)

		time.Sleep(time.Minute)
		firsts, seconds := r.invitedPasses(first), r.invitedPasses(second)
		time.Sleep(time.Second)
		require.NoError(t, r.accept(second))
		assert.Equal(t, []protect.Invite{
			{ID: first.ID, Name: "First", MaxUses: 2, Uses: 2, CreatedAt: began, FirstUsedAt: began.Add(time.Minute), LastUsedAt: began.Add(time.Minute)},
			{ID: second.ID, Name: "Guest", Uses: 3, CreatedAt: began, FirstUsedAt: began.Add(time.Minute), LastUsedAt: began.Add(61 * time.Second)},
		}, r.invites())

		assert.Equal(t, 2, count([]error{r.accept(first), r.try(first.Password)}, protect.ErrInviteUsedUp))
		assert.ErrorIs(t, r.try(first.Password), protect.ErrWrongSecret)
		assert.Equal(t, 3, r.named(first, firsts), "running out stops only new unlocks")

		require.NoError(t, r.replica().WithdrawInvite(ctx, launch, first.ID))
		assert.Zero(t, r.named(first, firsts))
		_, err = r.CheckToken(ctx, firsts[1].Token)
		assert.ErrorIs(t, err, protect.ErrInvalidToken)
		assert.ErrorIs(t, r.accept(first), protect.ErrInviteWithdrawn)
		assert.ErrorIs(t, r.WithdrawInvite(ctx, launch, first.ID), protect.ErrNotFound)
		assert.Equal(t, 3, r.named(second, seconds))
		assert.Equal(t, allOpen, r.honours(launch, owners))

		require.NoError(t, r.WithdrawInvite(ctx, launch, second.ID))
		assert.Equal(t, byte(1), r.stored()[0], "an older replica can read it again")
		assert.Equal(t, 5, r.guessesLeft(), "a right password is no guess, even with no uses left")
	})
}

func TestInviteEndsItsPassesWhenItExpires(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		invite := r.invite(protect.Invite{ExpiresAt: time.Now().Add(10 * time.Second)})
		held := r.invitedPasses(invite)
		time.Sleep(10*time.Second - time.Millisecond)
		assert.Equal(t, 3, r.named(invite, held))
		time.Sleep(time.Millisecond)
		assert.Zero(t, r.named(invite, held))
		assert.Equal(t, 2, count([]error{r.accept(invite), r.try(invite.Password)}, protect.ErrInviteExpired))
	})
}

func TestTicketLastsThirtySeconds(t *testing.T) {
	withRig(t, protect.Config{AskEveryTime: true}, func(t *testing.T, r *rig) {
		pass, err := r.Verify(t.Context(), launch, protect.Attempt{Secret: right, WantTicket: true})
		require.NoError(t, err)
		time.Sleep(29 * time.Second)
		assert.Equal(t, protect.Unlocked, r.Check(r.status(launch), protect.Proof{Ticket: pass.Ticket}))
		time.Sleep(time.Second)
		assert.Equal(t, protect.Locked, r.Check(r.status(launch), protect.Proof{Ticket: pass.Ticket}))
	})
}

func TestWhatEndsInvitesAndWhatDoesNot(t *testing.T) {
	again := protect.Protection{Password: right}
	for name, c := range map[string]struct {
		step     func(*rig) error
		survives bool
	}{
		"new secret": {func(r *rig) error { return r.update(protect.Change{Password: right}) }, false},
		"revoke":     {func(r *rig) error { return r.Revoke(r.t.Context(), launch) }, false},
		"removal":    {func(r *rig) error { defer r.set(launch, again); return r.Unprotect(r.t.Context(), launch) }, false},
		"hint":       {func(r *rig) error { return r.update(protect.Change{Hint: new("hint")}) }, true},
		"upgrade":    {func(r *rig) error { return r.replica(using(protect.PBKDF2(2))).try(right) }, true},
		"restart": {func(r *rig) error {
			return r.Protect(r.t.Context(), launch, protect.Protection{Password: right, IfChanged: true})
		}, true},
	} {
		withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
			invite := r.invite(protect.Invite{})
			held := r.invitedPasses(invite)
			require.NoError(t, c.step(r))
			assert.Equal(t, c.survives, r.named(invite, held) > 0, name)
			rekeyed := r.replica(func(cfg *protect.Config) { cfg.Keys = protect.Keys{keyB} })
			assert.Equal(t, c.survives, rekeyed.accept(invite) == nil, name)
			assert.Equal(t, c.survives, rekeyed.try(invite.Password) == nil, name)
		})
	}
}

func TestInvitePasswordOnlyOpens(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		r.set(launch, protect.Protection{PIN: "0042", SelfManaged: true})
		r.set(other, protect.Protection{Password: right})
		invite := r.invite(protect.Invite{})
		status, err := r.CheckToken(t.Context(), r.invitedPasses(invite)[1].Token)
		require.NoError(t, err)
		assert.False(t, status.SelfManaged)
		assert.ErrorIs(t, r.update(protect.Change{Password: "mine", Old: new(attempt(invite.Password, 0))}), protect.ErrWrongSecret)
		assert.ErrorIs(t, r.tryLink(other, invite.Password, 0), protect.ErrWrongSecret)
		_, err = r.AcceptInvite(t.Context(), other, attempt(invite.Token, 0))
		assert.ErrorIs(t, err, protect.ErrInvalidToken)
		assert.ErrorIs(t, r.accept(protect.Invite{Token: invite.Token[:len(invite.Token)-1] + "0"}), protect.ErrInvalidToken)

		hashed := r.hasher.Calls("Verify")
		assert.NoError(t, r.try(protect.Secret(" "+strings.ReplaceAll(strings.ToUpper(string(invite.Password)), "-", "\u2013"))))
		assert.Equal(t, hashed, r.hasher.Calls("Verify"))
		assert.ErrorIs(t, r.try(protect.GeneratePassword()), protect.ErrWrongSecret)
		assert.Equal(t, hashed+1, r.hasher.Calls("Verify"), "a wrong guess pays for one hash")

		require.Equal(t, 3, r.guessesLeft())
		retryAfter(t, r.try(invite.Password))
		assert.NoError(t, r.accept(invite), "the link is the way in while the limits are full")
	})
}

func TestUseThatRacesAChangeBringsNothingBack(t *testing.T) {
	for name, change := range map[string]func(*rig, protect.Invite) error{
		"withdrawal":   func(r *rig, i protect.Invite) error { return r.WithdrawInvite(r.t.Context(), launch, i.ID) },
		"new password": func(r *rig, _ protect.Invite) error { return r.update(protect.Change{Password: "second"}) },
		"deletion":     func(r *rig, _ protect.Invite) error { return r.Delete(r.t.Context(), launch) },
	} {
		withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
			invite := r.invite(protect.Invite{})
			once(r.store, "Put", func() { require.NoError(t, change(r.replica(), invite)) })
			assert.ErrorIs(t, r.accept(invite), protect.ErrInviteWithdrawn, name)
			assert.Empty(t, r.invites(), name)
		})
	}
}

func TestInviteThatCannotBeCountedLetsNobodyIn(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		invite := r.invite(protect.Invite{MaxUses: 1})
		for _, secret := range []protect.Secret{invite.Token, invite.Password} {
			try := map[bool]func(context.Context, protect.Link, protect.Attempt) (protect.Pass, error){true: r.AcceptInvite, false: r.Verify}[secret == invite.Token]
			pass, err := try(t.Context(), launch, protect.Attempt{Secret: secret, Inactive: true})
			assert.ErrorIs(t, err, protect.ErrLinkInactive)
			assert.Zero(t, pass)
		}
		r.store.Fail("Put", errDown)
		assert.Equal(t, 2, count([]error{r.accept(invite), r.try(invite.Password)}, protect.ErrUnavailable))
		r.store.Fail("Put", nil)
		assert.NoError(t, r.accept(invite))
	})
}

func TestBadInviteChangesNothing(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		create := func(link protect.Link, wanted protect.Invite) error {
			_, err := r.CreateInvite(t.Context(), link, wanted)
			return err
		}
		before := r.stored()
		for field, all := range map[string][]protect.Invite{
			"name":     {{}, {Name: " "}, {Name: "a\nb"}, {Name: "\xff"}, {Name: strings.Repeat("é", 101)}, {Name: strings.Repeat("a", 100_000)}},
			"max_uses": {{Name: "a", MaxUses: -1}},
			"ttl":      {{Name: "a", ExpiresAt: time.Now()}, {Name: "a", ExpiresAt: time.Now().AddDate(2, 0, 0)}},
		} {
			for _, wanted := range all {
				assert.Equal(t, field, badField(t, create(launch, wanted)))
			}
		}
		assert.ErrorIs(t, create(other, protect.Invite{Name: "a"}), protect.ErrUnprotected)
		assert.Equal(t, before, r.stored())

		require.NoError(t, r.update(protect.Change{Hint: new(strings.Repeat("🔥", 200))}))
		for range 100 {
			r.invite(protect.Invite{Name: strings.Repeat("🔥", 100)})
		}
		before = r.stored()
		assert.Less(t, len(before), 1<<16-1024, "with the longest hash, it must fit MySQL's BLOB")
		assert.ErrorContains(t, create(launch, protect.Invite{Name: "a"}), "100 invites")
		assert.Equal(t, before, r.stored())
	})
}

func TestEventsNameTheInviteAndNothingPrintsItsSecrets(t *testing.T) {
	var out bytes.Buffer
	withRig(t, protect.Config{Logger: slog.New(slog.NewTextHandler(&out, nil))}, func(t *testing.T, r *rig) {
		invite := r.invite(protect.Invite{Name: "Private name", MaxUses: 2})
		_, _ = r.Redeem(t.Context(), r.status(launch), invite.Token, client(0))
		assert.Equal(t, 2, count([]error{r.accept(invite), r.try(invite.Password), r.accept(invite)}, nil))
		record, err := r.cfg.Store.Get(t.Context(), launch.ID)
		require.NoError(t, err)
		fmt.Fprintf(&out, "%+v %#v %+v", record, record, r.status(launch))
		assert.NotContains(t, r.stored(), string(invite.Token[13:]))
		require.NoError(t, r.WithdrawInvite(t.Context(), launch, invite.ID))
		assert.NotContains(t, out.String(), "Private name")

		var told []string
		for _, e := range r.trail.take() {
			assert.Equal(t, protect.Invite{ID: invite.ID, Name: "Private name"}, protect.Invite{ID: e.Invite.ID, Name: e.Invite.Name, Password: e.Invite.Password, Token: e.Invite.Token})
			told = append(told, fmt.Sprint(e.Outcome, " ", e.Invite.Uses))
		}
		assert.Equal(t, []string{"invited 0", "correct 1", "correct 2", "invalid 2", "invite_withdrawn 2"}, told)
		assert.Equal(t, 5, strings.Count(out.String(), "invite_id="+invite.ID))
		fmt.Fprintf(&out, "%+v", invite)
		require.NoError(t, json.NewEncoder(&out).Encode(invite))
		assert.NotContains(t, out.String(), string(invite.Token))
		assert.NotContains(t, out.String(), string(invite.Password))
	})
}

func goldenInvites(tb testing.TB) (record protect.Record, data []byte) {
	data, err := hex.DecodeString(string(golden(tb, "record-v2.hex")))
	require.NoError(tb, err)
	require.NoError(tb, record.UnmarshalBinary(data))
	return record, data
}

func TestGoldenInvitesStillWork(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		record, data := goldenInvites(t)
		r.restore(record)
		assert.Equal(t, string(data), r.stored())
		began, all := time.Now().UTC(), r.invites()
		require.Len(t, all, 2)
		assert.Equal(t, []protect.Invite{
			{ID: all[0].ID, Name: "Print shop 🖨", MaxUses: 4, Uses: 2, ExpiresAt: began.Add(time.Hour), CreatedAt: began, FirstUsedAt: began, LastUsedAt: began},
			{ID: all[1].ID, Name: "Unused", CreatedAt: began},
		}, all)
		held := strings.Fields(string(golden(t, "invite-v2.txt")))
		require.Len(t, held, 5)
		assert.Equal(t, 3, r.named(all[0], []protect.Proof{
			{Cookie: protect.Secret(held[2])}, {Token: protect.Secret(held[3])}, {Ticket: protect.Secret(held[4])},
		}))
		assert.NoError(t, r.try(protect.Secret(held[0])))
		assert.NoError(t, r.accept(protect.Invite{Token: protect.Secret(held[1])}))
		assert.NoError(t, r.try(right))

		for end := range data {
			assert.Error(t, new(protect.Record).UnmarshalBinary(data[:end]))
		}
		assert.Error(t, new(protect.Record).UnmarshalBinary(append(data, 0)))
	})
}

func FuzzRecordWithInvites(f *testing.F) {
	_, data := goldenInvites(f)
	f.Add(data, string(golden(f, "invite-v2.txt")[:19]))
	f.Add(data[:len(data)-8], "inv")
	_, claimed := goldenClaims(f)
	f.Add(claimed, string(golden(f, "invite-v3.txt")))
	f.Add(data, strings.Fields(string(golden(f, "invite-v2.txt")))[1])
	f.Fuzz(func(t *testing.T, data []byte, token string) {
		var record protect.Record
		if record.UnmarshalBinary(data) != nil {
			return
		}
		withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
			r.restore(record)
			require.Equal(t, string(data), r.stored())
			all := r.invites()
			if data[0] < 3 {
				require.Equal(t, data[0] == 2, len(all) > 0)
			}
			if r.claim(protect.Invite{Token: protect.Secret(token)}, myClaim) == nil {
				require.Contains(t, []string{strings.Fields(string(golden(t, "invite-v2.txt")))[1][13:], string(golden(t, "invite-v3.txt")[13:])}, token[13:])
			}
			for _, invite := range all {
				require.NoError(t, r.WithdrawInvite(t.Context(), launch, invite.ID))
			}
			require.Empty(t, r.invites())
			if data[0] < 3 { // a later release's fields would stay
				require.Equal(t, byte(1), r.stored()[0])
			}
		})
	})
}

func TestVisitorWhoLeavesBeforeTheWriteSpendsNoUse(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		busy, oneTime := r.invite(protect.Invite{}), r.invite(protect.Invite{MaxUses: 1})
		once(r.store, "Put", func() { time.Sleep(time.Second) })
		writing := start(1, func(int) error { return r.accept(busy) })
		waiting := start(1, func(int) error { return r.accept(busy) })
		leaving, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		_, err := r.AcceptInvite(leaving, launch, attempt(oneTime.Token, 0))
		require.ErrorIs(t, err, protect.ErrUnavailable)
		require.Equal(t, 2, count(append(writing(), waiting()...), nil))
		assert.NoError(t, r.accept(oneTime))
	})
}

// A release that knows no invites takes any token with the login audience for the owner's.
func TestInvitesTokenHasItsOwnAudience(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		for want, token := range map[string]protect.Secret{
			"protect/v1/invite": r.invitedPasses(r.invite(protect.Invite{}))[1].Token, "protect/v1/login": r.passes()[1],
		} {
			var claims jwt.RegisteredClaims
			_, _, err := jwt.NewParser().ParseUnverified(string(token), &claims)
			require.NoError(t, err)
			assert.Equal(t, jwt.ClaimStrings{want}, claims.Audience)
		}
	})
}

func TestUsesOfImportedTwinsAreCountedApart(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		invite, twins := r.invite(protect.Invite{MaxUses: 2}), []protect.Link{launch, other}
		record, err := r.cfg.Store.Get(t.Context(), launch.ID)
		require.NoError(t, err)
		require.NoError(t, r.cfg.Store.Put(t.Context(), other.ID, record, 0))
		r.store.Before("Put", takes(time.Millisecond))
		assert.Equal(t, 4, count(start(8, func(i int) error {
			_, err := r.AcceptInvite(t.Context(), twins[i%2], attempt(invite.Token, i))
			return err
		})(), nil))
		for _, link := range twins {
			all, err := r.Invites(t.Context(), link)
			require.NoError(t, err)
			assert.Equal(t, 2, all[0].Uses)
		}
	})
}

const myClaim, otherClaim protect.Secret = "MYBROWSERSOWNRANDOMCLAIM22", "ANOTHERBROWSERSRANDOMCLAIM"

func claiming(secret, claim protect.Secret) protect.Attempt {
	return protect.Attempt{Secret: secret, Client: protect.Client{IP: client(0).IP, Claim: claim}, WantTicket: true}
}

func (r *rig) claim(invite protect.Invite, claim protect.Secret) error {
	_, err := r.AcceptInvite(r.t.Context(), launch, claiming(invite.Token, claim))
	return err
}

func TestUseBelongsToTheClaimThatSpentIt(t *testing.T) {
	withRig(t, protect.Config{UnlockLifetime: time.Hour}, func(t *testing.T, r *rig) {
		invite, other := r.invite(protect.Invite{MaxUses: 1}), r.invite(protect.Invite{MaxUses: 1})
		r.trail.take()
		first, err := r.AcceptInvite(t.Context(), launch, claiming(invite.Token, myClaim))
		require.NoError(t, err)
		assert.NotContains(t, r.stored(), myClaim)

		time.Sleep(time.Hour - time.Millisecond)
		again, err := r.replica().Verify(t.Context(), launch, claiming(invite.Password, myClaim))
		require.NoError(t, err)
		assert.True(t, first.Expires.Equal(again.Expires), "a repeat prolongs nothing")
		assert.True(t, r.opens(again))
		assert.NoError(t, r.claim(invite, myClaim))
		_, err = r.Redeem(t.Context(), r.status(launch), invite.Token, protect.Client{Claim: myClaim})
		assert.ErrorIs(t, err, protect.ErrInviteNotAccepted)
		events := r.trail.take()
		require.Len(t, events, 1, "a repeat is no second opening")
		assert.Empty(t, string(events[0].Client.Claim))

		assert.ErrorIs(t, r.claim(invite, otherClaim), protect.ErrInviteUsedUp)
		assert.ErrorIs(t, r.claim(invite, ""), protect.ErrInviteUsedUp)
		_, err = r.Login(t.Context(), launch, claiming(invite.Password, myClaim))
		assert.ErrorIs(t, err, protect.ErrInviteUsedUp)
		_, err = r.Verify(t.Context(), launch, claiming("wrong", myClaim))
		assert.ErrorIs(t, err, protect.ErrWrongSecret, "a claim alone opens nothing")
		require.NoError(t, r.claim(other, otherClaim))
		assert.ErrorIs(t, r.claim(other, myClaim), protect.ErrInviteUsedUp, "nor does it hold for another invite")

		time.Sleep(time.Millisecond)
		assert.ErrorIs(t, r.claim(invite, myClaim), protect.ErrInviteUsedUp)
		assert.Equal(t, 1, r.invites()[0].Uses)
	})
}

func TestWhatEndsAClaim(t *testing.T) {
	withRig(t, protect.Config{AskEveryTime: true}, func(t *testing.T, r *rig) {
		kept := r.invite(protect.Invite{})
		require.NoError(t, r.claim(kept, myClaim))
		assert.EqualValues(t, 2, r.stored()[0], "an invite without a limit needs no claim")

		guessable := r.invite(protect.Invite{MaxUses: 1})
		require.NoError(t, r.claim(guessable, myClaim[1:]))
		assert.ErrorIs(t, r.claim(guessable, myClaim[1:]), protect.ErrInviteUsedUp)

		withdrawn := r.invite(protect.Invite{MaxUses: 1})
		require.NoError(t, r.claim(withdrawn, myClaim))
		assert.EqualValues(t, 3, r.stored()[0])
		require.NoError(t, r.WithdrawInvite(t.Context(), launch, withdrawn.ID))
		assert.ErrorIs(t, r.claim(withdrawn, myClaim), protect.ErrInviteWithdrawn)
		assert.EqualValues(t, 2, r.stored()[0])

		expiring, brief := r.invite(protect.Invite{MaxUses: 1, ExpiresAt: time.Now().Add(time.Second)}), r.invite(protect.Invite{MaxUses: 1})
		require.NoError(t, r.claim(expiring, myClaim))
		require.NoError(t, r.claim(brief, myClaim))
		time.Sleep(29 * time.Second)
		assert.ErrorIs(t, r.claim(expiring, myClaim), protect.ErrInviteExpired)
		assert.NoError(t, r.claim(brief, myClaim))
		time.Sleep(time.Second)
		assert.ErrorIs(t, r.claim(brief, myClaim), protect.ErrInviteUsedUp, "it lasts as long as a ticket")
		require.NoError(t, r.update(protect.Change{Hint: new("any write")}))
		assert.EqualValues(t, 2, r.stored()[0])

		require.NoError(t, r.claim(r.invite(protect.Invite{MaxUses: 1}), myClaim))
		copied, err := r.PrepareCopy(t.Context(), launch)
		require.NoError(t, err)
		r.restore(copied)
		assert.EqualValues(t, 1, r.stored()[0])
	})
}

func TestParallelOpeningsCountBrowsers(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		replicas := []*rig{r, r.replica()}
		r.store.Before("Put", takes(time.Millisecond))
		many, one := r.invite(protect.Invite{MaxUses: 10}), r.invite(protect.Invite{MaxUses: 10})
		claims := make([]protect.Secret, 100)
		for i := range claims {
			claims[i] = protect.Secret(rand.Text())
		}
		first := start(100, func(i int) error { return replicas[i%2].claim(many, claims[i]) })()
		assert.Equal(t, 10, count(first, nil))
		assert.Equal(t, first, start(100, func(i int) error { return replicas[i%2].claim(many, claims[i]) })(), "the same ten")

		r.trail.take()
		assert.Equal(t, 100, count(start(100, func(i int) error { return replicas[i%2].claim(one, myClaim) })(), nil))
		assert.Equal(t, 1, r.invites()[1].Uses)
		assert.Len(t, r.trail.take(), 1)
	})
}

func TestOpeningIsAuditedThoughItsVisitorHungUp(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		invite := r.invite(protect.Invite{MaxUses: 1})
		r.trail.take()
		r.store.Before("Put", takes(time.Second))
		firstClick, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		_, _ = r.AcceptInvite(firstClick, launch, claiming(invite.Token, myClaim))
		require.NoError(t, r.claim(invite, myClaim))
		events := r.trail.take()
		require.Len(t, events, 1)
		assert.Equal(t, protect.OutcomeCorrect, events[0].Outcome)
		assert.Equal(t, 1, events[0].Invite.Uses)
	})
}

func TestClaimsAreBounded(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		oneTime, busy := r.invite(protect.Invite{MaxUses: 1}), r.invite(protect.Invite{MaxUses: 17})
		require.NoError(t, r.claim(oneTime, myClaim))
		claimOf := func(i int) protect.Secret { return myClaim + protect.Secret(strconv.Itoa(i)) }
		for i := range 17 {
			require.NoError(t, r.claim(busy, claimOf(i)))
		}
		assert.ErrorIs(t, r.claim(busy, claimOf(0)), protect.ErrInviteUsedUp)
		assert.NoError(t, r.claim(busy, claimOf(1)))
		assert.NoError(t, r.claim(oneTime, myClaim), "a busy invite pushes out only its own")

		require.NoError(t, r.update(protect.Change{Hint: new(strings.Repeat("🔥", 200))}))
		var last protect.Invite
		for range 98 {
			last = r.invite(protect.Invite{Name: strings.Repeat("🔥", 100), MaxUses: 1})
			require.NoError(t, r.claim(last, myClaim))
		}
		assert.InDelta(t, 56_000-25, len(r.stored()), 25)
		var reread protect.Record
		require.NoError(t, reread.UnmarshalBinary([]byte(r.stored())))
		r.restore(reread)
		assert.NoError(t, r.claim(last, myClaim))
		assert.Len(t, r.invites(), 100)
	})
}

func TestInvitesCookieOutlastsTheBrowser(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		assert.True(t, r.cookie(right).Session)
		pass := r.cookie(r.invite(protect.Invite{MaxUses: 1, ExpiresAt: time.Now().Add(7 * 24 * time.Hour)}).Password)
		assert.False(t, pass.Session)
		assert.Equal(t, 24*time.Hour, time.Until(pass.Expires))
	})
}

func TestGoldenClaimStillWorks(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		record, data := goldenClaims(t)
		r.restore(record)
		assert.Equal(t, string(data), r.stored())
		invite := protect.Invite{Token: golden(t, "invite-v3.txt")}
		assert.NoError(t, r.claim(invite, myClaim))
		assert.ErrorIs(t, r.claim(invite, otherClaim), protect.ErrInviteUsedUp)
		assert.NoError(t, r.try(right))
	})
}

func TestChannelDecidesNothing(t *testing.T) {
	withRig(t, protect.Config{AskEveryTime: true}, func(t *testing.T, r *rig) {
		require.True(t, r.AsksEveryTime())
		_, err := r.Verify(t.Context(), launch, protect.Attempt{Secret: r.invite(protect.Invite{MaxUses: 1}).Password, Channel: protect.ChannelFile})
		assert.NoError(t, err, "a host's own route may serve the file at once")
	})
}

func (r *rig) extend(invite protect.Invite, to protect.Extension) error {
	_, err := r.ExtendInvite(r.t.Context(), launch, invite.ID, to)
	return err
}

func TestExtendedInviteKeepsItsKeysAndHistory(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		invite := r.invite(protect.Invite{MaxUses: 1, ExpiresAt: time.Now().Add(time.Hour)})
		require.NoError(t, r.accept(invite))
		want := r.invites()[0]
		time.Sleep(2 * time.Hour)
		r.trail.take()

		want.ExpiresAt = time.Now().Add(time.Hour).UTC()
		extended, err := r.ExtendInvite(t.Context(), launch, invite.ID, protect.Extension{ExpiresAt: &want.ExpiresAt})
		require.NoError(t, err)
		assert.Equal(t, want, extended)
		assert.Equal(t, []protect.Event{{Time: time.Now(), Outcome: protect.OutcomeExtended, Link: launch, Invite: want}}, r.trail.take())
		assert.ErrorIs(t, r.accept(invite), protect.ErrInviteUsedUp)

		require.NoError(t, r.extend(invite, protect.Extension{MaxUses: new(2)}))
		assert.NoError(t, r.try(invite.Password))
		assert.ErrorIs(t, r.accept(invite), protect.ErrInviteUsedUp)

		require.NoError(t, r.extend(invite, protect.Extension{MaxUses: new(0), ExpiresAt: new(time.Time)}))
		time.Sleep(500 * 24 * time.Hour)
		assert.NoError(t, r.accept(invite))
		assert.Equal(t, 3, r.invites()[0].Uses)
		assert.EqualValues(t, 2, r.stored()[0], "it needs no new format")
	})
}

func TestExtendingNeverShortens(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		soon, later := time.Now().Add(time.Hour), time.Now().Add(2*time.Hour)
		limited, open := r.invite(protect.Invite{MaxUses: 2, ExpiresAt: later}), r.invite(protect.Invite{})
		before := r.stored()
		r.trail.take()
		for _, invite := range []protect.Invite{limited, open} {
			assert.Equal(t, "max_uses", badField(t, r.extend(invite, protect.Extension{MaxUses: new(1), ExpiresAt: new(time.Time)})))
			assert.Equal(t, "max_uses", badField(t, r.extend(invite, protect.Extension{MaxUses: new(-1)})))
			assert.Equal(t, "ttl", badField(t, r.extend(invite, protect.Extension{MaxUses: new(0), ExpiresAt: &soon})))
			assert.Equal(t, "ttl", badField(t, r.extend(invite, protect.Extension{ExpiresAt: new(later.AddDate(2, 0, 0))})))
			assert.NoError(t, r.extend(invite, protect.Extension{MaxUses: &invite.MaxUses, ExpiresAt: &invite.ExpiresAt}))
		}
		assert.ErrorIs(t, r.extend(protect.Invite{ID: "unknown"}, protect.Extension{MaxUses: new(0)}), protect.ErrNotFound)
		assert.Equal(t, before, r.stored())
		assert.Empty(t, r.trail.take())
	})
}

func TestExtendingIsExactAgainstUsesOnAnotherReplica(t *testing.T) {
	for after := time.Duration(0); after < 40*time.Millisecond; after += time.Millisecond {
		withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
			invite, owner := r.invite(protect.Invite{MaxUses: 3}), r.replica()
			r.store.Before("Get", takes(time.Millisecond))
			r.store.Before("Put", takes(2*time.Millisecond))
			visitors := start(20, func(i int) error {
				time.Sleep(time.Duration(i) * 7 * time.Millisecond)
				return r.accept(invite)
			})
			time.Sleep(after)
			require.NoError(t, owner.extend(invite, protect.Extension{MaxUses: new(5)}))
			assert.Equal(t, 5, count(visitors(), nil))
			assert.Equal(t, 5, r.invites()[0].Uses)
		})
	}
}

func TestClaimEndsWithItsUnlockThoughTheInviteIsExtended(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		invite := r.invite(protect.Invite{MaxUses: 2, ExpiresAt: time.Now().Add(time.Hour)})
		require.NoError(t, r.claim(invite, myClaim))
		time.Sleep(2 * time.Hour)
		_, err := r.ExtendInvite(t.Context(), launch, invite.ID, protect.Extension{ExpiresAt: new(time.Time)})
		require.NoError(t, err)
		r.trail.take()
		require.NoError(t, r.claim(invite, myClaim))
		assert.Equal(t, 2, r.invites()[0].Uses)
		assert.Equal(t, []protect.Outcome{protect.OutcomeCorrect}, r.outcomes())
	})
}
