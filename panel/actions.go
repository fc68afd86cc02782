package panel

import (
	"cmp"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/protect/protect"
)

// actions are by the value of a form's actionField.
var actions = map[string]struct {
	needs Action
	take  func(*request, protect.Status) (result, error)
}{
	"secret":   {SetSecret, (*request).setSecret},
	"edit":     {Edit, (*request).edit},
	"remove":   {Remove, (*request).remove},
	"revoke":   {Revoke, (*request).revoke},
	"invite":   {Invite, (*request).invite},
	"withdraw": {Withdraw, (*request).withdraw},
	"access":   {GrantAccess, (*request).grantAccess},
	"clear":    {Lockouts, (*request).clearLockouts},
}

// result is what the page says after an action.
type result struct {
	Phrase    string
	Until     time.Time
	ShownOnce []copyable
}

// copyable is a value with a button that copies it.
type copyable struct{ ID, Phrase, Value string }

func (s *request) setSecret(status protect.Status) (result, error) {
	done, secret := result{Phrase: "done.secret"}, protect.Secret(s.form.Get("secret"))
	kind := protect.Type(s.form.Get("protection"))
	if s.form.Get("generate") != "" {
		if secret = protect.GeneratePassword(); kind == protect.TypePIN {
			secret = protect.GeneratePIN()
		}
		done = result{Phrase: "done.generated", ShownOnce: []copyable{{"shown-once", string(kind), string(secret)}}}
	}
	change, err := withSecret(kind, secret)
	if err == nil {
		err = s.confirm(status, false)
	}
	if err != nil {
		return result{}, err
	}
	return done, s.update(status, change)
}

func withSecret(kind protect.Type, secret protect.Secret) (protect.Change, error) {
	switch {
	case kind != protect.TypePassword && kind != protect.TypePIN:
		return protect.Change{}, badField("protection", "bad.protection")
	case secret == "":
		return protect.Change{}, badField("secret", "bad.empty")
	case kind == protect.TypePIN:
		return protect.Change{PIN: secret}, nil
	}
	return protect.Change{Password: secret}, nil
}

func (s *request) edit(status protect.Status) (result, error) {
	return result{Phrase: "done.edit"}, s.update(status, protect.Change{})
}

func (s *request) remove(status protect.Status) (result, error) {
	if err := s.confirm(status, true); err != nil {
		return result{}, err
	}
	return result{Phrase: "done.remove"}, s.update(status, protect.Change{Remove: true})
}

// update adds the details that the form has. An absent field leaves its setting alone.
func (s *request) update(status protect.Status, change protect.Change) error {
	without := change
	change.Classification = protect.Classification(s.form.Get("classification"))
	if s.form.Has("hint") {
		change.Hint = new(s.form.Get("hint"))
	}
	switch s.selfManaged() {
	case "", "keep": // a box that came ticked sets nothing, as it may have been cleared since
	case "on", "off":
		change.SelfManaged = new(s.selfManaged() == "on")
	default:
		return errBadForm
	}
	if change != without && !s.may(Edit) || change.SelfManaged != nil && !s.panel.cfg.SelfManaged {
		return errForbidden
	}
	if change == (protect.Change{}) {
		return nil
	}
	change.IfEpoch = status.Epoch()
	_, err := s.panel.gate.Update(s.r.Context(), s.link.Link, change)
	return err
}

// selfManaged reads a checkbox, whose value follows that of a hidden field when it is ticked.
func (s *request) selfManaged() string {
	if values := s.form["self_managed"]; len(values) > 0 {
		return values[len(values)-1]
	}
	return ""
}

// confirm requires the checkbox whose value is the number of invites that the owner has
// agreed to end. Unless always is set, a link without invites needs none.
func (s *request) confirm(status protect.Status, always bool) (err error) {
	var invites []protect.Invite
	if status.HasInvites {
		if invites, err = s.panel.gate.Invites(s.r.Context(), s.link.Link); err != nil {
			return err
		}
	}
	if agreed, err := strconv.Atoi(s.form.Get("ends")); agreed < len(invites) || err != nil && always {
		return badField("ends", "bad.ends")
	}
	return nil
}

func (s *request) revoke(status protect.Status) (result, error) {
	if err := s.confirm(status, false); err != nil {
		return result{}, err
	}
	return result{Phrase: "done.revoke"}, s.panel.gate.Revoke(s.r.Context(), s.link.Link)
}

func (s *request) invite(protect.Status) (_ result, err error) {
	wanted := protect.Invite{Name: s.form.Get("name")}
	if uses := strings.TrimSpace(s.form.Get("max_uses")); uses != "" {
		if wanted.MaxUses, err = strconv.Atoi(uses); err != nil || wanted.MaxUses < 1 {
			return result{}, badField("max_uses", "bad.uses")
		}
	}
	if text := s.form.Get("expires_in"); text != "" {
		lifetime, err := time.ParseDuration(text)
		if err != nil {
			return result{}, badField("ttl", "bad.time")
		}
		wanted.ExpiresAt = time.Now().Add(lifetime)
	}
	// A form that is sent twice before any answer has no cookie to show for it.
	if s.form.Has("newest") {
		if listed, err := s.panel.gate.Invites(s.r.Context(), s.link.Link); err != nil || newestOf(listed) != s.form.Get("newest") {
			return result{}, cmp.Or(err, error(errStale))
		}
	}
	made, err := s.panel.gate.CreateInvite(s.r.Context(), s.link.Link, wanted)
	return result{Phrase: "done.invite", ShownOnce: []copyable{
		{"invite-link", "invite.link", s.addressWith(made.Token)}, {"invite-password", "invite.password", string(made.Password)},
	}}, err
}

func newestOf(invites []protect.Invite) string {
	if len(invites) == 0 {
		return ""
	}
	return invites[len(invites)-1].ID
}

func (s *request) withdraw(protect.Status) (result, error) {
	err := s.panel.gate.WithdrawInvite(s.r.Context(), s.link.Link, s.form.Get("invite"))
	if errors.Is(err, protect.ErrNotFound) {
		err = errNoInvite
	}
	return result{Phrase: "done.withdraw"}, err
}

func (s *request) grantAccess(protect.Status) (result, error) {
	ttl, err := time.ParseDuration(s.form.Get("ttl"))
	if err != nil {
		return result{}, badField("ttl", "bad.time")
	}
	pass, err := s.panel.gate.GrantAccess(s.r.Context(), s.link.Link, ttl)
	return result{"done.access", pass.Expires, []copyable{{"shown-once", "access", s.addressWith(pass.Value)}}}, err
}

func (s *request) addressWith(token protect.Secret) string {
	address, fragment, hasFragment := strings.Cut(s.link.Address, "#")
	separator := "?"
	if strings.Contains(address, "?") {
		separator = "&"
	}
	if address += separator + protect.AccessParameter + "=" + string(token); hasFragment {
		return address + "#" + fragment
	}
	return address
}

func (s *request) clearLockouts(protect.Status) (result, error) {
	return result{Phrase: "done.clear"}, s.panel.gate.ClearLockouts(s.r.Context(), s.link.Link)
}
