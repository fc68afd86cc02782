package panel

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"embed"
	"errors"
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/page"
	"github.com/protect/protect/internal/web"
)

//go:embed templates
var templateFiles embed.FS

var templates = template.Must(template.ParseFS(templateFiles, "templates/*"))

// maxListed bounds lockouts and attempts, whose number visitors decide.
const maxListed = 50

// view is what the templates are given.
type view struct {
	text
	page.Look
	LogoURL     template.URL // NewLook has limited its scheme
	Nonce, Once string

	Link Link // zero if the page is only a refusal
	Done result
	// Status is nil if it could not be read, and has no Type if the record is missing.
	Status       *protect.Status
	Offers       offers
	Invites      []protect.Invite // newest first; those who may not list them see only their number
	NewestInvite string
	Lockouts     list[protect.Lockout]
	Attempts     list[protect.Event]

	refusal refusal
	posted  string     // the form that was refused
	typed   url.Values // and its values
}

// offers says which parts the page has.
type offers struct{ Secret, Edit, SelfManaged, Remove, Revoke, Invite, Withdraw, InviteNames, Access bool }

// list is a part of the page that can fail alone.
type list[Item any] struct {
	Shown, Failed bool
	Items         []Item
	More          int
}

func listOf[Item any](s *request, items []Item, err error) list[Item] {
	if errors.Is(err, errors.ErrUnsupported) {
		return list[Item]{}
	}
	if err != nil {
		_ = s.refuse(err) // for its log line
		return list[Item]{Shown: true, Failed: true}
	}
	shown := min(len(items), maxListed)
	return list[Item]{Shown: true, Items: items[:shown], More: len(items) - shown}
}

func (s *request) show(w http.ResponseWriter, err error) {
	p := s.panel
	v := &view{text: p.text, Look: p.look, LogoURL: template.URL(p.look.Logo), Nonce: rand.Text(), Once: rand.Text(), Link: s.link} //nolint:gosec // see LogoURL
	if err == nil {
		v.Done = s.done
	} else {
		v.refusal, v.posted, v.typed = s.refuse(err), s.form.Get(actionField), s.form
	}
	// What is shown once must be shown, even if the rest cannot be read.
	if s.link.May != 0 {
		if failure := s.load(v); failure != nil && err == nil {
			v.refusal = s.refuse(failure)
		}
	}
	var html bytes.Buffer
	if err := templates.ExecuteTemplate(&html, "page.html", v); err != nil {
		v.refusal = s.refuse(err)
		html.Reset()
	}
	h := w.Header()
	web.NoStore(h)
	page.Security{Look: p.look, Nonce: v.Nonce, FrameAncestors: "'self'", OwnForms: true}.SetHeaders(h)
	if v.refusal.status != 0 && v.Done.Phrase == "" {
		w.WriteHeader(v.refusal.status)
	}
	_, _ = w.Write(html.Bytes()) // it fails only when the client has gone
}

func (s *request) load(v *view) error {
	ctx, cfg, gate := s.r.Context(), &s.panel.cfg, s.panel.gate
	status, err := s.describe()
	if err == nil && status.HasInvites {
		v.Invites, err = gate.Invites(ctx, s.link.Link)
	}
	if err != nil {
		return err
	}
	v.Status, v.NewestInvite = &status, newestOf(v.Invites)
	slices.Reverse(v.Invites)

	hasSecret := status.Type != "" && status.Protected()
	offer := func(action Action) bool { return hasSecret && s.may(action) }
	v.Offers = offers{
		Secret: s.may(SetSecret), Remove: status.Protected() && s.may(Remove), Edit: offer(Edit), SelfManaged: cfg.SelfManaged,
		Revoke: offer(Revoke), Invite: offer(Invite), Withdraw: offer(Withdraw), InviteNames: s.may(Invite | Withdraw), Access: offer(GrantAccess),
	}
	if offer(Lockouts) {
		lockouts, err := gate.Lockouts(ctx, s.link.Link)
		v.Lockouts = listOf(s, lockouts, err)
	}
	if cfg.Attempts != nil {
		attempts, err := cfg.Attempts(s.r, s.link.Link)
		v.Attempts = listOf(s, slices.DeleteFunc(slices.Clone(attempts), func(e protect.Event) bool { return e.Channel == "" }), err)
	}
	return nil
}

// Kind names the phrases for the link's protection.
func (v *view) Kind() string { return cmp.Or(string(v.Status.Type), "missing") }

// Refusal is said at the top of the page.
func (v *view) Refusal() string {
	if v.refusal.field != "" {
		return v.text["error.unchanged"] + " " + v.explain(v.refusal)
	}
	return v.explain(v.refusal)
}

// Outcome falls back on the gate's word, as a later release may add some.
func (v *view) Outcome(e protect.Event) string {
	return cmp.Or(v.text["outcome."+string(e.Outcome)], string(e.Outcome))
}

// Expired reports whether an invite has.
func (*view) Expired(i protect.Invite) bool {
	return !i.ExpiresAt.IsZero() && !time.Now().Before(i.ExpiresAt)
}

// form is one of the page's forms, named by its action.
type form struct {
	*view
	Action string
}

// Form returns the one for an action.
func (v *view) Form(action string) form { return form{v, action} }

// field is one input of a form.
type field struct {
	form
	Name, ID     string
	Label, Help  string // names of phrases
	Value, Error string
	Options      []string
}

// Field has what was typed if its form was refused, and otherwise the value. Options,
// if any, are both values and the names of their phrases.
func (f form) Field(name, label, help, value string, options ...string) field {
	in := field{form: f, Name: name, ID: f.Action + "-" + name, Label: label, Help: help, Value: value, Options: options}
	if f.posted != f.Action {
		return in
	}
	if f.typed.Has(name) && name != "secret" {
		in.Value = f.typed.Get(name)
	}
	if f.refusal.field == name || f.refusal.field == "ttl" && name == "expires_in" {
		in.Error = f.explain(f.refusal)
	}
	if name == "protection" && in.Error != "" {
		in.Value = "" // the secret is gone, so "public" must be chosen anew
	}
	return in
}

// Ticked reports whether the self-managed box is, or was on the form that was refused.
func (f form) Ticked() bool {
	if f.posted == f.Action {
		return len(f.typed["self_managed"]) > 1
	}
	return f.Status.SelfManaged
}
