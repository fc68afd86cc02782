// Package page is the built-in unlock page: its template, translations and
// branding. It decides nothing.
package page

import (
	"bytes"
	_ "embed"
	"hash/maphash"
	"html/template"
	"regexp"
	"strings"
	"sync/atomic"

	"github.com/protect/protect"
)

var (
	//go:embed page.html
	pageHTML string
	//go:embed page.css
	pageCSS string
	//go:embed page.js
	pageJS string
)

var pageTemplate = parseTemplate()

func parseTemplate() *template.Template {
	page := template.Must(template.New("page.html").Funcs(TemplateFuncs).Parse(unindent(pageHTML)))
	template.Must(page.New("page.css").Parse(unindent(pageCSS)))
	template.Must(page.New("page.js").Parse(unindent(pageJS)))
	return page
}

// unindent leaves out indentation and empty lines, and html/template leaves out comments. That keeps
// the page under 14 KB, which a new connection can send without waiting for an acknowledgement.
func unindent(source string) string {
	var kept strings.Builder
	for line := range strings.Lines(source) {
		if line = strings.TrimSpace(line); line != "" {
			kept.WriteString(line + "\n")
		}
	}
	return kept.String()
}

// Page is what one response shows.
type Page struct {
	*Language
	Look
	Type            protect.Type // empty if there is to be no form
	Hint            string
	Classification  protect.Classification
	Message, Notice string
	Rejected        bool   // the message is about what the visitor sent
	AfterForm       bool   // the message is true only of the request that a form led to
	Invite          bool   // the form is one button
	Unlocked        bool   // so is this one, for a visitor who is in
	HasInvites      bool   // a PIN's field must take an invite's password too
	Card            bool   // it is for a chat's preview, and has no form
	Autocomplete    string // of the secret's field
	Nonce           string
}

// Renderer writes the built-in page. It keeps a few recent ones, since a crowd or
// a flood is shown one page over and over, and filling the template in costs more
// than the rest of a refusal.
type Renderer struct {
	seed maphash.Seed
	// recent takes under 1 MB. With fewer places, a busy link's pages, one for each language and
	// message, would keep pushing each other out.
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
	key := *p
	key.Nonce = ""
	nonce := []byte(p.Nonce)
	slot := &r.recent[maphash.Comparable(r.seed, key)%uint64(len(r.recent))]
	known := slot.Load()
	if known == nil || known.page != key {
		var text bytes.Buffer
		if err := pageTemplate.Execute(&text, p.templateData()); err != nil {
			return nil, err
		}
		// A brand may be cut from the request, whose memory some frameworks reuse.
		key.Name, key.Logo, key.Accent = strings.Clone(p.Name), strings.Clone(p.Logo), strings.Clone(p.Accent)
		known = &rendered{page: key, parts: bytes.Split(text.Bytes(), nonce)}
		slot.Store(known)
	}
	html := make([][]byte, 0, 2*len(known.parts))
	for _, part := range known.parts {
		html = append(html, nonce, part)
	}
	return html[1:], nil
}

type templateData struct {
	*Page
	PIN, NSFW    bool
	Form, Field  bool // whether there is a form, and whether that has more than its button
	Title, Label string
	DescribedBy  string       // the IDs of what a screen reader reads out with the field
	LogoURL      template.URL // NewLook has limited its scheme
}

func (p *Page) templateData() *templateData {
	onlyButton := p.Invite || p.Unlocked
	data := &templateData{
		Page:    p,
		PIN:     p.Type == protect.TypePIN,
		NSFW:    p.Classification == protect.ClassNSFW,
		Field:   p.Type != "" && !onlyButton && !p.Card,
		Title:   p.title(),
		Label:   p.Text.PasswordLabel,
		LogoURL: template.URL(p.Logo),
	}
	data.Form = data.Field || onlyButton
	if data.PIN {
		data.Label = p.Text.PINLabel
	}
	var describedBy []string
	if p.Message != "" {
		describedBy = append(describedBy, "message")
	}
	if p.Hint != "" {
		describedBy = append(describedBy, "hint")
	}
	data.DescribedBy = strings.Join(describedBy, " ")
	return data
}

// phraseEnd is where Japanese, which has no spaces, can be broken: after the kana that end a phrase.
var phraseEnd = regexp.MustCompile(`(\p{Hiragana})([\p{Han}\p{Katakana}A-Z])`)

// Heading is the title, in the pieces between which a line may break.
func (d *templateData) Heading() []string {
	return strings.Split(phraseEnd.ReplaceAllString(d.Title, "$1\x00$2"), "\x00")
}

func (p *Page) title() string {
	switch {
	case p.Unlocked:
		return p.Text.UnlockedTitle
	case p.Invite:
		return p.Text.InviteTitle
	case p.Type == protect.TypePIN:
		return p.Text.PINTitle
	case p.Type == "":
		return p.Text.UnavailableTitle
	default:
		return p.Text.PasswordTitle
	}
}
