package page

import (
	"cmp"
	"html/template"
	"net/http"
)

// Security is what the security headers of a page depend on. The unlock page and the owner's
// panel share them.
type Security struct {
	Look  Look
	Nonce string // of the page's style and script elements
	// FrameAncestors are the sources that may show the page in a frame. By default none may.
	FrameAncestors string
	// OwnFiles is for a host's own page, which may load images, fonts and style sheets from its origin.
	OwnFiles bool
	// Asks is for the built-in unlock page, whose script asks its own origin whether the link has opened.
	Asks bool
}

// SetHeaders declares a response to be an HTML page, and confines it.
func (s Security) SetHeaders(h http.Header) {
	h.Set("Content-Type", "text/html; charset=utf-8")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Content-Security-Policy", s.contentSecurityPolicy())
	// Under no-referrer, a form would be sent with "Origin: null". Over plain HTTP that header is all
	// that shows where the form came from, so it would be refused as another site's. Our own pages
	// repeat this in a meta element, which wins over a header that a proxy adds.
	h.Set("Referrer-Policy", "same-origin")
	if s.FrameAncestors == "" {
		h.Set("X-Frame-Options", "DENY") // for old browsers
	}
}

// contentSecurityPolicy has no form-action. Browsers apply that to the redirects after a post too,
// such as to a link's destination, or to a sign-in page on another origin.
func (s Security) contentSecurityPolicy() string {
	images, ownFiles := "data:", ""
	if s.OwnFiles || s.Look.Logo != "" {
		images += " 'self'" + s.Look.logoOrigin
	}
	if s.OwnFiles {
		ownFiles = " 'self'; font-src 'self'"
	}
	connections := ""
	if s.Asks {
		connections = "; connect-src 'self'"
	}
	return "default-src 'none'; base-uri 'none'; frame-ancestors " + cmp.Or(s.FrameAncestors, "'none'") +
		"; img-src " + images + connections +
		"; script-src 'nonce-" + s.Nonce + "'" +
		"; style-src 'nonce-" + s.Nonce + "'" + ownFiles
}

// TemplateFuncs are for the templates of both pages.
//
// Cloudflare replaces each e-mail address in a page, such as in a hint or an invite's name, and adds a
// script to restore it. Our policy blocks that script. Cloudflare leaves alone what is between these
// two comments, which html/template would drop if they were written in the template itself.
var TemplateFuncs = template.FuncMap{
	"keepEmails":    func() template.HTML { return "<!--email_off-->" },
	"endKeepEmails": func() template.HTML { return "<!--/email_off-->" },
}
