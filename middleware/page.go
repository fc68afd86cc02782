package middleware

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/page"
	"github.com/protect/protect/internal/web"
)

// View is what [Config.Render] is given. It holds no destination and no secret.
//
// The page must have a form with method="post" and no action, a hidden field
// named protect_unlock, and the secret in a field named password or pin. Give the
// hidden field the value "page" to have the form answered as the built-in one is,
// with a 303 back to the link. Escape every value, as [html/template] does.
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

	Language  string // a BCP 47 tag
	Direction string // "ltr" or "rtl"
	Text      Text
	Brand     Brand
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
		look: look, brandFor: cfg.BrandFor, languages: languages, builtin: page.NewRenderer(),
		render: cfg.Render, renderInvite: cfg.RenderInvite, frameAncestors: ancestors, alwaysOK: cfg.PageStatusOK,
	}, nil
}

func (v *visit) showPage(out *guardedWriter, r *http.Request, problem web.Problem) {
	g, w := v.guard, out.ResponseWriter
	p := &page.Page{
		Language: g.page.languages.Choose(r.Header.Get("Accept-Language")), Look: g.lookFor(r, v.status.Link),
		Type: v.status.Type, Hint: v.status.Hint, Classification: v.status.Classification, Nonce: rand.Text(),
		Rejected: problem.Status == http.StatusForbidden || problem.Status == http.StatusBadRequest,
		Invite:   v.showsInvite(problem), HasInvites: v.status.HasInvites,
	}
	p.Message = (*Text)(&p.Text).explain(problem, p.Type)
	status, render, browser := problem.Status, g.page.render, isBrowser(r)
	if p.Invite {
		p.Hint, render = "", g.page.renderInvite
	}
	switch looks := status == http.StatusUnauthorized && onlyLooks(v.r); {
	case looks && agentMatches(r, previewAgent):
		status, render, p.Card = http.StatusOK, nil, true
		p.Hint, p.Message, p.Invite = "", "", false
	case looks && agentMatches(r, officeAgent), browser && g.page.alwaysOK:
		status = http.StatusOK
	}
	body, custom := g.renderHostsPage(render, r, p, v.status.Link, problem)

	if browser && p.Type != "" {
		v.setStatusCookie(out, blankStatus, 0)
	}
	// With no-referrer the form would send "Origin: null" and, over plain HTTP,
	// fail the cross-origin check.
	out.noReferrer = false
	out.enforce()
	h := w.Header()
	v.challenge(h, status)
	h.Set("Referrer-Policy", "same-origin")
	h.Set("Content-Type", "text/html; charset=utf-8")
	h.Set("Content-Language", p.Tag)
	h.Set("Content-Security-Policy", p.ContentSecurityPolicy(custom, cmp.Or(g.page.frameAncestors, "'none'")))
	h.Set("X-Content-Type-Options", "nosniff")
	if g.page.frameAncestors == "" {
		h.Set("X-Frame-Options", "DENY")
	}
	w.WriteHeader(status)
	if custom {
		_, _ = w.Write(body)
	} else if err := g.page.builtin.Render(w, p); err != nil {
		g.gate.Logger().ErrorContext(r.Context(), "protect: rendering the page", "error", err)
	}
}

func (g *Guard) lookFor(r *http.Request, link protect.Link) page.Look {
	if g.page.brandFor == nil {
		return g.page.look
	}
	look, err := g.page.brandFor(r, link).check()
	if err != nil {
		g.gate.Logger().ErrorContext(r.Context(), "protect: Config.BrandFor gave an invalid brand", "link_id", link.ID, "error", err)
		return g.page.look
	}
	return look
}

func (g *Guard) renderHostsPage(render renderFunc, r *http.Request, p *page.Page, link protect.Link, problem web.Problem) (body []byte, ok bool) {
	if render == nil {
		return nil, false
	}
	var out bytes.Buffer
	err := render(&out, r, View{
		Link: link, Type: p.Type, Hint: p.Hint, Classification: p.Classification,
		Status: problem.Status, Message: p.Message, RetryAfter: problem.RetryAfter,
		Language: p.Tag, Direction: p.Direction, Text: Text(p.Text), Brand: Brand{p.Name, p.Logo, p.Accent}, Nonce: p.Nonce,
	})
	if err != nil {
		g.gate.Logger().ErrorContext(r.Context(), "protect: Config.Render failed", "error", err)
	}
	return out.Bytes(), err == nil
}
