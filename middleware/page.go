package middleware

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/invites"
	"github.com/protect/protect/internal/page"
	"github.com/protect/protect/internal/web"
)

// View is what [Config.Render] is given. It holds no destination and no secret.
//
// The page must have a form with method="post" and no action, a hidden field
// named protect_unlock, and the secret in a field named password or pin. Give the
// hidden field the value "page" to have the form treated as the built-in one is,
// with a 303 back to the link. Escape every value, as [html/template] does. If the
// link has invites, the guard adds one more hidden field beside that one.
type View struct {
	Link protect.Link
	// Type is empty if the link's protection could not be read; show no form then.
	Type           protect.Type
	Hint           string
	Classification protect.Classification

	// Status is 401 at first, 403 after a wrong secret, 429 when limited, 400 or 413
	// for bad input and 503 for a fault. It is the response's, unless that is 200.
	Status int
	// Message says, in the visitor's language, what went wrong. It may be empty.
	Message    string
	RetryAfter time.Duration
	// Notice, if it is not empty, goes beside the form. On an invite's page it says
	// that the invite opens once, and on the unlock page that an invite works too.
	Notice string

	Language  string // a BCP 47 tag
	Direction string // "ltr" or "rtl"
	Text      Text
	Brand     Brand
	// Autocomplete must be the autocomplete attribute of the secret's field. It depends on the
	// browser, and keeps that from filling in your site's saved login.
	Autocomplete string
	// Nonce must be the nonce attribute of each style and script element. Images,
	// fonts and style sheets may also come from the page's own origin.
	Nonce string
}

// Brand dresses the unlock page. Every field is optional.
type Brand struct {
	Name string
	// Logo is a path on the same site, a data:image/ URL, or an https URL. The
	// last makes each visitor's browser contact that site.
	Logo string
	// Accent is the button's colour, as "#rrggbb" or "#rgb". Its label is black or
	// white, whichever is easier to read.
	Accent string
}

func (b Brand) check() (page.Look, error) { return page.NewLook(b.Name, b.Logo, b.Accent) }

type renderFunc = func(io.Writer, *http.Request, View) error

// unlockPage is the host's settings for the page.
type unlockPage struct {
	look                 page.Look
	brandFor             func(*http.Request, protect.Link) Brand
	languages            *page.Languages
	builtin              *page.Renderer
	render, renderInvite renderFunc
	frameAncestors       string
	alwaysOK             bool
}

func newPage(cfg *Config) (*unlockPage, error) {
	look, err := cfg.Brand.check()
	if err != nil {
		return nil, fmt.Errorf("middleware: Config.%w", err)
	}
	texts := map[string]page.Text{}
	for tag, text := range cfg.Languages {
		texts[tag] = page.Text(text)
	}
	languages, err := page.NewLanguages(texts)
	if err != nil {
		return nil, fmt.Errorf("middleware: Config.Languages: %w", err)
	}
	ancestors, err := frameAncestors(cfg.EmbedOrigins)
	if err != nil {
		return nil, err
	}
	return &unlockPage{
		look:           look,
		brandFor:       cfg.BrandFor,
		languages:      languages,
		builtin:        page.NewRenderer(),
		render:         cfg.Render,
		renderInvite:   cfg.RenderInvite,
		frameAncestors: ancestors,
		alwaysOK:       cfg.PageStatusOK,
	}, nil
}

// newPage fills in what every page has. r is the stripped request.
func (v *visit) newPage(r *http.Request) *page.Page {
	return &page.Page{
		Language:       v.guard.page.languages.Choose(web.List(r, "Accept-Language")),
		Look:           v.guard.lookFor(r, v.status.Link),
		Type:           v.status.Type,
		Classification: v.status.Classification,
		Autocomplete:   secretAutocomplete(r),
		Nonce:          rand.Text(),
	}
}

// showPage refuses a visit with the unlock page, an invite's page or a preview's card.
func (v *visit) showPage(w *guardedWriter, r *http.Request, problem web.Problem) {
	g := v.guard
	p := v.newPage(r)
	p.HasInvites = v.status.HasInvites
	p.Rejected = problem.Status == http.StatusForbidden || problem.Status == http.StatusBadRequest
	p.AfterForm = problem == errUnlockLost
	triedNothing := problem.Status == http.StatusUnauthorized && onlyLooks(v.r)

	var render renderFunc
	switch {
	case triedNothing && agentMatches(r, previewAgent):
		p.Card = true // everybody in the chat sees it, so it has no hint
	case v.showsInvite(problem):
		p.Invite = true
		p.Message = (*Text)(&p.Text).explain(problem, p.Type)
		p.Notice = v.inviteNotice(p)
		render = g.page.renderInvite
	default:
		p.Hint = v.status.Hint
		p.Message = (*Text)(&p.Text).explain(problem, p.Type)
		// One who has just brought a dead invite is not told to open it.
		if p.HasInvites && !strings.HasPrefix(problem.Code, "invite_") {
			p.Notice = p.Text.InviteWorks
		}
		render = g.page.render
	}

	status := problem.Status
	if p.Card || triedNothing && agentMatches(r, officeAgent) || g.page.alwaysOK && isPageLoad(r) {
		status = http.StatusOK
	}

	html, custom := g.renderHostsPage(render, r, p, v.status.Link, problem)
	if !custom {
		html = g.renderPage(r, p)
	}
	if isBrowser(r) && p.Type != "" {
		v.clearStatus(w)
		html = v.giveClaim(w, html)
	}
	v.sendPage(w, status, p, html, custom)
}

// showUnlocked stands where the prompt was, for a visitor who has pressed Back.
func (v *visit) showUnlocked(w *guardedWriter, r *http.Request) {
	p := v.newPage(r)
	p.Unlocked = true
	const custom = false
	v.sendPage(w, http.StatusOK, p, v.guard.renderPage(r, p), custom)
}

// inviteNotice is empty unless the button would spend the invite's last use.
func (v *visit) inviteNotice(p *page.Page) string {
	all, err := v.guard.gate.Invites(v.r.Context(), v.status.Link)
	if err != nil {
		return "" // the gate has logged the fault, and the button will report it if it lasts
	}
	for _, invite := range all {
		lastUse := invite.MaxUses > 0 && invite.MaxUses-invite.Uses <= 1
		if lastUse && invites.TokenNames(string(v.query.token), invite.ID) {
			return p.Text.InviteOnce
		}
	}
	return ""
}

func (g *Guard) renderPage(r *http.Request, p *page.Page) [][]byte {
	html, err := g.page.builtin.Render(p)
	if err != nil {
		g.gate.Logger().ErrorContext(r.Context(), "protect: rendering the page", "error", err)
	}
	return html
}

func (v *visit) sendPage(w *guardedWriter, status int, p *page.Page, html [][]byte, custom bool) {
	h := w.Header()
	v.challenge(h, status)
	h.Set("Content-Language", p.Tag)
	page.Security{
		Look:           p.Look,
		Nonce:          p.Nonce,
		FrameAncestors: v.guard.page.frameAncestors,
		OwnFiles:       custom,
		Asks:           !custom,
	}.SetHeaders(h)
	w.noReferrer = false // the page has a Referrer-Policy of its own
	w.enforce()
	w.ResponseWriter.WriteHeader(status)
	for _, piece := range html {
		_, _ = w.ResponseWriter.Write(piece) // it fails only when the client has gone
	}
}

func (g *Guard) lookFor(r *http.Request, link protect.Link) page.Look {
	if g.page.brandFor == nil {
		return g.page.look
	}
	look, err := g.page.brandFor(r, link).check()
	if err != nil {
		g.gate.Logger().ErrorContext(r.Context(), "protect: Config.BrandFor gave an invalid brand",
			"link_id", link.ID, "error", err)
		return g.page.look
	}
	return look
}

// renderHostsPage reports false if the host has no page of its own, or if that has failed.
func (g *Guard) renderHostsPage(
	render renderFunc, r *http.Request, p *page.Page, link protect.Link, problem web.Problem,
) (html [][]byte, ok bool) {
	if render == nil {
		return nil, false
	}
	var out bytes.Buffer
	err := render(&out, r, View{
		Link:           link,
		Type:           p.Type,
		Hint:           p.Hint,
		Classification: p.Classification,
		Status:         problem.Status,
		Message:        p.Message,
		RetryAfter:     problem.RetryAfter,
		Notice:         p.Notice,
		Language:       p.Tag,
		Direction:      p.Direction,
		Text:           Text(p.Text),
		Brand:          Brand{Name: p.Name, Logo: p.Logo, Accent: p.Accent},
		Autocomplete:   p.Autocomplete,
		Nonce:          p.Nonce,
	})
	if err != nil {
		g.gate.Logger().ErrorContext(r.Context(), "protect: Config.Render failed", "error", err)
		return nil, false
	}
	return [][]byte{out.Bytes()}, true
}
