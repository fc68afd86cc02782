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
	"strings"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/page"
	"github.com/protect/protect/internal/web"
)

//go:embed templates
var templateFiles embed.FS

var templates = template.Must(template.New("").Funcs(page.TemplateFuncs).ParseFS(templateFiles, "templates/*"))

// maxListed bounds lockouts and attempts, whose number visitors decide.
const maxListed = 50

// view is what the templates are given.
type view struct {
	text
	page.Look
	LogoURL template.URL // NewLook has limited its scheme
	Nonce   string

	Link Link // zero if the page is only a refusal
	Done result
	// Status is nil if it could not be read, and has no Type if the record is missing.
	Status   *protect.Status
	Offers   offers
	Invites  []protect.Invite // those who may not list them see only their number
	Lockouts list[protect.Lockout]
	Attempts list[protect.Event]
	NewKind  protect.Type // what [Panel.Fields] starts with

	idsByName      map[string][]string // of Invites
	unlockLifetime time.Duration
	zone           *time.Location // the owner's, if the posted form gave it
	now            snapshot       // what this page's forms show

	// The rest is about a form that comes back to its owner unsaved.
	refusal refusal
	posted  string // its action
	typed   url.Values
	before  snapshot // what it showed before
}

// offers says which parts the page has.
type offers struct {
	Secret, Edit, Classification, SelfManaged bool
	Invite, Withdraw, InviteNames, Access     bool
	Revoke, Remove                            bool
	Public                                    bool // as a kind of protection, to anybody
}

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
	listed := min(len(items), maxListed)
	return list[Item]{Shown: true, Items: items[:listed], More: len(items) - listed}
}

// show writes the page. err is why the request's action was refused, if it was.
func (s *request) show(w http.ResponseWriter, err error) {
	v := s.newView(err)
	if s.link.May != 0 {
		failure := s.load(v)
		if failure != nil && err == nil {
			v.refusal = s.refuse(failure)
		}
	}
	var html bytes.Buffer
	if err := templates.ExecuteTemplate(&html, "page.html", v); err != nil {
		v.refusal = s.refuse(err)
		html.Reset()
	}

	s.panel.setHeaders(w.Header(), v.Nonce)
	// An action that was taken is a success, even if the rest of the page could not be read.
	if v.refusal.status != 0 && v.Done.Phrase == "" {
		w.WriteHeader(v.refusal.status)
	}
	_, _ = w.Write(html.Bytes()) // it fails only when the client has gone
}

func (s *request) newView(err error) *view {
	p := s.panel
	v := &view{
		text:           p.text,
		Look:           p.look,
		LogoURL:        template.URL(p.look.Logo), //nolint:gosec // see LogoURL
		Nonce:          rand.Text(),
		Link:           s.link,
		Done:           s.done,
		unlockLifetime: p.gate.UnlockLifetime(),
		typed:          s.form,
		before:         s.before,
	}
	v.zone, _ = s.zone() // UTC will do for showing a time
	if err != nil {
		v.refusal = s.refuse(err)
	}
	if err != nil || s.done.Draft != "" || s.done.Phrase == phraseReview {
		v.posted = s.form.Get(actionField)
	}
	if v.posted == "secret" || v.posted == "edit" {
		v.posted = "save"
	}
	return v
}

// setHeaders lets the host's own pages frame the panel, unless the host has forbidden all framing.
func (p *Panel) setHeaders(h http.Header, nonce string) {
	security := page.Security{Look: p.look, Nonce: nonce}
	if !forbidsFraming(h) {
		security.FrameAncestors = "'self'"
		h.Set("X-Frame-Options", "SAMEORIGIN")
	}
	web.NoStore(h)
	security.SetHeaders(h)
}

func forbidsFraming(h http.Header) bool {
	options := strings.ToLower(strings.Join(h.Values("X-Frame-Options"), ","))
	policy := strings.ToLower(strings.Join(h.Values("Content-Security-Policy"), ";"))
	policy = strings.Join(strings.Fields(policy), " ")
	return strings.Contains(options, "deny") || strings.Contains(policy, "frame-ancestors 'none'")
}

// load reads what the page shows.
func (s *request) load(v *view) error {
	status, err := s.describe()
	if err != nil {
		return err
	}
	v.Invites, err = s.invites(status)
	if err != nil {
		return err
	}
	v.idsByName = idsByName(v.Invites)
	v.Status = &status
	v.now = newSnapshot(status, v.Invites)
	v.Offers = s.offers(status)

	if hasSecret(status) && s.may(Lockouts) {
		lockouts, err := s.panel.gate.Lockouts(s.r.Context(), s.link.Link)
		v.Lockouts = listOf(s, lockouts, err)
	}
	if s.panel.cfg.Attempts != nil {
		events, err := s.panel.cfg.Attempts(s.r, s.link.Link)
		attempts := slices.DeleteFunc(slices.Clone(events), func(e protect.Event) bool { return e.Channel == "" })
		v.Attempts = listOf(s, attempts, err)
	}
	return nil
}

func (s *request) offers(status protect.Status) offers {
	locked := hasSecret(status)
	return offers{
		Secret:         s.may(SetSecret),
		Edit:           s.may(Edit) && (locked || s.may(SetSecret)),
		Classification: !s.panel.cfg.HideClassification,
		SelfManaged:    s.panel.cfg.SelfManaged,
		Invite:         locked && s.may(Invite),
		Withdraw:       locked && s.may(Withdraw),
		InviteNames:    s.may(Invite | Withdraw),
		Access:         locked && s.may(GrantAccess),
		Revoke:         locked && s.may(Revoke),
		Remove:         status.Protected() && s.may(Remove),
		Public:         !s.panel.cfg.RequireSecret,
	}
}

// DoneSentence says what the action has done.
func (v *view) DoneSentence() (string, error) {
	sentence, err := v.Count(v.Done.Phrase, v.Done.Count)
	if v.Done.Withdrawn.ID != "" && v.HasNamesake(v.Done.Withdrawn) {
		sentence += " " + v.text["invite.other"]
	}
	return withName(sentence, v.Done.Name), err
}

// About says who can open the link.
func (v *view) About() (string, error) {
	if v.Status.Type == "" && !v.Offers.Public {
		return v.Say("about.missing.secret")
	}
	return v.Say("about." + v.Kind())
}

// Kind names the phrases for the link's protection.
func (v *view) Kind() string { return cmp.Or(string(v.Status.Type), "missing") }

// HasSecret is false for a public link, and for one whose record is missing.
func (v *view) HasSecret() bool { return hasSecret(*v.Status) }

// Refusal is shown at the top of the page.
func (v *view) Refusal() string {
	if v.refusal.field != "" {
		return v.text["error.unchanged"] + " " + v.explain(v.refusal)
	}
	return v.explain(v.refusal)
}

// Outcome falls back on the event's own word, for an event that the host has made up.
func (v *view) Outcome(e protect.Event) string {
	return cmp.Or(v.text["outcome."+string(e.Outcome)], string(e.Outcome))
}

// Channel falls back on the event's own word, as a host may have channels of its own.
func (v *view) Channel(e protect.Event) string {
	return cmp.Or(v.text["channel."+string(e.Channel)], string(e.Channel))
}

// Who is the visitors that a lockout keeps out.
func (v *view) Who(l protect.Lockout) string {
	switch l.Client {
	case "":
		return v.text["lockouts.everybody"]
	case "unknown":
		return v.text["lockouts.unknown"]
	}
	return l.Client
}
