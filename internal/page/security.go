package page

import (
	"cmp"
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
	// OwnForms keeps the page's forms from leading to another origin.
	OwnForms bool
}

// SetHeaders declares a response to be an HTML page, and confines it.
func (s Security) SetHeaders(h http.Header) {
	h.Set("Content-Type", "text/html; charset=utf-8")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Content-Security-Policy", s.contentSecurityPolicy())
	// Under no-referrer, a form would be sent with "Origin: null". Over plain HTTP that header is all
	// that shows where the form came from, so it would be refused as another site's.
	h.Set("Referrer-Policy", "same-origin")

	// For old browsers. This header cannot name other origins.
	switch s.FrameAncestors {
	case "":
		h.Set("X-Frame-Options", "DENY")
	case "'self'":
		if s.OwnForms {
			h.Set("X-Frame-Options", "SAMEORIGIN")
		}
	}
}

func (s Security) contentSecurityPolicy() string {
	images, ownFiles, ownForms := "data:", "", ""
	if s.OwnFiles || s.Look.Logo != "" {
		images += " 'self'" + s.Look.logoOrigin
	}
	if s.OwnFiles {
		ownFiles = " 'self'; font-src 'self'"
	}
	if s.OwnForms {
		ownForms = "; form-action 'self'"
	}
	return "default-src 'none'; base-uri 'none'; frame-ancestors " + cmp.Or(s.FrameAncestors, "'none'") +
		"; img-src " + images +
		"; script-src 'nonce-" + s.Nonce + "'" +
		"; style-src 'nonce-" + s.Nonce + "'" + ownFiles + ownForms
}
