package protect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/protect/protect/internal/backend"
	"github.com/protect/protect/internal/fold"
	"github.com/protect/protect/internal/invites"
)

// AcceptInvite spends one use of the invite whose token is attempt.Secret, and
// returns an unlock cookie. No guess limit applies, though
// [Limits.RequestsPerSecond] does. Call it only when a person has pressed a
// button, never for a GET: mail scanners fetch links. Set [Client.Claim], so
// that a second press does no harm.
//
// Most hosts do not need it: a middleware.Guard shows an invite's page, and
// calls it.
//
// A dead token is [ErrInvalidToken], and also [ErrInviteUsedUp],
// [ErrInviteExpired] or [ErrInviteWithdrawn], which a made-up one gets too. A
// miscopied token of an invite that exists is ErrInvalidToken alone. What
// [Gate.Verify] asks of a direct caller holds here too.
func (g *Gate) AcceptInvite(ctx context.Context, link Link, attempt Attempt) (Pass, error) {
	ctx = g.waiting.forAttempt(ctx)
	result, err := g.runAttempt(ctx, link, attempt, func(record *Record) (Invite, error) {
		if err := g.guessLimits.throttle(attempt.Client); err != nil {
			return Invite{}, err
		}
		stored, err := record.inviteByToken(attempt.Secret)
		return inviteOf(stored), err
	})
	if isDeadInvite(err) {
		return Pass{}, invalidToken(err)
	}
	if err != nil {
		return Pass{}, err
	}
	return g.passes.issueCookie(&result, attempt.WantTicket)
}

// previewInvite returns the error that Redeem gives for an invite's token. It tells whether
// AcceptInvite would work, and it spends and audits nothing.
func (g *Gate) previewInvite(ctx context.Context, link Link, token Secret, client Client) error {
	record, err := g.records.load(ctx, link)
	if err != nil {
		return err
	}
	stored, err := record.inviteByToken(token)
	if err == nil {
		_, err = record.checkInvite(&stored, client.Claim)
	}
	if errors.Is(err, errMiscopiedToken) {
		return err
	}
	return invalidToken(cmp.Or(err, ErrInviteNotAccepted))
}

var errMiscopiedToken = fmt.Errorf("%w: it was copied wrongly", ErrInvalidToken)

func (r *Record) inviteByToken(token Secret) (invites.Stored, error) {
	stored, found := r.invites.ByToken(string(token))
	switch {
	case found:
		return stored, nil
	case r.invites.IsNamedBy(string(token)):
		return invites.Stored{}, errMiscopiedToken
	}
	return invites.Stored{}, ErrInviteWithdrawn
}

// invalidToken wraps the reason, so that a host which knows nothing of invites sees a familiar error.
func invalidToken(reason error) error { return fmt.Errorf("%w: %w", ErrInvalidToken, reason) }

func isDeadInvite(err error) bool {
	return errors.Is(err, ErrInviteUsedUp) || errors.Is(err, ErrInviteExpired) || errors.Is(err, ErrInviteWithdrawn)
}

// mayHaveInviteKey compares nothing, and so may be asked before an attempt is reserved.
func mayHaveInviteKey(record *Record, typed Secret) bool {
	return record.hasInvites() && len(typed) <= maxSecretBytes && invites.HasKey(fold.Password(string(typed)))
}

// inviteByKey finds the invite whose password or link is in a typed text.
func inviteByKey(record *Record, typed Secret) (Invite, bool) {
	if !record.hasInvites() {
		return Invite{}, false
	}
	stored, found := record.invites.ByKey(fold.Password(string(typed)))
	return inviteOf(stored), found
}

// checkInvite returns an error if an invite cannot let the browser with that claim in.
//
// If that claim has already spent a use, the browser needs no other. It may then come in until
// the unlock from that use ends, and that time is returned.
func (r *Record) checkInvite(invite *invites.Stored, claim Secret) (claimedUntil time.Time, err error) {
	now := time.Now().UnixMilli()
	if invite.Expires != 0 && now >= invite.Expires {
		return time.Time{}, ErrInviteExpired
	}
	if until := r.claims.Until(invite, string(claim)); now < until {
		return time.UnixMilli(until), nil
	}
	if invite.MaxUses != 0 && invite.Uses >= invite.MaxUses {
		return time.Time{}, ErrInviteUsedUp
	}
	return time.Time{}, nil
}

// use is one visitor's request to spend a use of an invite.
type use struct {
	link     Link
	epoch    epoch
	inviteID string
	claim    Secret
	hungUp   <-chan struct{} // closed once the visitor has hung up

	result useResult
}

type useResult struct {
	invite       Invite    // as this use left it
	claimedUntil time.Time // see checkInvite
	spentAt      time.Time
	err          error
}

func (r *useResult) isRepeat() bool { return !r.claimedUntil.IsZero() }

// needsSpending reports whether the visitor can come in, and only by spending a use.
func (r *useResult) needsSpending() bool { return r.err == nil && !r.isRepeat() }

// useInvite is the last step of an attempt with a right invite. The use is written to the store
// before the visitor is let in, so that no two replicas can give out the same last use.
func (g *Gate) useInvite(
	ctx context.Context, record *Record, result attemptResult, attempt Attempt,
) (attemptResult, error) {
	u := use{
		link:     Link{ID: result.status.Link.ID},
		epoch:    result.status.epoch,
		inviteID: result.invite.ID,
		claim:    attempt.Client.Claim,
		hungUp:   ctx.Done(),
	}

	// The record that was just read is enough to refuse a dead invite, or to recognise a repeat.
	_, used := record.checkUse(&u)
	if used.needsSpending() {
		if err := attempt.beforeUse(result.invite); err != nil {
			return result, err
		}
		used = g.spendInTurn(ctx, u)
	}

	if used.invite.ID != "" {
		result.invite = used.invite
	}
	result.notAfter = used.claimedUntil
	result.spentAt = used.spentAt
	result.repeat = used.isRepeat()
	return result, used.err
}

func (a *Attempt) beforeUse(invite Invite) error {
	if a.Inactive {
		return ErrLinkInactive
	}
	if a.BeforeUse != nil {
		return (*a.BeforeUse)(invite)
	}
	return nil
}

// checkUse finds a use's invite in the record, and reports where the visitor stands with it.
func (r *Record) checkUse(u *use) (invites.Stored, useResult) {
	stored, found := r.invites.ByID(u.inviteID)
	if !found {
		return invites.Stored{}, useResult{err: ErrInviteWithdrawn}
	}
	// The invite was kept across a change, so trying again will work.
	if r.epoch != u.epoch {
		return invites.Stored{}, useResult{err: errReplaced}
	}
	claimedUntil, err := r.checkInvite(&stored, u.claim)
	return stored, useResult{invite: inviteOf(stored), claimedUntil: claimedUntil, err: err}
}

// spendInTurn has a use written. Visitors who arrive together share one write, or a crowd would
// spend its time losing races for the record.
//
// While the use waits for that write, the visitor may hang up or time out, and nothing is spent.
// Once the write has begun, this waits for its result regardless. A use is therefore audited even
// if its visitor has gone, as the first request of a double click has.
func (g *Gate) spendInTurn(ctx context.Context, u use) useResult {
	queued, cancel := g.waiting.withQueueTimeout(ctx)
	defer cancel()
	batchKey := string(u.epoch[:]) + u.link.ID
	written, err := g.uses.DoWithin(context.WithoutCancel(ctx), queued, batchKey, u)
	// A batch waits only as long as its first visitor may. Those who came later have time for another.
	for errors.Is(err, errGaveUpWaiting) && queued.Err() == nil {
		written, err = g.uses.DoWithin(context.WithoutCancel(ctx), queued, batchKey, u)
	}
	switch {
	case err == nil:
		return written.result
	case errors.Is(err, ErrUnavailable):
		return useResult{err: err}
	case errors.Is(err, backend.ErrPanicked):
		return useResult{err: g.audit.fault(ctx, u.link, unavailable("counting a use", err))}
	default:
		return useResult{err: gaveUpWaiting(err)}
	}
}

// spendUses writes a batch of uses, which are all of one link and epoch, and gives each its result.
// Each attempt audits its own.
func (g *Gate) spendUses(ctx context.Context, uses []use) error {
	_, err := g.records.rewrite(ctx, uses[0].link, byVisitor, func(r *Record) ([]Event, error) {
		spentAny := false
		for i := range uses {
			uses[i].result = r.spendUse(&uses[i], g.passes.unlockDuration())
			if result := uses[i].result; result.err == nil && !result.isRepeat() {
				spentAny = true
			}
		}
		if !spentAny {
			return nil, errNoWrite
		}
		return nil, nil
	})
	if !errors.Is(err, ErrOutcomeUnknown) {
		return err
	}
	for i := range uses {
		if result := &uses[i].result; result.spentAt.IsZero() {
			*result = useResult{err: errBatchUnknown}
		} else {
			result.err = err
		}
	}
	return nil
}

// errBatchUnknown is for a use that was not written, and whose result depends on one that may have been.
var errBatchUnknown = fmt.Errorf("%w: another visitor's use could not be confirmed", ErrUnavailable)

// spendUse counts one use in the record, if the visitor needs one and the invite has one left. It
// also stores the visitor's claim, for as long as their unlock will last.
func (r *Record) spendUse(u *use, unlockDuration time.Duration) useResult {
	select {
	case <-u.hungUp:
		return useResult{err: gaveUpWaiting(context.Canceled)}
	default:
	}
	stored, result := r.checkUse(u)
	if !result.needsSpending() {
		return result
	}

	now := time.Now()
	if stored.Uses < math.MaxInt32 {
		stored.Uses++
	}
	if stored.FirstUsed == 0 {
		stored.FirstUsed = now.UnixMilli()
	}
	stored.LastUsed = now.UnixMilli()
	r.invites = r.invites.With(stored)
	unlockEnds := now.Add(unlockDuration).UnixMilli()
	if stored.Expires != 0 {
		unlockEnds = min(unlockEnds, stored.Expires) // as the cookie does, even if the invite is extended
	}
	r.claims = r.claims.With(&stored, string(u.claim), unlockEnds)
	return useResult{invite: inviteOf(stored), spentAt: now}
}
