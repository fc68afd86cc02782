package panel

import (
	"github.com/protect/protect"
)

// form is one of the page's forms, as the templates draw it. It is in one of two states:
//
//   - Fresh. Its fields have what is stored, or their defaults.
//   - Returned. It has just been posted and was not saved. The fields that the owner had edited keep
//     what was typed, and the others have what is stored now. At most one form of a page is returned.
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

// Once is the value of the form's onceField: its ID, and a snapshot of what it shows.
func (f form) Once() string {
	switch {
	case f.Action == "extend", f.Action == "replace":
		return f.now.withInvite(f.Invite).String()
	case f.Action == "invite" && f.Returned() && f.before.isFromPage():
		// Its write may have landed though it was reported as failed. Under the same ID, a second try
		// finds those invites, and makes no more.
		return f.now.withID(f.before.formID).String()
	}
	return f.now.String()
}

// Returned reports whether this form was posted, and comes back to its owner unsaved.
func (f form) Returned() bool {
	isAboutPostedInvite := f.Invite.ID == "" || f.Invite.ID == f.typed.Get("invite")
	return f.Action == f.posted && isAboutPostedInvite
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

// value is what a field shows.
func (f form) value(name, stored string) string {
	typed := lastValue(f.typed, name)
	isEdited := f.Typed(name) && f.before.differs(name, typed)
	switch {
	case !isEdited:
		return stored
	case name == "names":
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
