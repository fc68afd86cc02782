package protect

import (
	"cmp"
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
}

// plan is a Change that has been checked and cleaned.
type plan struct {
	Change
	kind     Type // empty if the secret stays
	secret   Secret
	hash     Secret
	imported bool
}

// Validate returns the error that [Gate.Update] would give for the change's own
// content. It hashes and stores nothing, so call it before creating a link.
func (g *Gate) Validate(change Change) error {
	_, err := g.plan(change)
	return err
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
