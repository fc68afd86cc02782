package panel

import (
	"maps"
	"net/http"
	"net/url"
)

// A refusal never costs an owner what they typed. Its form comes back filled in, which form.go sees to.
// This file has what the page adds when the link has changed meanwhile, or cannot be read at all.

// ChangedElsewhere says, for a stale form, how the link differs from what that form showed.
func (v *view) ChangedElsewhere() (sentences []string) {
	if v.refusal != errStale || v.Status == nil || !v.before.isFromPage() {
		return nil
	}
	hasChanged := func(name string) bool { return v.before.digests[name] != v.now.digests[name] }
	say := func(phrase, value string) { sentences = append(sentences, withName(v.text[phrase], value)) }
	if v.typed.Get(epochField) != v.Status.Epoch() {
		say("changed.secret", "")
	}
	switch {
	case hasChanged(shownHint) && v.Status.Hint == "":
		say("changed.hint.none", "")
	case hasChanged(shownHint):
		say("changed.hint", v.Status.Hint)
	}
	if hasChanged(shownClassification) && v.Offers.Classification {
		say("changed.classification", v.text[string(v.Status.Classification)])
	}
	if hasChanged(shownSelfManaged) {
		say("changed.self."+selfManagedText(*v.Status), "")
	}
	if hasChanged(shownInvites) {
		say("changed.invites", "")
	}
	return sentences
}

// Unsent returns the posted form to be sent again, if a fault has left the page without its own forms.
// A secret is never sent back, so that is then asked for anew.
func (v *view) Unsent() url.Values {
	if v.Status != nil || v.posted == "" || v.refusal.status != http.StatusServiceUnavailable || !v.before.isFromPage() {
		return nil
	}
	unsent := maps.Clone(v.typed)
	if isFilled(unsent, "secret") {
		unsent.Set(retypeField, "on")
	}
	maps.DeleteFunc(unsent, func(name string, _ []string) bool { return isNamed(name, secretNames) })
	if v.Form(v.posted).hintHasSecret() {
		unsent.Del("hint")
	}
	return unsent
}
