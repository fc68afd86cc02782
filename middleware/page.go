package middleware

import (
	"bytes"
	"crypto/rand"
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"net/http"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

//go:embed page.html
var pageSource string

var pageTemplate = template.Must(template.New("page").Parse(pageSource))

// View is what [Config.Render] is given. It holds no destination and no secret.
//
// The page must have a form with method="post" and no action, a hidden field
// named protect_unlock, and the secret in a field named password or pin. Escape
// every value, as [html/template] does.
type View struct {
	Link protect.Link
	// Type is empty if the link's protection could not be read; show no form then.
	Type           protect.Type
	Hint           string
	Classification protect.Classification

	// Status is the response's: 401 at first, 403 after a wrong secret, 429 when
	// limited, 400 or 413 for bad input and 503 for a fault.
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

type page struct {
	look      look
	brandFor  func(*http.Request, protect.Link) Brand
	languages *languages
	render    func(io.Writer, *http.Request, View) error
}

func newPage(cfg *Config) (*page, error) {
	look, err := cfg.Brand.check()
	if err != nil {
		return nil, fmt.Errorf("middleware: Config.%w", err)
	}
	languages, err := newLanguages(cfg.Languages)
	if err != nil {
		return nil, err
	}
	return &page{look: look, brandFor: cfg.BrandFor, languages: languages, render: cfg.Render}, nil
}

func (g *Guard) showPage(w http.ResponseWriter, r *http.Request, status *protect.Status, problem web.Problem, deadAccess bool) {
	look := g.lookFor(r, status.Link)
	lang := g.page.languages.choose(r.Header.Get("Accept-Language"))
	view := View{
		Link: status.Link, Type: status.Type, Hint: status.Hint, Classification: status.Classification,
		Status: problem.Status, Message: lang.text.explain(problem, status.Type, deadAccess), RetryAfter: problem.RetryAfter,
		Language: lang.tag, Direction: lang.direction, Text: lang.text, Brand: look.Brand, Nonce: rand.Text(),
	}
	body, custom := g.renderPage(r, &view, &look)

	h := w.Header()
	web.NoStore(h)
	h.Set("Content-Type", "text/html; charset=utf-8")
	h.Set("Content-Language", view.Language)
	h.Set("Content-Security-Policy", contentSecurityPolicy(view.Nonce, &look, custom))
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("X-Frame-Options", "DENY")
	// With no-referrer the form would send "Origin: null" and, over plain HTTP,
	// fail the cross-origin check.
	h.Set("Referrer-Policy", "same-origin")
	w.WriteHeader(problem.Status)
	_, _ = w.Write(body)
}

// contentSecurityPolicy has no form-action, which would block the redirect that
// follows the post.
func contentSecurityPolicy(nonce string, look *look, custom bool) string {
	own, images := "", "data:"
	if custom {
		own = " 'self'; font-src 'self'"
	}
	if custom || look.Logo != "" {
		images += " 'self'" + look.logoOrigin
	}
	return "default-src 'none'; base-uri 'none'; frame-ancestors 'none'; img-src " + images +
		"; script-src 'nonce-" + nonce + "'; style-src 'nonce-" + nonce + "'" + own
}

func (g *Guard) lookFor(r *http.Request, link protect.Link) look {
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

func (g *Guard) renderPage(r *http.Request, view *View, look *look) (body []byte, custom bool) {
	out := bytes.NewBuffer(make([]byte, 0, 8<<10))
	if g.page.render != nil {
		err := g.page.render(out, r, *view)
		if err == nil {
			return out.Bytes(), true
		}
		g.gate.Logger().ErrorContext(r.Context(), "protect: Config.Render failed", "error", err)
		out.Reset()
	}
	data := pageData{
		View: view, PIN: view.Type == protect.TypePIN, NSFW: view.Classification == protect.ClassNSFW,
		Logo: template.URL(look.Logo), OnAccent: look.onAccent,
		Title: view.Text.PasswordTitle, Label: view.Text.PasswordLabel,
		Rejected: view.Status == http.StatusForbidden || view.Status == http.StatusBadRequest,
	}
	if data.PIN {
		data.Title, data.Label = view.Text.PINTitle, view.Text.PINLabel
	} else if view.Type == "" {
		data.Title = view.Text.UnavailableTitle
	}
	if err := pageTemplate.Execute(out, &data); err != nil {
		g.gate.Logger().ErrorContext(r.Context(), "protect: rendering the page", "error", err)
	}
	return out.Bytes(), false
}

type pageData struct {
	*View
	PIN, NSFW, Rejected    bool
	Title, Label, OnAccent string
	Logo                   template.URL // Brand.check has limited its scheme
}
