package panel

import (
	"github.com/protect/protect/internal/fold"
)

// field is one input of a form.
type field struct {
	form
	Name, ID     string
	Label, Help  string // names of phrases
	Value, Error string
	Options      []string // both values and the names of their phrases
}

// Field returns an input whose stored or default value is given.
func (f form) Field(name, label, help, stored string) field {
	in := field{form: f, Name: name, ID: f.Action + "-" + name, Label: label, Help: help}
	if f.Invite.ID != "" {
		in.ID += "-" + f.Invite.ID
	}
	isAtFault := f.refusal.field == name || f.refusal.field == "ttl" && name == "expires_in"
	if f.Returned() && isAtFault {
		in.Error = f.explain(f.refusal)
	}

	switch {
	case name == "secret":
		in.Value = string(f.Done.Draft) // what was typed is never sent back
	case name == "protection" && f.mustChooseKind(in):
		in.Value = ""
	case name == "hint" && f.hintHasSecret():
		in.Value = stored
	default:
		in.Value = f.value(name, stored)
	}
	return in
}

// mustChooseKind reports whether a form comes back with no kind selected. The typed secret is not
// sent back, so with Public selected, sending the form again would make a public link.
func (f form) mustChooseKind(kind field) bool {
	return kind.Error != "" || f.Action == fieldsForm && f.Returned() && !f.typed.Has("protection")
}

func (f form) hintHasSecret() bool {
	secret, _, _ := readSecret(f.typed) // with two different secrets, the form is no browser's
	return fold.Reveals(clip(f.typed.Get("hint")), clip(string(secret)))
}

// Of gives the field its options.
func (in field) Of(options ...string) field { return in.OfAll(options) }

// OfAll is Of for a list that the template has been given.
func (in field) OfAll(options []string) field {
	in.Options = options
	return in
}

// Suggesting starts the field with a value other than the stored one.
func (in field) Suggesting(value string) field {
	if !in.Returned() || !in.typed.Has(in.Name) {
		in.Value = value
	}
	return in
}
