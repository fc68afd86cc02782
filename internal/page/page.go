// Package page is the built-in unlock page: its template, translations and
// branding. It decides nothing.
package page

import (
	_ "embed"
	"html/template"
	"io"

	"github.com/protect/protect"
)

//go:embed page.html
var source string

var pageTemplate = template.Must(template.New("page").Parse(source))

// Page is what one response shows.
type Page struct {
	*Language
	Look
	Type           protect.Type // empty if there is to be no form
	Hint           string
	Classification protect.Classification
	Message        string
	Rejected       bool // the message is about what the visitor sent
	Nonce          string
}

// Render writes the built-in page.
func (p *Page) Render(w io.Writer) error {
	data := templateData{
		Page: p, PIN: p.Type == protect.TypePIN, NSFW: p.Classification == protect.ClassNSFW,
		LogoURL: template.URL(p.Logo), OnAccent: p.onAccent,
		Title: p.Text.PasswordTitle, Label: p.Text.PasswordLabel,
	}
	if data.PIN {
		data.Title, data.Label = p.Text.PINTitle, p.Text.PINLabel
	} else if p.Type == "" {
		data.Title = p.Text.UnavailableTitle
	}
	return pageTemplate.Execute(w, &data)
}

type templateData struct {
	*Page
	PIN, NSFW              bool
	Title, Label, OnAccent string
	LogoURL                template.URL // NewLook has limited its scheme
}

// ContentSecurityPolicy allows a host's own page its own origin's files. It has no
// form-action, which would block the redirect that follows the post.
func (p *Page) ContentSecurityPolicy(custom bool) string {
	own, images := "", "data:"
	if custom {
		own = " 'self'; font-src 'self'"
	}
	if custom || p.Logo != "" {
		images += " 'self'" + p.logoOrigin
	}
	return "default-src 'none'; base-uri 'none'; frame-ancestors 'none'; img-src " + images +
		"; script-src 'nonce-" + p.Nonce + "'; style-src 'nonce-" + p.Nonce + "'" + own
}
