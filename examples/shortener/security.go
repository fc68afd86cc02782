package main

import (
	"net/http"

	"github.com/protect/protect"
)

// readSecurity reads the Security section, for a link whose present type is empty
// if it is new or unknown. The choice of protection is required; any other absent
// field leaves its setting alone.
func readSecurity(r *http.Request, present protect.Type) (protect.Change, error) {
	if err := requireForm(r); err != nil {
		return protect.Change{}, err
	}
	change, err := readSecret(r, present)
	if err != nil {
		return change, err
	}
	change.Classification = protect.Classification(r.PostFormValue("classification"))
	if r.PostForm.Has("hint") {
		change.Hint = new(r.PostFormValue("hint"))
	}
	switch lastValue(r, "self_managed") {
	case "", "keep": // a box that came ticked sets nothing: the link may have become public since
	case "off":
		change.SelfManaged = new(false)
	case "on":
		change.SelfManaged = new(true)
		if protect.Type(r.PostFormValue("protection")) == protect.TypeNone {
			return change, invalid("self_managed", "Protection is off. A self-managed link needs a password or PIN.")
		}
	default:
		return change, invalid("self_managed", "The field self_managed must be on or off.")
	}
	return change, nil
}

// readSecret lets a blank secret keep the present one, if that is of the chosen type.
func readSecret(r *http.Request, present protect.Type) (change protect.Change, err error) {
	secret, kind := protect.Secret(r.PostFormValue("secret")), protect.Type(r.PostFormValue("protection"))
	generate := r.PostFormValue("generate") != "" && secret == ""
	switch {
	case kind != protect.TypeNone && kind != protect.TypePassword && kind != protect.TypePIN:
		err = invalid("protection", "Choose Off, Password or PIN: the field protection must be none, password or pin.")
	case kind == protect.TypeNone && (secret != "" || generate):
		err = invalid("secret", "Protection is off. Choose Password or PIN to use a secret.")
	case kind == protect.TypeNone:
		change.Remove = present != protect.TypeNone
		// On the page of a public link, Off came chosen: it is no order to remove a newer secret.
		change.IfUnprotected = change.Remove && r.PostForm.Has("was_public")
	case kind == protect.TypePIN && generate:
		change.PIN = protect.GeneratePIN()
	case kind == protect.TypePassword && generate:
		change.Password = protect.GeneratePassword()
	case secret == "" && kind != present:
		err = invalid("secret", "Enter the password or PIN.")
	case kind == protect.TypePIN:
		change.PIN = secret
	default:
		change.Password = secret
	}
	return change, err
}

// readNewSecurity is readSecurity for a new link. That may go without the section,
// as on the free plan, if no other field could have been meant as protection.
func readNewSecurity(r *http.Request) (protect.Change, error) {
	for field := range r.PostForm {
		if field != "url" && field != "slug" && field != "domain" {
			return readSecurity(r, "")
		}
	}
	return protect.Change{Remove: true}, requireForm(r)
}
