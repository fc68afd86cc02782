package protect

import (
	"cmp"
	"context"
	"fmt"
)

// Attempt is one presentation of a password or PIN.
type Attempt struct {
	Secret  Secret // as typed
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
	// Inactive is short for a BeforeUse that returns [ErrLinkInactive], for a link
	// that the host will not serve, as it is paused or has expired.
	Inactive bool
	// WantTicket asks for [Pass.Ticket].
	WantTicket bool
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
// [ErrUnavailable]. An invite's password is right too, and spends a use.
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
	in, err := g.try(ctx, link, attempt, invitesToo)
	if err != nil {
		return Pass{}, err
	}
	return g.passes.issueUnlock(&in, attempt.WantTicket)
}

// accepted says which secrets a door takes.
type accepted bool

const ownSecretOnly, invitesToo accepted = false, true

// try is the only way to a comparison, so no door skips the limits or the audit.
func (g *Gate) try(ctx context.Context, link Link, attempt Attempt, takes accepted) (in entrant, err error) {
	var c comparison
	if err = g.admission.enter(link); err == nil {
		defer g.admission.leave(link)
		c.record, err = g.records.load(ctx, link)
	}
	if c.status = c.record.status(link); err == nil && !c.status.Protected() {
		return in, cmp.Or(g.checkEpoch(ctx, &c.status, attempt), ErrUnprotected)
	}
	var replaced error
	if in.status = c.status; err == nil {
		replaced, err = g.checkEpoch(ctx, &c.status, attempt), c.prepare(attempt.Secret)
	}
	if err == nil {
		in.invite, err = g.compareUnderLimits(ctx, &c, attempt, takes)
	}
	if err = cmp.Or(err, replaced); err == nil && in.invite.ID != "" {
		err = alsoIfDead(g.useInvite(ctx, &in, attempt), ErrWrongSecret)
	}
	g.audit.emit(ctx, Event{Outcome: outcomeOf(err), Link: link, Channel: attempt.Channel, Client: attempt.Client, Invite: in.invite})
	if err == nil && g.hashing.wantsUpgrade(&c) {
		g.upgrade(ctx, link, c.cleaned, c.record.secretHash())
	}
	return in, err
}

// checkEpoch ties an attempt's fresh record to the one that its request started with.
func (g *Gate) checkEpoch(ctx context.Context, fresh *Status, attempt Attempt) error {
	if attempt.Epoch == "" || attempt.Epoch == fresh.Epoch() {
		return nil
	}
	g.Logger().WarnContext(ctx, "protect: refused an attempt, as the record under this link ID is not the one that the request started with; "+
		"if the link was not changed just now, Link.ID is not the key of the record that was passed with it", "link_id", fresh.Link.ID)
	return errReplaced
}

func (g *Gate) compareUnderLimits(ctx context.Context, c *comparison, attempt Attempt, takes accepted) (_ Invite, err error) {
	queue, cancel := g.queue.start(ctx)
	defer cancel()
	place, err := g.admission.reserve(queue, &c.status, attempt.Client)
	if err != nil {
		return Invite{}, err
	}
	defer func() {
		// A limiter that fails now hides the result, right or wrong.
		err = cmp.Or(g.admission.settle(ctx, c.status.Link, place, c.compared && !c.correct), err)
	}()
	if invite, found := inviteByPassword(&c.record, attempt.Secret); found && takes == invitesToo {
		return invite, nil
	}
	return Invite{}, g.hashing.compare(queue, c)
}
