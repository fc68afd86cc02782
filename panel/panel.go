// Package panel is the owner's side of protect: one page on which a link's password
// or PIN, hint, invites, access links and lockouts are managed, and the same help for
// the host's own form for a new link.
//
// A [Panel] is one handler at one address. GET shows the page and POST takes an action,
// so it needs no other routes, no assets and no JavaScript.
package panel

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/page"
	"github.com/protect/protect/internal/web"
	"github.com/protect/protect/middleware"
)

// Config configures a [Panel]. Link is required.
type Config struct {
	// Link finds the link that a request is about, and says what its sender may do. It
	// is the only check of who that is. Return [protect.ErrNotFound] for an unknown link;
	// any other error is a 503.
	Link func(*http.Request) (Link, error)
	// Attempts, if set, returns the link's recent attempts, newest first, as kept from
	// [protect.Config.OnEvent]. The page shows up to 50.
	Attempts func(*http.Request, protect.Link) ([]protect.Event, error)
	// Brand is the name, logo and colour on the page.
	Brand middleware.Brand
	// Text replaces phrases, by their names in this package's text.json. That file has every word
	// of the page and of [Panel.Fields]. A phrase with {n} may also be given for one exact number,
	// as "ends.2" is for "ends".
	Text map[string]string
	// HideClassification leaves the classification out of the page and of [Panel.Fields].
	HideClassification bool
	// FieldsOptional is for a host whose clients posted new links before it had [Panel.Fields].
	// [Panel.Change] then takes a form with none of the fields for a public link, and a form with
	// only "password" or "pin" for a link with that secret.
	FieldsOptional bool
	// RequireSecret is for a host whose every link must have a password or PIN.
	// [Panel.Fields] then does not offer Public, [Panel.Change] refuses it, and
	// nobody may [Remove]. A link that is public already stays so.
	RequireSecret bool
	// SelfManaged offers a switch for [protect.Change.SelfManaged], for a host that
	// serves the login routes.
	SelfManaged bool
}

// Link is one of the host's links, as one caller may see it.
type Link struct {
	protect.Link
	// Address is where visitors open the link, in whole: "https://sho.rt/launch".
	Address string
	// May is what the caller may do. With the zero value they get a 403.
	May Action
	// Description, if set, is a line of text under the address, such as the destination.
	Description string
	// Back, if set, is the address of the host's page to go back to. It is also
	// read beside [protect.ErrNotFound].
	Back string
}

// Action is a set of things that a caller may do, such as View|Remove or All&^Invite.
// What is not in it is neither offered nor done.
type Action uint32

// The actions. Each of them includes View.
const (
	View        Action = 1 << iota // see the protection, the hint and recent attempts
	SetSecret                      // set, generate or change the password or PIN
	Edit                           // change the hint, the classification or self-management
	Remove                         // make the link public
	Revoke                         // end all unlocks
	Invite                         // list, make and extend invites
	Withdraw                       // list and withdraw invites; with Invite, replace their keys
	GrantAccess                    // make access links
	Lockouts                       // list and clear lockouts

	All = ^Action(0) // these, and those of later releases
)

// Panel serves the page. It is safe for concurrent use.
type Panel struct {
	cfg   Config
	guard *middleware.Guard
	gate  *protect.Gate
	look  page.Look
	text  text
}

// New returns a panel, or an error that names the field to fix. It accepts posts from
// its own origin and from the guard's [middleware.Config.TrustedOrigins].
func New(guard *middleware.Guard, cfg Config) (*Panel, error) {
	if guard == nil {
		return nil, errors.New("panel: guard is nil; make one with middleware.New")
	}
	if cfg.Link == nil {
		return nil, errors.New("panel: Config.Link is required; it finds the link and says what the caller may do")
	}
	p := &Panel{cfg: cfg, guard: guard, gate: guard.Gate()}
	var err error
	if p.look, err = page.NewLook(cfg.Brand.Name, cfg.Brand.Logo, cfg.Brand.Accent); err != nil {
		return nil, fmt.Errorf("panel: Config.%w", err)
	}
	if p.text, err = newText(cfg.Text); err != nil {
		return nil, err
	}
	return p, nil
}

// ServeHTTP shows the page, after taking the action that a POST asks for. Route both
// methods to it.
func (p *Panel) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if web.FetchedInPlaceOfNavigation(r) {
		web.Navigate(w, r)
		return
	}
	s := &request{panel: p, r: r}
	var err error
	switch r.Method {
	case http.MethodGet, http.MethodHead:
		err = s.findLink()
	case http.MethodPost:
		err = s.post(w)
	default:
		w.Header().Set("Allow", "GET, HEAD, POST")
		err = errMethod
	}
	s.show(w, err)
}

// request is one request to the panel.
type request struct {
	panel  *Panel
	r      *http.Request
	link   Link       // zero but for Back, unless the caller may see it
	form   url.Values // what was posted
	before snapshot   // what the posted form had shown to the owner
	done   result
}

func (s *request) may(action Action) bool { return s.link.May&action != 0 }

func (s *request) findLink() error {
	link, err := s.panel.cfg.Link(s.r)
	switch {
	case errors.Is(err, protect.ErrNotFound):
		s.link.Back = link.Back
		return errNoLink
	case err != nil:
		return fmt.Errorf("Config.Link: %w", err)
	case link.May == 0:
		return errForbidden
	}
	if u, err := url.Parse(link.Address); err != nil || u.Host == "" || u.Scheme != "https" && u.Scheme != "http" {
		return errors.New("Config.Link: Link.Address must be a whole address, like https://sho.rt/launch")
	}
	if s.panel.cfg.RequireSecret {
		link.May = link.May&^Remove | View
	}
	s.link = link
	return nil
}

// describe gives a link whose record is missing a Status without a Type.
func (s *request) describe() (protect.Status, error) {
	status, err := s.panel.gate.Describe(s.r.Context(), s.link.Link)
	if errors.Is(err, protect.ErrNoRecord) {
		return protect.Status{Classification: protect.ClassGeneral}, nil
	}
	return status, err
}

// invites saves a read for a link that has none.
func (s *request) invites(status protect.Status) ([]protect.Invite, error) {
	if !status.HasInvites {
		return nil, nil
	}
	return s.panel.gate.Invites(s.r.Context(), s.link.Link)
}

// hasSecret is false for a public link, and for one whose record is missing.
func hasSecret(status protect.Status) bool {
	return status.Type == protect.TypePassword || status.Type == protect.TypePIN
}
