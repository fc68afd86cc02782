package panel

import (
	"github.com/protect/protect"
	"github.com/protect/protect/internal/fold"
)

// form is one of the page's forms, named by its action.
type form struct {
	*view
	Action string
	Invite protect.Invite // that it is about, if any
}

// Form returns the one for an action.
func (v *view) Form(action string) form { return form{view: v, Action: action} }

// FormFor returns the one for an action on an invite.
func (v *view) FormFor(action string, invite protect.Invite) form {
	return form{view: v, Action: action, Invite: invite}
}

// Once is the value of the form's onceField.
func (f form) Once() string {
	if f.Action == "extend" || f.Action == "replace" {
		return f.showing.withInvite(f.Invite).String()
	}
	showing := f.showing
	// A write can land and still be reported as failed. Trying again must then find the same invites.
	if f.Action == "invite" && f.Returned() && f.shown.digests != nil {
		showing.formID = f.shown.formID
	}
	return showing.String()
}

// Returned reports whether this form was posted, and comes back to its owner unsaved.
func (f form) Returned() bool {
	if f.posted != f.Action {
		return false
	}
	return f.Invite.ID == "" || f.Invite.ID == f.typed.Get("invite")
}

// Typed reports whether the form came back with a field of that name.
func (f form) Typed(name string) bool { return f.Returned() && f.typed.Has(name) }

// NeedsRetyping reports whether the form comes back without the new secret that it had.
func (f form) NeedsRetyping() bool {
	return f.Returned() && triesNewSecret(f.typed) && !f.looksSaved()
}

// looksSaved reports whether the link has a newer secret than the form, and all of the form's other
// edits. That is how a reload finds it.
func (f form) looksSaved() bool {
	if f.refusal != errStale || f.Status == nil || f.typed.Get(epochField) == f.Status.Epoch() {
		return false
	}
	isStored := func(name, stored string) bool { return f.value(name, stored) == stored }
	return isStored(shownHint, f.Status.Hint) && isStored(shownClassification, string(f.Status.Classification)) &&
		isStored(shownSelfManaged, selfManagedText(*f.Status))
}

// maxEchoed bounds a value that is sent back, in characters. Only a list of names has use for more.
const maxEchoed = 1000

// value is what the owner changed a field to, if the form has come back. Otherwise it is what is stored.
func (f form) value(name, stored string) string {
	if !f.Returned() || len(f.typed[name]) == 0 {
		return stored
	}
	typed := lastValue(f.typed, name)
	if !f.shown.differs(name, typed) {
		return stored
	}
	if name == "names" {
		return typed
	}
	return clip(typed)
}

func clip(typed string) string {
	characters := 0
	for i := range typed {
		if characters == maxEchoed {
			return typed[:i]
		}
		characters++
	}
	return typed
}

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

// Suggesting starts the field with a value other than the stored one.
func (in field) Suggesting(value string) field {
	if !in.Returned() || !in.typed.Has(in.Name) {
		in.Value = value
	}
	return in
}

// OfAll is Of for a list that the template has been given.
func (in field) OfAll(options []string) field {
	in.Options = options
	return in
}

// SelfManaged reports whether that box is ticked.
func (f form) SelfManaged() bool { return f.value("self_managed", selfManagedText(*f.Status)) == "on" }

// MaxUses is the limit of the form's invite, as its field shows it.
func (f form) MaxUses() string { return maxUsesText(f.Invite) }
