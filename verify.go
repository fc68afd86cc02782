package protect

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/protect/protect/internal/counters"
	"github.com/protect/protect/internal/fold"
	"github.com/protect/protect/internal/hashes"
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

// accepted says which secrets a route takes.
type accepted bool

const ownSecretOnly, invitesToo accepted = false, true

// admitted is somebody who has been let in.
type admitted struct {
	status   Status
	invite   Invite    // zero unless one let them in
	notAfter time.Time // the end of the access token, or of the claim, that did
	repeat   bool      // their claim had spent the invite's use already
}

// admit is what every attempt goes through: the cap on waiting, a fresh read, check,
// the epoch, an invite's use and the audit trail. check returns nil only for the right
// secret, with the invite if it is one's.
func (g *Gate) admit(ctx context.Context, link Link, attempt Attempt, check func(*Record) (Invite, error)) (in admitted, err error) {
	slots, err := g.waiting.enter(link, counters.Party(attempt.Client.IP))
	defer slots.Release()
	var record Record
	if err == nil {
		record, err = g.records.load(ctx, link)
	}
	if in.status = record.status(link); err == nil {
		replaced := g.checkEpoch(ctx, &in.status, attempt)
		if !in.status.Protected() {
			return admitted{}, cmp.Or(replaced, ErrUnprotected)
		}
		in.invite, err = check(&record)
		err = cmp.Or(err, replaced) // a wrong guess still counts, and a right one is refused
	}
	if err == nil && in.invite.ID != "" {
		err = g.useInvite(ctx, &record, &in, attempt)
	}
	if err != nil || !in.repeat {
		g.audit.emit(ctx, Event{Outcome: outcomeOf(err), Link: link, Channel: attempt.Channel, Client: attempt.Client, Invite: in.invite})
	}
	return in, err
}

// try is the only way from typed text to a comparison, so no route skips the limits.
func (g *Gate) try(ctx context.Context, link Link, attempt Attempt, takes accepted) (admitted, error) {
	var c comparison
	in, err := g.admit(ctx, link, attempt, func(record *Record) (Invite, error) {
		c.record, c.status = *record, record.status(link)
		if err := c.prepare(attempt.Secret); err != nil {
			return Invite{}, err
		}
		return g.compareUnderLimits(ctx, &c, attempt, takes)
	})
	for _, begun := range c.lockouts {
		g.audit.emit(ctx, Event{Outcome: OutcomeLockedOut, Link: link, Lockout: begun})
	}
	if err == nil && g.hashing.wantsUpgrade(&c) {
		g.upgrade(ctx, link, c.cleaned, c.record.secretHash())
	}
	return in, alsoIfDead(err, ErrWrongSecret)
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

// compareUnderLimits reserves before it compares with anything, the memory of a correct
// entry included. Otherwise the right one of 10,000 parallel PINs could overtake the
// five failures.
func (g *Gate) compareUnderLimits(ctx context.Context, c *comparison, attempt Attempt, takes accepted) (_ Invite, err error) {
	if err := g.admission.checkThrottle(attempt.Client); err != nil {
		return Invite{}, err
	}
	ctx, cancel := g.waiting.start(ctx)
	defer cancel()
	reservation, err := g.admission.reserve(ctx, &c.status, attempt.Client)
	if err != nil {
		return Invite{}, err
	}
	defer func() {
		// A limiter that fails now hides the result, right or wrong.
		err = cmp.Or(g.admission.settle(ctx, reservation, c), err)
	}()
	if invite, found := inviteByPassword(&c.record, attempt.Secret); found && takes == invitesToo {
		return invite, nil
	}
	return Invite{}, g.hashing.compare(ctx, byVisitor, c)
}

// comparison is one attempt on its way through the gate.
type comparison struct {
	record    Record
	status    Status
	cleaned   Secret     // the folded form of what was typed; empty if it could not be set today
	spellings []spelling // what to try against the hash, likeliest first

	compared bool // the attempt could have learnt something, so it counts
	correct  bool
	hashed   spelling  // the one that the slow hash confirmed, if any
	lockouts []Lockout // that its failure began
}

// spelling is a text that the stored hash may have been made from.
type spelling struct {
	text Secret
	// upgradable says that a hash of this text can safely be replaced by one of the folded form.
	upgradable bool
	// reread marks the other reading of an ambiguous character, which is a different secret.
	reread bool
}

// prepare lists the spellings, since a record does not say whether its secret was folded.
func (c *comparison) prepare(typed Secret) error {
	kind := c.status.Type
	cleaned, err := cleanSecret("secret", kind, typed)
	c.cleaned = cleaned
	if err == nil {
		c.add(spelling{text: cleaned, upgradable: true})
	}
	unfolded, ok := unfoldedSecret(kind, typed)
	if ok {
		c.add(spelling{text: unfolded, upgradable: keepsStrength(unfolded, cleaned)})
	}
	// Other systems did not all clean. NUL stays out: hashes pad with it.
	if c.record.imported && typed != "" && len(typed) <= maxSecretBytes && !strings.Contains(string(typed), "\x00") {
		c.add(spelling{text: typed, upgradable: ok && keepsStrength(typed, cleaned)})
	}
	if err == nil && kind == TypePassword {
		c.add(spelling{text: Secret(fold.Keystrokes(string(typed))), reread: true})
	}
	if len(c.spellings) == 0 {
		return err
	}
	return nil
}

func (c *comparison) add(s spelling) {
	// At exactly 72 bytes too, the real password may be longer than this.
	if c.record.imported && len(s.text) >= hashes.BcryptBytes && strings.HasPrefix(string(c.record.secretHash()), "$2") {
		s.text, s.upgradable = s.text[:hashes.BcryptBytes], false
	}
	if !slices.ContainsFunc(c.spellings, func(known spelling) bool { return known.text == s.text }) {
		c.spellings = append(c.spellings, s)
	}
}

// keepsStrength is false where folding leaves so little of a secret that it would be
// much easier to guess.
func keepsStrength(unfolded, folded Secret) bool {
	before, after := utf8.RuneCountInString(string(unfolded)), utf8.RuneCountInString(string(folded))
	return after >= min(before, defaultPolicy.MinLength) && 2*after >= before
}

// upgrade keeps the epoch, so nobody is logged out. If it fails the old hash
// still works, the fault is logged, and a later entry tries again.
func (g *Gate) upgrade(ctx context.Context, link Link, secret, old Secret) {
	ctx = context.WithoutCancel(ctx)
	hash, err := g.hashing.hash(ctx, link, byVisitor, secret, old)
	if err != nil {
		return
	}
	_, err = g.records.rewrite(ctx, link, byVisitor, func(r *Record) error {
		if r.secretHash() != old {
			return errNoWrite
		}
		r.hash, r.imported = &hash, false
		return nil
	})
	_ = g.audit.changed(ctx, Event{Outcome: OutcomeUpgraded, Link: link}, err)
}
