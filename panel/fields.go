package panel

import (
	"cmp"
	"html/template"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/protect/protect"
)

// fieldsForm names the form that [Panel.Fields] is part of, and begins the IDs of its inputs.
const fieldsForm = "protect"

// maxHostFormBytes is the most that net/http keeps in memory, so no upload goes to disk on our account.
const maxHostFormBytes = 32 << 20

var (
	// secretNames are those that the library takes a secret by, here or in a JSON route.
	secretNames = []string{"secret", "password", "pin", "password_hash", "pin_hash", "url_pass"}
	// fieldNames adds the other fields that [Panel.Change] reads.
	fieldNames = append([]string{"protection", "hint", "classification", generateField}, secretNames...)
)

// FieldOptions adapts [Panel.FieldsWith] to one form.
type FieldOptions struct {
	// Kind is chosen at first. The default is [protect.TypeNone], or a password under
	// [Config.RequireSecret]. A form that brings back or copies a protected link
	// must set it, or one press would make that link public.
	Kind protect.Type
	// Nonce lets the fields' script run under your page's Content-Security-Policy.
	Nonce string
}

// Fields returns the protection fields for the host's own form for a new link. They are named
// protection, secret, hint and classification, and come without style, in a fieldset of class
// "protect-fields". If r has posted them, they keep what was typed, the secret aside, and say what
// [Panel.Change] found wrong.
//
// A short inline script selects Password when a secret is typed, and generates one on request.
// The fields also work where it cannot run.
func (p *Panel) Fields(r *http.Request) template.HTML { return p.FieldsWith(r, FieldOptions{}) }

// FieldsWith is for a page with a Content-Security-Policy, or a form that
// starts with a kind selected. It is [Panel.Fields] with options.
func (p *Panel) FieldsWith(r *http.Request, options FieldOptions) template.HTML {
	v := &view{
		text:    p.text,
		Nonce:   options.Nonce,
		Offers:  offers{Classification: !p.cfg.HideClassification, Public: !p.cfg.RequireSecret},
		NewKind: cmp.Or(options.Kind, protect.TypeNone),
	}
	if v.NewKind == protect.TypeNone && p.cfg.RequireSecret {
		v.NewKind = protect.TypePassword
	}
	if r.Method == http.MethodPost {
		p.showPosted(v, r)
	}
	var html strings.Builder
	if err := templates.ExecuteTemplate(&html, "fields", v.Form(fieldsForm)); err != nil {
		p.gate.Logger().ErrorContext(r.Context(), "protect: rendering the fields", "error", err)
		return "" // without them, Change fails
	}
	return template.HTML(html.String()) //nolint:gosec // html/template has escaped it
}

// showPosted gives the fields what was typed and what is wrong, unless the post is of another form.
func (p *Panel) showPosted(v *view, r *http.Request) {
	err := parseForm(nil, r, maxHostFormBytes)
	if err == nil && !p.mayHaveOurFields(r) {
		return
	}
	if err == nil {
		_, err = p.readFields(r)
	}
	v.posted = fieldsForm
	v.typed = r.PostForm
	if err != nil {
		v.refusal = refusalOf(err)
		v.refusal.field = cmp.Or(v.refusal.field, "protection")
	}
	if v.refusal == errGenerated {
		v.fillInGenerated()
	}
}

func (p *Panel) mayHaveOurFields(r *http.Request) bool {
	if slices.ContainsFunc([]string{"protection", "secret", "hint"}, r.PostForm.Has) {
		return true
	}
	if p.cfg.FieldsOptional {
		return mayHaveField(r, fieldNames)
	}
	// The host may have cut the form off at a limit of its own, or read it as a stream.
	kind := mediaType(r)
	return (kind == "application/x-www-form-urlencoded" || kind == "multipart/form-data") && bodyIsUnread(r)
}

// errGenerated sends a form back to an owner without JavaScript, who has asked for a generated
// secret. So no link gets a secret that its owner has not seen.
var errGenerated = badField("secret", "bad.generated")

func (v *view) fillInGenerated() {
	kind := protect.TypePassword
	if v.typed.Get("protection") == string(protect.TypePIN) {
		kind = protect.TypePIN
	}
	v.Done.Draft = generate(kind)
	v.typed = url.Values{
		"protection":     {string(kind)},
		"hint":           v.typed["hint"],
		"classification": v.typed["classification"],
	}
}

// Change turns the posted [Panel.Fields] into a checked change, for [protect.Gate.Create] or
// [protect.Gate.Prepare]. It is a public link's only if that was chosen, with neither a secret nor a
// hint beside it; but see [Config.FieldsOptional]. A form without the field "secret" may name it
// "password" or "pin". Any error is a [*protect.InputError] whose Reason can be shown.
//
// Call it before you read the form, because [http.Request.FormValue] silently drops a malformed field.
// It refuses a multipart form of over 32 MiB, and any other of over 10 MiB. For larger uploads, first
// call [http.Request.ParseMultipartForm] under a limit of your own, and check its error.
//
// The form is yours, so check who sent it, and from which site, as for your others.
func (p *Panel) Change(r *http.Request) (protect.Change, error) {
	if err := parseForm(nil, r, maxHostFormBytes); err != nil {
		return protect.Change{}, p.inputError(err)
	}
	change, err := p.readFields(r)
	if err != nil {
		return protect.Change{}, p.inputError(err)
	}
	return change, nil
}

func (p *Panel) inputError(err error) error {
	refused := refusalOf(err)
	return &protect.InputError{
		Field:  cmp.Or(refused.field, "protection"),
		Reason: p.text.explain(refused),
		Min:    refused.min,
		Max:    refused.max,
	}
}

func (p *Panel) readFields(r *http.Request) (protect.Change, error) {
	form := r.PostForm
	if isFilled(form, generateField) && !isFilled(form, "secret") {
		return protect.Change{}, errGenerated
	}
	secret, field, err := readSecret(form)
	if err != nil {
		return protect.Change{}, err
	}
	kind, err := p.readKind(r, field)
	if err != nil {
		return protect.Change{}, err
	}

	hint := form.Get("hint")
	change := protect.Change{Hint: &hint, Classification: protect.Classification(form.Get("classification"))}
	if kind == protect.TypeNone {
		if p.cfg.RequireSecret {
			return protect.Change{}, badField("protection", "bad.required")
		}
		if secret != "" || isFilled(form, "hint") {
			return protect.Change{}, badField("protection", "bad.public")
		}
		if hasStraySecret(r) {
			return protect.Change{}, badField("protection", "bad.protection")
		}
		change.Remove = true
		return change, p.gate.Validate(change)
	}
	change, err = withSecret(change, kind, secret)
	if err != nil {
		return protect.Change{}, err
	}
	return change, p.validate(change, hint)
}

// readSecret returns the posted secret, if there is one, and the field that it came in.
func readSecret(form url.Values) (secret protect.Secret, field string, err error) {
	fields := []string{"password", "pin"}
	if form.Has("secret") {
		// This is a form with our fields in it. A "password" is then the host's own, such as an account's.
		fields = []string{"secret"}
	}
	for _, name := range fields {
		for _, value := range form[name] {
			if value == "" {
				continue
			}
			if secret != "" && secret != protect.Secret(value) {
				return "", "", errBadForm
			}
			secret, field = protect.Secret(value), name
		}
	}
	return secret, field, nil
}

// readKind returns the chosen kind. secretField is the field that has a secret in it, if any.
func (p *Panel) readKind(r *http.Request, secretField string) (protect.Type, error) {
	chosen := r.PostForm["protection"]
	switch {
	case len(chosen) == 1:
		return protect.Type(chosen[0]), nil
	case len(chosen) > 1, !p.cfg.FieldsOptional:
		return "", badField("protection", "bad.protection")
	case secretField == "password":
		return protect.TypePassword, nil
	case secretField == "pin":
		return protect.TypePIN, nil
	case mayHaveField(r, fieldNames):
		return "", badField("protection", "bad.protection")
	}
	return protect.TypeNone, nil
}

// hasStraySecret reports whether a post for a public link may have a secret where it is not read.
func hasStraySecret(r *http.Request) bool {
	posted := maps.Clone(r.PostForm)
	if posted.Has("secret") {
		// Beside our fields, these are the host's own, such as an account's.
		maps.DeleteFunc(posted, func(name string, _ []string) bool { return isNamed(name, []string{"password", "pin"}) })
	}
	return fillsAny(posted, secretNames) || hasOutsideForm(r, secretNames)
}

// mayHaveField reports whether a request could have one of those fields anywhere, read or not.
func mayHaveField(r *http.Request, names []string) bool {
	for name := range r.Form {
		// curl labels JSON as a form, and all of it is then taken for one field's name.
		if strings.Contains(name, "{") {
			return true
		}
	}
	return bodyIsUnread(r) || fillsAny(r.PostForm, names) || hasOutsideForm(r, names)
}

// hasOutsideForm looks in the query and among the files.
func hasOutsideForm(r *http.Request, names []string) bool {
	return fillsAny(r.URL.Query(), names) ||
		slices.ContainsFunc(fileNames(r), func(name string) bool { return isNamed(name, names) })
}

func bodyIsUnread(r *http.Request) bool {
	return r.ContentLength != 0 && len(r.PostForm) == 0 && len(fileNames(r)) == 0
}

func fileNames(r *http.Request) []string {
	if r.MultipartForm == nil {
		return nil
	}
	return slices.Collect(maps.Keys(r.MultipartForm.File))
}

func fillsAny(form url.Values, names []string) bool {
	for name := range form {
		if isNamed(name, names) && isFilled(form, name) {
			return true
		}
	}
	return false
}

// isNamed is not misled by letter case, by punctuation, by a byte-order mark or other characters that
// cannot be seen, or by a list's brackets, as in "Password[0]". A name such as "user[password]" is the host's own.
func isNamed(field string, names []string) bool {
	if strings.HasPrefix(field, "_") {
		return false // a framework's own
	}
	letters := lowerLetters(listIndex.ReplaceAllString(field, ""))
	return slices.ContainsFunc(names, func(name string) bool { return lowerLetters(name) == letters })
}

var listIndex = regexp.MustCompile(`\[\d*\]$`)

func lowerLetters(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, text)
}

// isFilled looks at every value of a field, as a form may repeat one.
func isFilled(form url.Values, name string) bool {
	return slices.ContainsFunc(form[name], func(value string) bool { return value != "" })
}
