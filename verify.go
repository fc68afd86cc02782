package protect

import (
	"context"
	"fmt"
	"time"

	"github.com/protect/protect/internal/counters"
)

// Attempt is one presentation of a password or PIN, or of an invite's token.
type Attempt struct {
	Secret  Secret // as the visitor sent it
	Client  Client
	Channel Channel // for the audit trail

	// Epoch is the [Status.Epoch] with which the request found the link protected.
	// If set, the attempt opens only that protection: should the link have been
	// changed or replaced since, a right secret gets [ErrUnavailable].
	Epoch string

	// BeforeUse, if set, is called when an invite is right and is about to be used.
	// An error from it is the attempt's, and no use is spent. It is a pointer so that
	// an Attempt stays comparable: write new(func(protect.Invite) error { ... }).
	BeforeUse *func(Invite) error `json:"-"`
	// Inactive says that the host will not serve the link, as it is paused or
	// has expired. A right invite then gets [ErrLinkInactive], and BeforeUse is
	// not called. The link's own secret is not affected. It is a shorthand for
	// a BeforeUse that returns that error. With a guard, set
	// middleware.Config.Inactive instead.
	Inactive bool
	// WantTicket asks for [Pass.Ticket].
	WantTicket bool
	// OnLockout, if set, is told of each lockout that a wrong guess begins, so that a
	// page need not ask for another try. It is a pointer, as BeforeUse is.
	OnLockout *func(Lockout) `json:"-"`
}

// Format implements [fmt.Formatter]. Without it, %s on a struct that points to an
// Attempt, as [Change] does, would print the secret by reflection.
func (a Attempt) Format(f fmt.State, verb rune) {
	type attempt Attempt
	_, _ = fmt.Fprintf(f, fmt.FormatString(f, verb), attempt(a))
}

// Verify checks an attempt under the guess limits, audits it, and returns an
// unlock cookie. It fails with [ErrWrongSecret], a [*LimitError], an
// [*InputError] for text that cannot be a secret, [ErrUnprotected] or
// [ErrUnavailable]. An invite's password or link is right too, whatever text
// surrounds it, and spends a use.
//
// Most hosts do not need it: package middleware and package api call it.
//
// Verify reads the record afresh, and the link may have been deleted, or its ID
// reused, since you looked it up. So a direct caller must:
//
//   - read the request's body first, then the link and its [Status];
//   - serve a public link because that Status says so, and never because of an
//     error: ErrUnprotected is a refusal like the others;
//   - set [Attempt.Epoch] from that Status, and give out only the destination that
//     was read with it.
func (g *Gate) Verify(ctx context.Context, link Link, attempt Attempt) (Pass, error) {
	result, err := g.trySecret(ctx, link, attempt, ownSecretOrInvite)
	if err != nil {
		return Pass{}, err
	}
	return g.passes.issueCookie(&result, attempt.WantTicket)
}

// secretKinds is which secrets may open the link in an attempt.
type secretKinds int

const (
	ownSecretOnly secretKinds = iota
	ownSecretOrInvite
)

// attemptResult is what an attempt found. It lets the visitor in only if it comes without
// an error. With one, it has what was known by then, for the audit trail.
type attemptResult struct {
	status Status
	invite Invite // the one that was presented, if any
	// notAfter, if set, is the latest that the visitor's unlock may end: when their access
	// token expires or, for a repeat, when their first unlock ends.
	notAfter time.Time
	// repeat means that the visitor's claim had already spent a use, so this attempt spent none.
	repeat bool
	// spentAt is when a use was counted, which puts its event in order with the link's changes.
	spentAt time.Time
}

// trySecret makes an attempt with a typed password or PIN. No other function compares what a
// visitor has typed, so no route can skip the guess limits.
func (g *Gate) trySecret(ctx context.Context, link Link, attempt Attempt, kinds secretKinds) (attemptResult, error) {
	ctx = g.waiting.forAttempt(ctx)
	var c comparison
	result, err := g.runAttempt(ctx, link, attempt, func(record *Record) (Invite, error) {
		// A text that cannot be the link's secret, such as a spreadsheet's row, may still have an invite's key.
		c.unfit = c.prepare(link, record, attempt.Secret)
		if c.unfit != nil && (kinds == ownSecretOnly || !mayHaveInviteKey(record, attempt.Secret)) {
			return Invite{}, c.unfit
		}
		return g.compareUnderLimits(ctx, &c, attempt, kinds)
	})
	for _, begun := range c.lockouts {
		g.audit.emit(ctx, Event{Outcome: OutcomeLockedOut, Link: link, Lockout: begun})
		if attempt.OnLockout != nil {
			(*attempt.OnLockout)(begun)
		}
	}
	// A host that knows nothing of invites must still recognise a dead one as a refusal.
	if isDeadInvite(err) {
		return attemptResult{}, fmt.Errorf("%w: %w", ErrWrongSecret, err)
	}
	if err != nil {
		return attemptResult{}, err
	}
	if g.hashing.wantsUpgrade(&c) {
		g.upgradeHash(ctx, &c)
	}
	return result, nil
}

// credentialCheck tests what a visitor presented against a protected link's record. It returns nil
// only if that is right. If it is an invite's password or token, it returns the invite too.
type credentialCheck func(*Record) (Invite, error)

// runAttempt decides an attempt and writes it to the audit trail. Both typed secrets and
// invites' tokens come through here.
func (g *Gate) runAttempt(
	ctx context.Context, link Link, attempt Attempt, check credentialCheck,
) (attemptResult, error) {
	result, err := g.decideAttempt(ctx, link, attempt, check)
	// A public link has nothing to attempt. A repeat is the same attempt again, which has had its event.
	if result.status.Type == TypeNone || result.repeat {
		return result, err
	}
	e := Event{
		Time:    result.spentAt,
		Outcome: outcomeOf(err),
		Link:    link,
		Channel: attempt.Channel,
		Client:  attempt.Client,
		Invite:  result.invite,
	}
	if e.Outcome == OutcomeUnknown {
		e.Intended = OutcomeCorrect // the invite was right, and its use may have been spent
	}
	g.audit.emit(ctx, e)
	return result, err
}

func (g *Gate) decideAttempt(
	ctx context.Context, link Link, attempt Attempt, check credentialCheck,
) (attemptResult, error) {
	slots, err := g.waiting.enter(link, counters.Subnet(attempt.Client.IP))
	if err != nil {
		return attemptResult{}, err
	}
	defer slots.Release()

	record, err := g.records.load(ctx, link)
	if err != nil {
		return attemptResult{}, err
	}
	result := attemptResult{status: record.status(link)}

	// The caller read the link's destination together with an earlier record. If that record has
	// been replaced since, the secret of the new one must not open the old destination.
	replaced := attempt.Epoch != "" && attempt.Epoch != result.status.Epoch()
	if replaced {
		g.Logger().WarnContext(ctx, replacedWarning, "link_id", link.ID)
	}
	if !result.status.Protected() && replaced {
		return result, errReplaced
	}
	if !result.status.Protected() {
		return result, ErrUnprotected
	}

	result.invite, err = check(&record)
	if err != nil {
		return result, err
	}
	// This comes after the check, so that a wrong guess is counted and reported like any other.
	if replaced {
		return result, errReplaced
	}
	if result.invite.ID == "" {
		return result, nil
	}
	return g.useInvite(ctx, &record, result, attempt)
}

const replacedWarning = "protect: refused an attempt, as the record under this link ID is not the one that the " +
	"request started with; if the link was not changed just now, Link.ID is not the key of the record that was " +
	"given to ServeRecord or AllowRecord"

// compareUnderLimits reserves an attempt with the limiter, compares the secret, and settles
// the reservation.
//
// Nothing is compared before the reservation is granted, not even with the remembered right
// secret. Otherwise a guesser could send all 10,000 PINs at once, and the right one would be
// recognised while the wrong ones were still waiting to be counted.
func (g *Gate) compareUnderLimits(
	ctx context.Context, c *comparison, attempt Attempt, kinds secretKinds,
) (Invite, error) {
	if err := g.guessLimits.throttle(attempt.Client); err != nil {
		return Invite{}, err
	}
	ctx, cancel := g.waiting.withQueueTimeout(ctx)
	defer cancel()

	guess := g.guessLimits.newGuess(c, attempt.Client)
	defer guess.release(ctx)
	if err := guess.reserve(ctx); err != nil {
		return Invite{}, err
	}

	invite, compareErr := g.compare(ctx, c, attempt.Secret, kinds)

	// If the limiter fails now, the visitor is not told whether the secret was right. They
	// would otherwise learn that a guess was wrong without its having been counted.
	if err := guess.settle(ctx); err != nil {
		return invite, err // the invite is for the audit trail
	}
	return invite, compareErr
}

// compare returns nil only for the link's own secret or, if kinds allows it, an invite's key.
//
// Missing the invites' keys does not by itself count as a wrong guess. They have 79 or more random bits,
// and counting it would charge a visitor with the link's own secret for a fault that comes next.
func (g *Gate) compare(ctx context.Context, c *comparison, typed Secret, kinds secretKinds) (Invite, error) {
	if kinds == ownSecretOrInvite {
		if invite, found := inviteByKey(&c.record, typed); found {
			return invite, nil
		}
	}
	if c.unfit != nil {
		c.compared = true // there is no hash to come, so this was the guess
		return Invite{}, ErrWrongSecret
	}
	return Invite{}, g.hashing.compare(ctx, byVisitor, c)
}

// upgradeHash replaces an imported or outdated hash, now that the secret is known. It keeps
// the epoch, so nobody's unlock ends.
//
// If it fails, the old hash still works and a later attempt tries again. A back end's fault
// has been logged by then, and the visitor gets in regardless.
func (g *Gate) upgradeHash(ctx context.Context, c *comparison) {
	ctx = context.WithoutCancel(ctx)
	link, oldHash := c.status.Link, c.record.secretHash()
	newHash, err := g.hashing.hash(ctx, link, byVisitor, c.folded, oldHash)
	if err != nil {
		return
	}
	// The races that this write may lose count as the attempt's waiting.
	_, waited := g.waiting.withQueueTimeout(ctx)
	defer waited()
	_, _ = g.records.rewrite(ctx, link, byVisitor, func(r *Record) ([]Event, error) {
		if r.secretHash() != oldHash {
			return nil, errNoWrite // the owner has set a new secret, or another visitor has upgraded this one
		}
		r.hash = &newHash
		r.imported = false
		return []Event{{Outcome: OutcomeUpgraded}}, nil
	})
}
