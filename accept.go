package protect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/protect/protect/internal/detach"
	"github.com/protect/protect/internal/invites"
)

// AcceptInvite spends one use of the invite whose token is attempt.Secret, and
// returns an unlock cookie. No guess limit applies. Call it only when a person has
// pressed a button, never for a GET: mail scanners fetch links.
//
// A dead token is [ErrInvalidToken], and also [ErrInviteUsedUp], [ErrInviteExpired]
// or [ErrInviteWithdrawn]. What [Gate.Verify] asks of a direct caller holds here too.
func (g *Gate) AcceptInvite(ctx context.Context, link Link, attempt Attempt) (Pass, error) {
	record, err := g.records.load(ctx, link)
	in := entrant{status: record.status(link)}
	if err == nil {
		replaced := g.checkEpoch(ctx, &in.status, attempt)
		if !in.status.Protected() {
			return Pass{}, cmp.Or(replaced, ErrUnprotected)
		}
		in.invite, err = inviteByToken(&record, attempt.Secret)
		if err = cmp.Or(err, replaced); err == nil {
			err = g.useInvite(ctx, &in, attempt)
		}
		err = alsoIfDead(err, ErrInvalidToken)
	}
	g.audit.emit(ctx, Event{Outcome: outcomeOf(err), Link: link, Channel: attempt.Channel, Client: attempt.Client, Invite: in.invite})
	if err != nil {
		return Pass{}, err
	}
	return g.passes.issueUnlock(&in, attempt.WantTicket)
}

// previewInvite says what AcceptInvite would, and spends and records nothing.
func (g *Gate) previewInvite(ctx context.Context, link Link, token Secret) error {
	record, err := g.records.load(ctx, link)
	if err != nil {
		return err
	}
	_, err = inviteByToken(&record, token)
	return fmt.Errorf("%w: %w", ErrInvalidToken, cmp.Or(err, ErrInviteNotAccepted))
}

// inviteByToken cannot tell a withdrawn invite from one that never was.
func inviteByToken(record *Record, token Secret) (Invite, error) {
	entry, ok := record.invites.ByToken(string(token))
	if !ok {
		return Invite{}, ErrInviteWithdrawn
	}
	invite := inviteOf(entry)
	return invite, invite.refusal(time.Now())
}

func inviteByPassword(record *Record, typed Secret) (Invite, bool) {
	if record.invites.IDs() == "" {
		return Invite{}, false
	}
	password, err := cleanSecret("secret", TypePassword, typed)
	if entry, ok := record.invites.ByPassword(string(password)); ok && err == nil {
		return inviteOf(entry), true
	}
	return Invite{}, false
}

// refusal says why the invite cannot be used, if so.
func (i Invite) refusal(now time.Time) error {
	switch {
	case !i.ExpiresAt.IsZero() && !now.Before(i.ExpiresAt):
		return ErrInviteExpired
	case i.MaxUses != 0 && i.Uses >= i.MaxUses:
		return ErrInviteUsedUp
	}
	return nil
}

func isDeadInvite(err error) bool {
	return errors.Is(err, ErrInviteUsedUp) || errors.Is(err, ErrInviteExpired) || errors.Is(err, ErrInviteWithdrawn)
}

// alsoIfDead lets a host that knows nothing of invites recognise the refusal.
func alsoIfDead(err, familiar error) error {
	if isDeadInvite(err) {
		return fmt.Errorf("%w: %w", familiar, err)
	}
	return err
}

// use is one entrant's wish to spend a use, and its result.
type use struct {
	link   Link
	epoch  epoch
	invite Invite
	left   <-chan struct{} // closed once the entrant has given up
	err    error
}

// useInvite counts a use before the entrant is let in. Those who arrive together
// share one write, or a crowd would spend its time losing races for the record.
func (g *Gate) useInvite(ctx context.Context, in *entrant, attempt Attempt) error {
	if err := in.invite.refusal(time.Now()); err != nil {
		return err
	}
	if err := attempt.beforeUse(in.invite); err != nil {
		return err
	}
	link := Link{ID: strings.Clone(in.status.Link.ID)}
	spent, err := g.uses.Do(ctx, string(in.status.epoch[:])+link.ID, use{link: link, epoch: in.status.epoch, invite: in.invite, left: ctx.Done()})
	if errors.Is(err, detach.ErrPanicked) {
		return g.audit.fault(ctx, link, unavailable("counting a use", err))
	}
	if err != nil {
		return gaveUp(err)
	}
	in.invite = spent.invite
	return spent.err
}

func (a *Attempt) beforeUse(invite Invite) error {
	switch {
	case a.Inactive:
		return ErrLinkInactive
	case a.BeforeUse != nil:
		return (*a.BeforeUse)(invite)
	}
	return nil
}

// spendUses is given uses of one link and epoch.
func (g *Gate) spendUses(ctx context.Context, uses []use) error {
	_, err := g.records.rewrite(ctx, uses[0].link, func(r *Record) error {
		entries, now, result := slices.Collect(r.invites.All()), time.Now(), errNoWrite
		for i := range uses {
			u := &uses[i]
			select {
			case <-u.left:
				u.err = gaveUp(context.Canceled)
				continue
			default:
			}
			at := indexOfInvite(entries, u.invite.ID)
			if at < 0 || r.epoch != u.epoch {
				u.err = ErrInviteWithdrawn
				continue
			}
			e := &entries[at]
			if u.err = inviteOf(*e).refusal(now); u.err == nil {
				e.Uses, e.FirstUsed, e.LastUsed = min(e.Uses, math.MaxInt32-1)+1, cmp.Or(e.FirstUsed, now.UnixMilli()), now.UnixMilli()
				result = nil
			}
			u.invite = inviteOf(*e)
		}
		r.invites = invites.Pack(entries)
		return result
	})
	if errors.Is(err, errNoWrite) {
		return nil
	}
	return err
}
