package panel

import (
	"strings"
	"time"

	"github.com/protect/protect"
)

// action is what one of the page's forms, or a script, can ask for.
type action struct {
	needs Action // any one of these
	take  func(*request, protect.Status) (result, error)
	// forScripts marks an action for which the page has no form.
	forScripts bool
}

// actions are by the value of a form's actionField.
var actions = map[string]action{
	"save":     {needs: SetSecret | Edit, take: (*request).save},
	"remove":   {needs: Remove, take: (*request).remove},
	"revoke":   {needs: Revoke, take: (*request).revoke},
	"invite":   {needs: Invite, take: (*request).invite},
	"extend":   {needs: Invite, take: (*request).extend},
	"withdraw": {needs: Withdraw, take: (*request).withdraw},
	"replace":  {needs: Invite | Withdraw, take: (*request).replace},
	"tidy":     {needs: Withdraw, take: (*request).withdrawEnded},
	"access":   {needs: GrantAccess, take: (*request).grantAccess},
	"clear":    {needs: Lockouts, take: (*request).clearLockouts},

	// Each of these does half of "save".
	"secret": {needs: SetSecret, take: (*request).setSecret, forScripts: true},
	"edit":   {needs: Edit, take: (*request).edit, forScripts: true},
}

// result is what the page says after an action.
type result struct {
	Phrase    string
	Name      string    // of the invite that was changed
	Count     int       // of the invites that were
	Until     time.Time // when an access link ends
	Withdrawn protect.Invite

	// The rest is shown once.
	Key    key
	Guests []guest
	List   guestList // that they were read from
	// Draft is a generated secret for the protection form. It is not saved.
	Draft protect.Secret
}

// key is an access link or a secret. Label is the name of a phrase.
type key struct{ Label, Value string }

func (s *request) grantAccess(status protect.Status) (result, error) {
	expiresAt, err := s.readExpiry("ttl")
	if err != nil {
		return result{}, err
	}
	if expiresAt.IsZero() {
		return result{}, errNoExpiry
	}
	pass, err := s.panel.gate.GrantAccess(s.r.Context(), s.link.Link, lifetimeUntil(expiresAt))
	if err != nil {
		return result{}, err
	}
	// The secret may have been replaced since it was checked. The access link would then open protection
	// that this owner has never seen. It is stored nowhere, so it is enough not to show it.
	after, err := s.describe()
	if err != nil {
		return result{}, err
	}
	if after.Epoch() != status.Epoch() {
		return result{}, errStale
	}
	link := key{Label: "access", Value: s.addressWith(pass.Value)}
	return result{Phrase: "done.access.copy", Until: pass.Expires, Key: link}, nil
}

// addressWith returns the link's address with an invite's or an access link's token in it.
func (s *request) addressWith(token protect.Secret) string {
	address, fragment, hasFragment := strings.Cut(s.link.Address, "#")
	separator := "?"
	if strings.Contains(address, "?") {
		separator = "&"
	}
	address += separator + protect.AccessParameter + "=" + string(token)
	if hasFragment {
		return address + "#" + fragment
	}
	return address
}

func (s *request) clearLockouts(protect.Status) (result, error) {
	return result{Phrase: "done.clear"}, s.panel.gate.ClearLockouts(s.r.Context(), s.link.Link)
}
