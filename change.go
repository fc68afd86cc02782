package protect

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/protect/protect/internal/hashes"
)

// Protection is everything that [Gate.Protect] sets. Give exactly one of the
// first four fields.
type Protection struct {
	Password Secret
	PIN      Secret // 4 or 6 digits
	// PasswordHash and PINHash import another system's hash, which is upgraded
	// at the first correct entry. docs/migrating.md lists the formats.
	PasswordHash Secret
	PINHash      Secret

	Hint           string         // shown to everybody; at most 200 characters
	Classification Classification // default [ClassGeneral]
	SelfManaged    bool           // whoever knows the secret may manage the link
	Policy         Policy         // overrides the gate's for this call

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
	// IfEpoch, if set, makes it fail so unless this is still the link's [Status.Epoch].
	IfEpoch string
}

// Protect gives a link a secret, replacing all of its earlier protection and
// ending all unlocks. For a new link, see [Gate.Prepare] and [Gate.Create].
// Bad input, an empty password included, is an [*InputError].
func (g *Gate) Protect(ctx context.Context, link Link, p Protection) error {
	if cmp.Or(p.Password, p.PIN, p.PasswordHash, p.PINHash) == "" {
		return &InputError{"password", "a password or PIN is required"}
	}
	change := Change{
		Password: p.Password, PIN: p.PIN, PasswordHash: p.PasswordHash, PINHash: p.PINHash,
		Hint: &p.Hint, Classification: cmp.Or(p.Classification, ClassGeneral), SelfManaged: &p.SelfManaged,
		Policy: p.Policy,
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

// Update makes a change, wholly or not at all, and returns the result. With
// [Change.Old] it fails as [Gate.Verify] does, or with [ErrConflict] if another
// change has ended the old secret's unlocks in the meantime.
func (g *Gate) Update(ctx context.Context, link Link, change Change) (Status, error) {
	p, err := g.plan(change)
	if err = cmp.Or(checkLinkID(link.ID), err); err != nil {
		return Status{}, err
	}
	var proven admitted
	if p.Old != nil {
		if proven, err = g.try(ctx, link, *p.Old, ownSecretOnly); err != nil {
			return Status{}, err
		}
	}
	if p.secret != "" {
		if p.hash, err = g.hashing.hash(ctx, link, byOwner, p.secret, ""); err != nil {
			return Status{}, err
		}
	}
	record, err := g.records.rewrite(ctx, link, byOwner, func(r *Record) error {
		// Only a change that says what the secret is may stand in for a lost record.
		if p.kind == "" || p.IfUnprotected {
			if err := g.records.require(ctx, link, r); err != nil {
				return err
			}
		}
		if p.Old != nil && r.epoch != proven.status.epoch || p.IfUnprotected && r.kind() != TypeNone ||
			p.IfEpoch != "" && p.IfEpoch != r.status(link).Epoch() {
			return ErrConflict
		}
		p.apply(r)
		return nil
	})
	if err != nil {
		return Status{}, err
	}
	g.audit.emit(ctx, p.event(link))
	return record.status(link), nil
}

// Revoke ends every cookie, login token, access link and invite of a link and
// clears its lockouts, which [Gate.ClearLockouts] does alone. The secret stays. On a
// public link it does nothing.
func (g *Gate) Revoke(ctx context.Context, link Link) error {
	_, err := g.records.rewrite(ctx, link, byOwner, func(r *Record) error {
		if r.kind() == TypeNone {
			return cmp.Or(g.records.require(ctx, link, r), errNoWrite)
		}
		r.endUnlocks()
		return nil
	})
	return g.audit.changed(ctx, Event{Outcome: OutcomeRevoked, Link: link}, err)
}

// Delete removes a link's record. Call it after the link itself is gone: a link
// without a record is public, unless [Config.RequireRecord] is set.
func (g *Gate) Delete(ctx context.Context, link Link) error {
	err := checkLinkID(link.ID)
	if err == nil {
		err = g.records.write(ctx, link, "deleting the record", func(ctx context.Context) error { return g.records.store.Delete(ctx, link.ID) })
	}
	return g.audit.changed(ctx, Event{Outcome: OutcomeDeleted, Link: link}, err)
}

// Validate returns the error that [Gate.Update] would give for the change's own
// content. It hashes and stores nothing, so call it before creating a link.
func (g *Gate) Validate(change Change) error {
	_, err := g.plan(change)
	return err
}

// plan is a Change that has been checked and cleaned.
type plan struct {
	Change
	kind     Type // empty if the secret stays
	secret   Secret
	hash     Secret
	imported bool
}

func (g *Gate) plan(change Change) (plan, error) {
	p := plan{Change: change}
	if err := p.readSecret(g.policy); err != nil {
		return p, err
	}
	if p.Hint != nil {
		hint, err := cleanHint(*p.Hint)
		if err != nil {
			return p, err
		}
		p.Hint = new(strings.Clone(hint)) // a store may keep it, and some frameworks reuse a request's memory
	}
	if p.Classification != "" {
		p.Classification = Classification(strings.ToLower(strings.TrimSpace(string(p.Classification))))
		if !slices.Contains(storedClasses[:], p.Classification) {
			return p, &InputError{"classification", "the classification must be general, personal, work or nsfw"}
		}
	}
	if p.kind == "" && p.Hint == nil && p.Classification == "" && p.SelfManaged == nil {
		return p, &InputError{"password", "the change is empty: give a password, a PIN or something else to change"}
	}
	if p.Old != nil && p.secret != "" {
		if old, err := cleanSecret("secret", p.kind, p.Old.Secret); err == nil && old == p.secret {
			return p, &InputError{string(p.kind), "the new " + p.kind.noun() + " is the same as the old one"}
		}
	}
	return p, nil
}

func (p *plan) readSecret(gatePolicy Policy) error {
	policy, err := p.Policy.over(gatePolicy)
	if err != nil {
		return err
	}
	var field string
	for _, option := range []struct {
		field string
		kind  Type
		given bool
	}{
		{"password", TypePassword, p.Password != ""},
		{"pin", TypePIN, p.PIN != ""},
		{"password_hash", TypePassword, p.PasswordHash != ""},
		{"pin_hash", TypePIN, p.PINHash != ""},
		{"remove", TypeNone, p.Remove},
	} {
		if !option.given {
			continue
		}
		if p.kind != "" {
			return &InputError{option.field, "give only one of a password, a PIN, a hash and removal"}
		}
		field, p.kind = option.field, option.kind
	}
	if strings.TrimSpace(string(cmp.Or(p.Password, p.PIN, p.PasswordHash, p.PINHash))) == redacted {
		return &InputError{field, "the " + p.kind.noun() + " is " + redacted +
			", which is what a protect.Secret turns into when it is printed or sent as JSON; send string(secret)"}
	}
	if typed := cmp.Or(p.Password, p.PIN); typed != "" {
		p.secret, err = policy.accept(p.kind, typed)
		return err
	}
	if foreign := cmp.Or(p.PasswordHash, p.PINHash); foreign != "" {
		parsed, err := hashes.Parse(strings.TrimSpace(string(foreign)))
		if err != nil {
			return &InputError{field, "the hash cannot be imported: " + err.Error()}
		}
		p.hash, p.imported = Secret(strings.Clone(parsed.Encode())), true
	}
	return nil
}

func (p *plan) apply(r *Record) {
	if p.kind != "" && !p.Remove && r.kind() == TypeNone {
		r.selfManaged = false // a secret meant for visitors must not hand them the link
	}
	if p.kind != "" {
		r.typeCode = uint8(slices.Index(storedTypes[:], p.kind))
		r.hash, r.imported = new(p.hash), p.imported
		r.endUnlocks()
	}
	if p.Remove {
		r.hash, r.hint = nil, ""
	}
	if p.Hint != nil {
		r.hint = *p.Hint
	}
	if p.Classification != "" {
		r.classCode = uint8(slices.Index(storedClasses[:], p.Classification))
	}
	if p.SelfManaged != nil {
		r.selfManaged = *p.SelfManaged
	}
}

func (p *plan) event(link Link) Event {
	e := Event{Outcome: OutcomeEdited, Link: link}
	if p.Remove {
		e.Outcome = OutcomeUnprotected
	} else if p.kind != "" {
		e.Outcome = OutcomeSecretSet
	}
	if p.Old != nil {
		e.Channel, e.Client = p.Old.Channel, p.Old.Client
	}
	return e
}

// protectIfChanged compares inside the compare-and-swap, so that of replicas that
// start together with a new password, one sets it and the others find it set.
func (g *Gate) protectIfChanged(ctx context.Context, link Link, change Change) error {
	whole, err := g.plan(change)
	if err != nil {
		return err
	}
	if whole.imported {
		return &InputError{string(whole.kind) + "_hash", "IfChanged needs the password or PIN itself, as an imported hash is replaced at its first use"}
	}
	var applied plan
	_, err = g.records.rewrite(ctx, link, byOwner, func(r *Record) error {
		same, err := g.hasSecret(ctx, link, r, whole.kind, cmp.Or(change.Password, change.PIN))
		if err == nil && !same && whole.hash == "" {
			whole.hash, err = g.hashing.hash(ctx, link, byOwner, whole.secret, "")
		}
		if err != nil {
			return err
		}
		if applied = whole; same {
			applied.kind = ""
		}
		before := *r
		if applied.apply(r); *r == before {
			return errNoWrite
		}
		return nil
	})
	return g.audit.changed(ctx, applied.event(link), err)
}

func (g *Gate) hasSecret(ctx context.Context, link Link, record *Record, kind Type, secret Secret) (bool, error) {
	if record.kind() != kind {
		return false, nil
	}
	c := comparison{record: *record, status: record.status(link)}
	ctx, cancel := g.waiting.start(ctx)
	defer cancel()
	err := c.prepare(secret)
	if err == nil {
		c.spellings = slices.DeleteFunc(c.spellings, func(s spelling) bool { return s.reread })
		err = g.hashing.compare(ctx, byOwner, &c)
	}
	if errors.Is(err, ErrWrongSecret) {
		return false, nil
	}
	return err == nil, err
}
