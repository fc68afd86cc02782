package protect

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/protect/protect/internal/fold"
)

// Protection is everything that [Gate.Protect] sets. Give exactly one of the
// first four fields.
type Protection struct {
	Password Secret
	PIN      Secret // 4 or 6 digits
	// PasswordHash and PINHash import another system's hash, which is upgraded
	// at the first right attempt. docs/migrating.md lists the formats.
	PasswordHash Secret
	PINHash      Secret

	Hint           string         // shown to everybody; at most 200 characters
	Classification Classification // default [ClassGeneral]
	SelfManaged    bool           // whoever knows the secret may manage the link
	Policy         Policy         // overrides the gate's for this call

	// KeepInvites is as in a [Change].
	KeepInvites bool
	// IfChanged keeps everybody's unlocks if the link has this very password or PIN
	// already. It is for a secret from configuration, set at each start. It compares
	// outside the guess limits, so never use it for what a visitor sends.
	IfChanged bool
}

// Change is an edit for [Gate.Update]. What it leaves at zero stays as it is.
// Give at most one of the first five fields; each of them ends all unlocks.
type Change struct {
	Password     Secret
	PIN          Secret
	PasswordHash Secret
	PINHash      Secret
	Remove       bool // makes the link public and clears its hint
	// Revoke ends all unlocks and keeps the secret, as [Gate.Revoke] does. It is here so that
	// the conditions below can apply to it.
	Revoke bool
	// KeepInvites, beside a new secret or Revoke, leaves the link's invites as they
	// are. Their cookies end like all others, so each guest opens their invite
	// once more. That costs no use in a browser whose [Client.Claim] is still live.
	KeepInvites bool

	Hint           *string
	Classification Classification
	// SelfManaged, if nil, stays too, except that giving a public link a secret
	// turns it off.
	SelfManaged *bool
	Policy      Policy // overrides the gate's for this call

	// Old, if set, must present the current secret. It is limited and audited
	// like any attempt, and a new secret must differ from it.
	Old *Attempt
	// IfUnprotected makes the change fail with [ErrConflict] if the link has a secret.
	IfUnprotected bool
	// IfEpoch, if set, makes the change fail with ErrConflict unless this is
	// still the link's [Status.Epoch].
	IfEpoch string
	// IfSeen, if set, is the status that the change was decided on. It then
	// fails with ErrConflict if it would overwrite anything that is not as it
	// was in that status: the epoch, a field that the change sets, or the list
	// of invites that it would end. It must be the very value that this process
	// got from the gate, as a Status does not survive a form or JSON. Across
	// requests, use IfEpoch.
	IfSeen *Status
}

// Protect gives a link a secret, replacing all of its earlier protection and
// ending all unlocks. For a new link, see [Gate.Prepare] and [Gate.Create]. Bad
// input, an empty password included, is an [*InputError].
//
// To change only a part, such as the hint, use [Gate.Update].
func (g *Gate) Protect(ctx context.Context, link Link, p Protection) error {
	change := Change{
		Password:       p.Password,
		PIN:            p.PIN,
		PasswordHash:   p.PasswordHash,
		PINHash:        p.PINHash,
		Hint:           &p.Hint,
		Classification: cmp.Or(p.Classification, ClassGeneral),
		SelfManaged:    &p.SelfManaged,
		Policy:         p.Policy,
		KeepInvites:    p.KeepInvites,
	}
	if !change.givesSecret() {
		return badInput("password", "a password or PIN is required")
	}
	if p.IfChanged {
		return g.protectIfChanged(ctx, link, change)
	}
	_, err := g.Update(ctx, link, change)
	return err
}

// Unprotect makes a link public, and writes a record that says so.
func (g *Gate) Unprotect(ctx context.Context, link Link) error {
	_, err := g.Update(ctx, link, Change{Remove: true})
	return err
}

// Update makes a change, wholly or not at all, and returns the result. After any
// error but [ErrOutcomeUnknown] it was not made, as with every other change. With
// [Change.Old] it fails as [Gate.Verify] does, or with [ErrConflict] if another
// change has ended the old secret's unlocks in the meantime.
func (g *Gate) Update(ctx context.Context, link Link, change Change) (Status, error) {
	if err := checkLinkID(link.ID); err != nil {
		return Status{}, err
	}
	p, err := g.plan(change)
	if err != nil {
		return Status{}, err
	}
	if change.Old != nil {
		proven, err := g.trySecret(ctx, link, *change.Old, ownSecretOnly)
		if err != nil {
			return Status{}, err
		}
		p.provenEpoch = proven.status.epoch
	}
	if err := g.hashNewSecret(ctx, link, &p); err != nil {
		return Status{}, err
	}

	record, err := g.records.rewrite(ctx, link, byOwner, func(r *Record) ([]Event, error) {
		// If the record is lost, nobody knows what protection the link had. A change may then go
		// ahead only if it sets the protection outright. An edit of the hint would make it public.
		if !p.setsProtection() || p.IfUnprotected {
			if err := g.records.require(ctx, link, r); err != nil {
				return nil, err
			}
		}
		if !p.conditionsHold(r.status(link)) {
			return nil, ErrConflict
		}
		if r.kind() == TypeNone && !p.setsProtection() && !p.setsDetails() {
			return nil, errNoWrite // a public link has no unlocks to end
		}
		mayHaveSecret := r.kind() != TypeNone || g.records.required && !r.exists()
		p.apply(r)
		return p.events(mayHaveSecret), nil
	})
	if err != nil {
		return Status{}, err
	}
	g.warnIfHintReveals(ctx, link, &change, record.hint)
	return record.status(link), nil
}

// warnIfHintReveals only warns, as a host may have reasons of its own. Package panel refuses.
func (g *Gate) warnIfHintReveals(ctx context.Context, link Link, change *Change, hint string) {
	if fold.Reveals(hint, string(change.typedSecret())) {
		g.Logger().WarnContext(ctx, "protect: a link's hint, which everybody sees, contains its password or PIN",
			"link_id", link.ID)
	}
}

// hashNewSecret does the slow part of a change, if it has one, before the record is read.
func (g *Gate) hashNewSecret(ctx context.Context, link Link, p *plan) error {
	if p.secret == "" || p.hash != "" {
		return nil
	}
	hash, err := g.hashing.hash(ctx, link, byOwner, p.secret, "")
	if err != nil {
		return err
	}
	p.hash = hash
	return nil
}

// Revoke ends every cookie, login token, access link and invite of a link and
// clears its lockouts. The secret stays. On a public link it does nothing. To clear
// only the lockouts, use [Gate.ClearLockouts]. To keep the invites, use
// [Change.KeepInvites].
func (g *Gate) Revoke(ctx context.Context, link Link) error {
	_, err := g.Update(ctx, link, Change{Revoke: true})
	return err
}

// Delete removes a link's record. Call it after the link itself is gone: a link
// without a record is public, unless [Config.RequireRecord] is set.
func (g *Gate) Delete(ctx context.Context, link Link) error {
	if err := checkLinkID(link.ID); err != nil {
		return err
	}
	return g.records.delete(ctx, link)
}

// Validate returns the error that [Gate.Update] would give for the change's own
// content. It hashes and stores nothing, so call it before creating a link.
//
// Most hosts do not need it: [Gate.Prepare] and [Gate.Update] check for
// themselves.
func (g *Gate) Validate(change Change) error {
	_, err := g.plan(change)
	return err
}

// protectIfChanged is Protect, except that it leaves the secret alone if the link has it already.
//
// The comparison is inside the compare-and-swap. So when replicas start together with a new
// password, one of them sets it, and the others lose the race and then find it set.
func (g *Gate) protectIfChanged(ctx context.Context, link Link, change Change) error {
	p, err := g.plan(change)
	if err != nil {
		return err
	}
	if p.imported {
		return &InputError{
			Field:  string(p.kind) + "_hash",
			Reason: "IfChanged needs the password or PIN itself, as an imported hash is replaced at its first use",
		}
	}

	changed := false
	_, err = g.records.rewrite(ctx, link, byOwner, func(r *Record) ([]Event, error) {
		same, err := g.hasSecret(ctx, link, r, p.kind, change.typedSecret())
		if err != nil {
			return nil, err
		}
		applied := p.withoutSecret()
		if !same {
			if err := g.hashNewSecret(ctx, link, &p); err != nil {
				return nil, err
			}
			applied = p
		}
		before := *r
		applied.apply(r)
		changed = *r != before
		if !changed {
			return nil, errNoWrite
		}
		return applied.events(before.kind() != TypeNone), nil
	})
	if err == nil && changed {
		g.warnIfHintReveals(ctx, link, &change, *p.Hint)
	}
	return err
}

// hasSecret reports whether a record has this very secret. It is for the host's own configuration,
// and so compares outside the guess limits.
func (g *Gate) hasSecret(ctx context.Context, link Link, record *Record, kind Type, secret Secret) (bool, error) {
	if record.kind() != kind {
		return false, nil
	}
	var c comparison
	if err := c.prepare(link, record, secret); err != nil {
		return false, err
	}
	c.spellings = slices.DeleteFunc(c.spellings, func(s spelling) bool { return s.otherReading })

	ctx, cancel := g.waiting.withQueueTimeout(ctx)
	defer cancel()
	err := g.hashing.compare(ctx, byOwner, &c)
	if errors.Is(err, ErrWrongSecret) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	return true, nil
}
