package panel

import (
	"github.com/protect/protect"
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
		return f.now.withInvite(f.Invite).String()
	}
	now := f.now
	// A write can land and still be reported as failed. Trying again must then find the same invites.
	if f.Action == "invite" && f.Returned() && f.before.digests != nil {
		now.formID = f.before.formID
	}
	return now.String()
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
	if !f.before.differs(name, typed) {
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

// SelfManaged reports whether that box is ticked.
func (f form) SelfManaged() bool { return f.value("self_managed", selfManagedText(*f.Status)) == "on" }

// MaxUses is the limit of the form's invite, as its field shows it.
func (f form) MaxUses() string { return maxUsesText(f.Invite) }
