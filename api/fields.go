package api

import (
	"strings"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

// Fields are the protection fields of a request, to embed in the host's own
// create or edit request. A field that is absent or null is nil.
type Fields struct {
	Password       *protect.Secret         `json:"password"`
	PIN            *protect.Secret         `json:"pin"`
	PasswordHash   *protect.Secret         `json:"password_hash"`
	PINHash        *protect.Secret         `json:"pin_hash"`
	Hint           *string                 `json:"protection_hint"`
	Classification *protect.Classification `json:"content_classification"`
	SelfManaged    *bool                   `json:"self_managed"`
}

// Prepare checks the fields of a new link and writes nothing. Pass the result to
// [protect.Gate.Prepare], for your own transaction, or to [protect.Gate.Create]. An
// empty secret is an error; with no secret at all, the change records a public link.
//
// So never give it an edit, which would lose its password: use [API.PrepareEdit].
func (a *API) Prepare(fields Fields) (protect.Change, error) {
	change, err := a.changeOf(&fields)
	if err != nil {
		return protect.Change{}, err
	}
	change.Remove = !givesSecret(&change)
	if err := a.gate.Validate(change); err != nil {
		return protect.Change{}, err
	}
	return change, nil
}

// PrepareEdit checks the fields of an existing link, for [protect.Gate.Update],
// and writes nothing. What is absent stays as it is, the secret included. With
// no field at all the change is the zero value, and there is nothing to update.
func (a *API) PrepareEdit(fields Fields) (protect.Change, error) {
	change, err := a.changeOf(&fields)
	if err != nil || change == (protect.Change{}) {
		return protect.Change{}, err
	}
	if err := a.gate.Validate(change); err != nil {
		return protect.Change{}, err
	}
	return change, nil
}

func (a *API) checkHashes(change *protect.Change) error {
	switch {
	case a.cfg.RefuseHashes && change.PasswordHash != "":
		return web.Invalid("password_hash", "This server takes no hashes; send the password itself.")
	case a.cfg.RefuseHashes && change.PINHash != "":
		return web.Invalid("pin_hash", "This server takes no hashes; send the PIN itself.")
	}
	return nil
}

func (a *API) changeOf(f *Fields) (protect.Change, error) {
	change := protect.Change{Hint: f.Hint, SelfManaged: f.SelfManaged}
	for _, secret := range []struct {
		field    string
		from, to *protect.Secret
	}{
		{"password", f.Password, &change.Password},
		{"pin", f.PIN, &change.PIN},
		{"password_hash", f.PasswordHash, &change.PasswordHash},
		{"pin_hash", f.PINHash, &change.PINHash},
	} {
		if secret.from == nil {
			continue
		}
		// An empty secret must not read as "none", which would make a public link.
		if *secret.from == "" {
			return protect.Change{}, web.Invalid(secret.field,
				"The field "+secret.field+" is empty; give it a value or leave it out.")
		}
		*secret.to = *secret.from
	}
	if err := a.checkHashes(&change); err != nil {
		return protect.Change{}, err
	}
	if f.Classification == nil {
		return change, nil
	}
	if strings.TrimSpace(string(*f.Classification)) == "" {
		return protect.Change{}, web.Invalid("content_classification",
			"The classification must be general, personal, work or nsfw.")
	}
	change.Classification = *f.Classification
	return change, nil
}

// Summary is the protection fields of a response, to embed in the host's own.
type Summary struct {
	Protected      bool                   `json:"password_protected"`
	Type           protect.Type           `json:"protection_type"`
	Hint           string                 `json:"protection_hint"`
	Classification protect.Classification `json:"content_classification"`
}

// Summarize returns a status as the routes report it.
func Summarize(status protect.Status) Summary {
	return Summary{
		Protected:      status.Protected(),
		Type:           status.Type,
		Hint:           status.Hint,
		Classification: status.Classification,
	}
}
