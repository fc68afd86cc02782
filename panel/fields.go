package panel

import (
	"cmp"
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/protect/protect"
)

// Fields returns the protection fields for the host's own form for a new link. They are
// named protection, secret, hint and classification, and come without style or script,
// in a fieldset of class "protect-fields". If r has posted them, they keep what was typed,
// the secret aside, and say what [Panel.Change] found wrong.
func (p *Panel) Fields(r *http.Request) template.HTML {
	v := &view{text: p.text, posted: "protect"}
	if r.Method == http.MethodPost && parseForm(r) == nil && slices.ContainsFunc([]string{"protection", "secret", "hint"}, r.PostForm.Has) {
		v.typed = r.PostForm
		if _, err := p.readFields(r.PostForm); err != nil {
			v.refusal = refusalOf(err)
		}
	}
	var html strings.Builder
	if err := templates.ExecuteTemplate(&html, "fields", v.Form("protect")); err != nil {
		p.gate.Logger().ErrorContext(r.Context(), "protect: rendering the fields", "error", err)
		return "" // without them, Change fails
	}
	return template.HTML(html.String()) //nolint:gosec // html/template has escaped it
}

// Change turns the posted [Panel.Fields] into a checked change, for
// [protect.Gate.Create] or [protect.Gate.Prepare]. It is a public link's only if that was
// chosen, with neither a secret nor a hint beside it. Any error is a
// [*protect.InputError] whose Reason can be shown.
//
// The form is yours, so check who sent it, and from which site, as for your others.
func (p *Panel) Change(r *http.Request) (protect.Change, error) {
	var change protect.Change
	err := error(errBadForm)
	if parseForm(r) == nil {
		change, err = p.readFields(r.PostForm)
	}
	if err != nil {
		refused := refusalOf(err)
		return protect.Change{}, &protect.InputError{Field: cmp.Or(refused.field, "protection"), Reason: p.text.explain(refused)}
	}
	return change, nil
}

func (p *Panel) readFields(form url.Values) (change protect.Change, err error) {
	filled := func(field string) bool {
		return slices.ContainsFunc(form[field], func(value string) bool { return value != "" })
	}
	switch kind := protect.Type(form.Get("protection")); {
	case len(form["protection"]) != 1:
		err = badField("protection", "bad.protection")
	case kind != protect.TypeNone:
		change, err = withSecret(kind, protect.Secret(form.Get("secret")))
	case filled("secret") || filled("hint"):
		err = badField("protection", "bad.public")
	default:
		change.Remove = true
	}
	if err != nil {
		return change, err
	}
	change.Hint, change.Classification = new(form.Get("hint")), protect.Classification(form.Get("classification"))
	return change, p.gate.Validate(change)
}
