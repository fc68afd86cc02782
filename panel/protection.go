package panel

import (
	"net/url"
	"strconv"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/fold"
)

const (
	// generateField asks for the form again with a generated secret in it. It is for a
	// browser without JavaScript, and saves nothing.
	generateField = "protect_generate"
	// retypeField marks a form that was refused with a new secret in it. A secret is never sent
	// back, so the field is now blank, and that must not be taken to mean "keep the present one".
	retypeField = "retype"
)

// save takes the protection form.
func (s *request) save(status protect.Status) (result, error) {
	change, err := s.editedDetails(status)
	if err != nil {
		return result{}, err
	}
	if keepsSecret(s.form, status) {
		if change == (protect.Change{}) {
			return result{Phrase: "done.nothing"}, nil
		}
		return result{Phrase: "done.edit"}, s.update(status, change)
	}

	if !s.may(SetSecret) {
		return result{}, errForbidden
	}
	kind, secret := protect.Type(s.form.Get("protection")), protect.Secret(s.form.Get("secret"))
	if s.form.Get(generateField) != "" {
		return result{Phrase: "done.draft", Draft: generate(kind)}, nil
	}
	if secret == "" && s.form.Has(retypeField) {
		return result{}, badField("secret", "bad.retype")
	}
	done := result{Phrase: "done.secret"}
	switch {
	case status.HasInvites && s.keepsInvites():
		done.Phrase = "done.secret.kept"
	case status.HasInvites:
		done.Phrase = "done.secret.invites"
	}
	return done, s.replaceSecret(status, change, kind, secret)
}

// keepsSecret reports whether the protection form asks for nothing that needs a new secret.
func keepsSecret(form url.Values, status protect.Status) bool {
	changesKind := form.Has("protection") && protect.Type(form.Get("protection")) != status.Type
	return hasSecret(status) && !changesKind && !triesNewSecret(form)
}

func triesNewSecret(form url.Values) bool {
	return isFilled(form, "secret") || isFilled(form, generateField) || form.Has(retypeField)
}

func generate(kind protect.Type) protect.Secret {
	if kind == protect.TypePIN {
		return protect.GeneratePIN()
	}
	return protect.GeneratePassword()
}

func (s *request) remove(status protect.Status) (result, error) {
	change, err := s.editedDetails(status)
	if err != nil {
		return result{}, err
	}
	if err := s.before.check(shownHint, status.Hint); err != nil { // it is cleared too
		return result{}, err
	}
	if err := s.confirmEndingInvites(status); err != nil {
		return result{}, err
	}
	if _, ticked := s.agreedToEnd(); !ticked {
		return result{}, errUnconfirmed
	}
	change.Remove = true
	return result{Phrase: "done.remove"}, s.update(status, change)
}

func (s *request) revoke(status protect.Status) (result, error) {
	if status.Type == protect.TypeNone {
		return result{Phrase: "done.revoke"}, nil
	}
	if err := s.confirmWhatBecomesOfInvites(status); err != nil {
		return result{}, err
	}
	done := result{Phrase: "done.revoke"}
	if s.keepsInvites() {
		done.Phrase = "done.revoke.kept"
	}
	return done, s.update(status, protect.Change{Revoke: true, KeepInvites: s.keepsInvites()})
}

// replaceSecret adds a new secret to a change of the details, and makes it.
func (s *request) replaceSecret(
	status protect.Status, change protect.Change, kind protect.Type, secret protect.Secret,
) error {
	change, err := withSecret(change, kind, secret)
	if err != nil {
		return err
	}
	hint := status.Hint
	if change.Hint != nil {
		hint = *change.Hint
	}
	if err := s.panel.validate(change, hint); err != nil {
		return err
	}
	if err := s.confirmWhatBecomesOfInvites(status); err != nil {
		return err
	}
	change.KeepInvites = s.keepsInvites()
	// The owner must know whether the new secret will also manage the link.
	if err := s.before.check(shownSelfManaged, selfManagedText(status)); err != nil {
		return err
	}
	if change.SelfManaged == nil && hasSecret(status) {
		change.SelfManaged = &status.SelfManaged // so that the write fails too, if it has changed by then
	}
	return s.update(status, change)
}

func withSecret(change protect.Change, kind protect.Type, secret protect.Secret) (protect.Change, error) {
	switch {
	case kind != protect.TypePassword && kind != protect.TypePIN:
		return protect.Change{}, badField("protection", "bad.protection")
	case secret == "":
		return protect.Change{}, badField("secret", "bad.empty")
	case kind == protect.TypePIN:
		change.PIN = secret
	default:
		change.Password = secret
	}
	return change, nil
}

// validate adds one rule to the gate's: the hint that the link will have must not give its secret away.
func (p *Panel) validate(change protect.Change, hint string) error {
	if err := p.gate.Validate(change); err != nil {
		return err
	}
	if fold.Reveals(hint, string(change.Password+change.PIN)) {
		return errHintReveals
	}
	return nil
}

// editedDetails returns a change of those details that the owner has edited. A field that
// is absent from the form is left alone.
func (s *request) editedDetails(status protect.Status) (protect.Change, error) {
	var change protect.Change
	if s.form.Has("hint") {
		typed := s.form.Get("hint")
		edited, err := s.before.edited(shownHint, typed, status.Hint)
		if err != nil {
			return protect.Change{}, err
		}
		if edited {
			change.Hint = &typed
		}
	}
	if typed := s.form.Get("classification"); typed != "" {
		edited, err := s.before.edited(shownClassification, typed, string(status.Classification))
		if err != nil {
			return protect.Change{}, err
		}
		if edited {
			change.Classification = protect.Classification(typed)
		}
	}
	switch typed := lastValue(s.form, "self_managed"); typed {
	case "", "keep":
	case "on", "off":
		edited, err := s.before.edited(shownSelfManaged, typed, selfManagedText(status))
		if err != nil {
			return protect.Change{}, err
		}
		if edited {
			change.SelfManaged = new(typed == "on")
		}
	default:
		return protect.Change{}, errBadForm
	}

	if change != (protect.Change{}) && !s.may(Edit) {
		return protect.Change{}, errForbidden
	}
	if change.SelfManaged != nil && !s.panel.cfg.SelfManaged {
		return protect.Change{}, errForbidden
	}
	return change, nil
}

// lastValue also reads a checkbox, whose value follows that of a hidden field when it is ticked.
func lastValue(form url.Values, name string) string {
	values := form[name]
	if len(values) == 0 {
		return ""
	}
	return values[len(values)-1]
}

// update makes a change, unless what it would overwrite is no longer as in the status that was checked.
func (s *request) update(checked protect.Status, change protect.Change) error {
	change.IfSeen = &checked
	_, err := s.panel.gate.Update(s.r.Context(), s.link.Link, change)
	return err
}

// keepsInvites reads the choice between keeping the link's invites and ending a number of them.
func (s *request) keepsInvites() bool { return s.form.Get("ends") == "keep" }

// confirmWhatBecomesOfInvites asks nothing of an owner who keeps them, as nothing is then lost.
func (s *request) confirmWhatBecomesOfInvites(status protect.Status) error {
	if s.keepsInvites() {
		return nil
	}
	return s.confirmEndingInvites(status)
}

// confirmEndingInvites requires that the owner has seen the link's invites, and agreed to end them.
func (s *request) confirmEndingInvites(status protect.Status) error {
	invites, err := s.invites(status)
	if err != nil {
		return err
	}
	if err := s.before.check(shownInvites, invitesText(invites)); err != nil {
		return err
	}
	if agreed, _ := s.agreedToEnd(); agreed < len(invites) {
		return errUnconfirmed
	}
	return nil
}

// agreedToEnd reads the box or the choice whose value is the number of invites that its label names.
func (s *request) agreedToEnd() (invites int, ticked bool) {
	invites, err := strconv.Atoi(s.form.Get("ends"))
	if err != nil {
		return 0, false
	}
	return invites, true
}
