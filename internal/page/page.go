// Package page is the built-in unlock page: its template, translations and
// branding. It decides nothing.
package page

import (
	"bytes"
	_ "embed"
	"hash/maphash"
	"html/template"
	"strings"
	"sync/atomic"

	"github.com/protect/protect"
)

//go:embed page.html
var source string

var pageTemplate = template.Must(template.New("page").Parse(compact(source)))

// compact joins the template's lines with nothing between them, and leaves out
// indentation and the script's comments. So each statement there needs its semicolon.
func compact(source string) string {
	var joined strings.Builder
	for line := range strings.Lines(source) {
		if line = strings.TrimSpace(line); !strings.HasPrefix(line, "//") {
			joined.WriteString(line)
		}
	}
	return joined.String()
}

// Page is what one response shows.
type Page struct {
	*Language
	Look
	Type            protect.Type // empty if there is to be no form
	Hint            string
	Classification  protect.Classification
	Message, Notice string
	Rejected        bool // the message is about what the visitor sent
	Invite          bool // the form is one button
	Unlocked        bool // so is this one, for a visitor who is in
	HasInvites      bool // a PIN's field must take an invite's password too
	Card            bool // it is for a chat's preview, and has no form
	Nonce           string
}

// Renderer writes the built-in page. It keeps a few recent ones, since a crowd or
// a flood is shown one page over and over, and filling the template in costs more
// than the rest of a refusal.
type Renderer struct {
	seed   maphash.Seed
	recent [64]atomic.Pointer[rendered]
}

type rendered struct {
	page  Page     // without its nonce
	parts [][]byte // what is between the nonces
}

// NewRenderer returns a Renderer that is safe for concurrent use.
func NewRenderer() *Renderer { return &Renderer{seed: maphash.MakeSeed()} }

// Render returns the page's HTML in pieces, which are shared and must not be changed.
// The nonce must be random letters and digits.
func (r *Renderer) Render(p *Page) ([][]byte, error) {
	key, nonce := *p, []byte(p.Nonce)
	key.Nonce = ""
	slot := &r.recent[maphash.Comparable(r.seed, key)%uint64(len(r.recent))]
	known := slot.Load()
	if known == nil || known.page != key {
		var text bytes.Buffer
		if err := pageTemplate.Execute(&text, p.templateData()); err != nil {
			return nil, err
		}
		// A brand may be cut from the request, whose memory some frameworks reuse.
		key.Name, key.Logo, key.Accent = strings.Clone(p.Name), strings.Clone(p.Logo), strings.Clone(p.Accent)
		known = &rendered{key, bytes.Split(text.Bytes(), nonce)}
		slot.Store(known)
	}
	html := make([][]byte, 0, 2*len(known.parts))
	for _, part := range known.parts {
		html = append(html, nonce, part)
	}
	return html[1:], nil
}

func (p *Page) templateData() *templateData {
	data := &templateData{
		Page: p, PIN: p.Type == protect.TypePIN, NSFW: p.Classification == protect.ClassNSFW,
		LogoURL: template.URL(p.Logo),
		Title:   p.Text.PasswordTitle, Label: p.Text.PasswordLabel,
	}
	data.Button = p.Invite || p.Unlocked
	data.Field = p.Type != "" && !data.Button && !p.Card
	data.Form = data.Field || data.Button
	if p.Unlocked {
		data.Title = p.Text.UnlockedTitle
	} else if p.Invite {
		data.Title = p.Text.InviteTitle
	} else if data.PIN {
		data.Title, data.Label = p.Text.PINTitle, p.Text.PINLabel
	} else if p.Type == "" {
		data.Title = p.Text.UnavailableTitle
	}
	return data
}

type templateData struct {
	*Page
	PIN, NSFW, Form, Field, Button bool
	Title, Label                   string
	LogoURL                        template.URL // NewLook has limited its scheme
}

// ContentSecurityPolicy allows a host's own page its own origin's files. It has no
// form-action, which would block the redirect that follows the post.
func (p *Page) ContentSecurityPolicy(custom bool, frameAncestors string) string {
	own, images := "", "data:"
	if custom {
		own = " 'self'; font-src 'self'"
	}
	if custom || p.Logo != "" {
		images += " 'self'" + p.logoOrigin
	}
	return "default-src 'none'; base-uri 'none'; frame-ancestors " + frameAncestors + "; img-src " + images +
		"; script-src 'nonce-" + p.Nonce + "'; style-src 'nonce-" + p.Nonce + "'" + own
}
