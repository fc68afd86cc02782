package protect

import (
	"cmp"
	"slices"
	"strings"

	"github.com/protect/protect/internal/hashes"
)

// plan is a [Change] that has been checked and cleaned, and is ready to be applied to a record.
type plan struct {
	Change
	kind     Type   // the link's new type, or empty if its secret stays
	secret   Secret // the new password or PIN, folded
	hash     Secret // of that secret once it is hashed, or the imported one
	imported bool
	// provenEpoch is the epoch of the record that Change.Old was found right for.
	provenEpoch epoch
}

// typedSecret is the new password or PIN, if the change has one.
func (c *Change) typedSecret() Secret { return cmp.Or(c.Password, c.PIN) }

// foreignHash is the hash to import, if the change has one.
func (c *Change) foreignHash() Secret { return cmp.Or(c.PasswordHash, c.PINHash) }

func (c *Change) givesSecret() bool { return c.typedSecret() != "" || c.foreignHash() != "" }

// setsProtection reports whether the plan gives the link a secret or makes it public.
func (p *plan) setsProtection() bool { return p.kind != "" }

func (p *plan) endsUnlocks() bool { return p.setsProtection() || p.Revoke }

func (p *plan) endsInvites() bool { return p.endsUnlocks() && !p.KeepInvites }

func (p *plan) setsDetails() bool {
	return p.Hint != nil || p.Classification != "" || p.SelfManaged != nil
}

func (p plan) withoutSecret() plan {
	p.kind = ""
	return p
}

// plan checks all that can be checked without the link's record.
func (g *Gate) plan(change Change) (plan, error) {
	p := plan{Change: change}
	if err := p.readSecret(g.policy); err != nil {
		return plan{}, err
	}
	if err := p.readDetails(); err != nil {
		return plan{}, err
	}
	if p.KeepInvites && p.Remove {
		return plan{}, badInput("keep_invites", "a public link has no invites, so they cannot be kept")
	}
	if !p.endsUnlocks() && !p.setsDetails() {
		return plan{}, badInput("password", "the change is empty: give a password, a PIN or something else to change")
	}
	if p.repeatsOldSecret() {
		return plan{}, badInput(string(p.kind), "the new "+p.kind.noun()+" is the same as the old one")
	}
	return p, nil
}

func (p *plan) readSecret(gatePolicy Policy) error {
	policy, err := p.Policy.over(gatePolicy)
	if err != nil {
		return err
	}
	field, err := p.readKind()
	if err != nil {
		return err
	}
	typed, foreign := p.typedSecret(), p.foreignHash()

	// A host that sends a Secret through JSON would otherwise give every link this same password.
	if strings.TrimSpace(string(cmp.Or(typed, foreign))) == redacted {
		return badInput(field, "the "+p.kind.noun()+" is "+redacted+
			", which is what a protect.Secret turns into when it is printed or sent as JSON; send string(secret)")
	}

	if typed != "" {
		p.secret, err = policy.accept(p.kind, typed)
		return err
	}
	if foreign != "" {
		parsed, err := hashes.Parse(strings.TrimSpace(string(foreign)))
		if err != nil {
			return badInput(field, "the hash cannot be imported: "+err.Error())
		}
		p.hash = Secret(strings.Clone(parsed.Encode())) // see readDetails for the copy
		p.imported = true
	}
	return nil
}

// readKind sets the link's new type from the one field that gives it, and returns that field's name.
func (p *plan) readKind() (field string, err error) {
	options := []struct {
		field string
		kind  Type
		given bool
	}{
		{field: "password", kind: TypePassword, given: p.Password != ""},
		{field: "pin", kind: TypePIN, given: p.PIN != ""},
		{field: "password_hash", kind: TypePassword, given: p.PasswordHash != ""},
		{field: "pin_hash", kind: TypePIN, given: p.PINHash != ""},
		{field: "remove", kind: TypeNone, given: p.Remove},
	}
	for _, option := range options {
		if !option.given {
			continue
		}
		if field != "" {
			return "", badInput(option.field, "give only one of a password, a PIN, a hash and removal")
		}
		field = option.field
		p.kind = option.kind
	}
	return field, nil
}

// readDetails cleans the hint and the classification.
func (p *plan) readDetails() error {
	if p.Hint != nil {
		hint, err := cleanHint(*p.Hint)
		if err != nil {
			return err
		}
		// The memory store keeps this text, and some frameworks reuse a request's memory.
		p.Hint = new(strings.Clone(hint))
	}
	if p.Classification != "" {
		p.Classification = Classification(strings.ToLower(strings.TrimSpace(string(p.Classification))))
		if !slices.Contains(storedClasses[:], p.Classification) {
			return badInput("classification", "the classification must be general, personal, work or nsfw")
		}
	}
	return nil
}

func (p *plan) repeatsOldSecret() bool {
	if p.Old == nil || p.secret == "" {
		return false
	}
	old, err := foldSecret("secret", p.kind, p.Old.Secret)
	return err == nil && old == p.secret
}

// conditionsHold tests the change's conditions on the record that it is about to replace.
func (p *plan) conditionsHold(current Status) bool {
	if p.Old != nil && current.epoch != p.provenEpoch {
		return false
	}
	if p.IfUnprotected && current.Protected() {
		return false
	}
	if p.IfEpoch != "" && p.IfEpoch != current.Epoch() {
		return false
	}
	return p.IfSeen == nil || !p.overwritesUnseen(p.IfSeen, &current)
}

func (p *plan) overwritesUnseen(seen, current *Status) bool {
	switch {
	case seen.epoch != current.epoch:
		return true
	case p.endsInvites() && seen.invites != current.invites:
		return true
	case (p.Hint != nil || p.Remove) && seen.Hint != current.Hint:
		return true
	case p.Classification != "" && seen.Classification != current.Classification:
		return true
	default:
		return p.SelfManaged != nil && seen.SelfManaged != current.SelfManaged
	}
}

func (p *plan) apply(r *Record) {
	switch {
	case p.Remove:
		r.setKind(TypeNone)
		r.hash = nil
		r.imported = false
		r.hint = ""
	case p.setsProtection():
		// A public link may still be marked self-managed from earlier. Its new secret is meant
		// for visitors, and must not let them manage the link unless this change asks for that.
		if r.kind() == TypeNone {
			r.selfManaged = false
		}
		r.setKind(p.kind)
		r.hash = new(p.hash)
		r.imported = p.imported
	}
	if p.endsUnlocks() {
		r.endUnlocks()
	}
	if p.endsInvites() {
		r.endInvites()
	}
	if p.Hint != nil {
		r.hint = *p.Hint
	}
	if p.Classification != "" {
		r.setClassification(p.Classification)
	}
	if p.SelfManaged != nil {
		r.selfManaged = *p.SelfManaged
	}
}

// events says what the plan does to a link that had a secret, or that had none.
func (p *plan) events(hadSecret bool) []Event {
	e := Event{Outcome: OutcomeEdited}
	switch {
	case p.setsProtection() && !p.Remove:
		e.Outcome = OutcomeSecretSet
	case p.Remove && hadSecret:
		e.Outcome = OutcomeUnprotected
	case p.Revoke && hadSecret:
		e.Outcome = OutcomeRevoked
	}
	e.InvitesKept = p.KeepInvites && e.Outcome != OutcomeEdited
	if p.Old != nil {
		e.Channel = p.Old.Channel
		e.Client = p.Old.Client
	}
	return []Event{e}
}
