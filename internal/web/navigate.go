package web

import (
	"io"
	"net/http"
	"strings"
)

// FetchedInPlaceOfNavigation reports whether Turbo or htmx's hx-boost is following a link.
//
// They fetch the link with a script, and put the response into the page that the visitor is on. Our
// pages' scripts and policies would not apply there, and a redirect to another site would fail.
func FetchedInPlaceOfNavigation(r *http.Request) bool {
	return r.Method == http.MethodGet && (len(r.Header["Hx-Boosted"]) > 0 || len(r.Header["X-Turbo-Request-Id"]) > 0)
}

// Navigate tells both of them to have the browser open the address itself.
func Navigate(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	NoStore(h)
	h.Set("Content-Type", "text/html; charset=utf-8")
	h.Set("HX-Redirect", ownAddress(r))
	const page = `<!doctype html><meta name="turbo-visit-control" content="reload">`
	_, _ = io.WriteString(w, page) // it fails only when the client has gone
}

// ownAddress is the path and query as the client sent them, before a router stripped any prefix.
func ownAddress(r *http.Request) string {
	address := r.RequestURI
	if !strings.HasPrefix(address, "/") {
		address = r.URL.RequestURI()
	}
	// A browser would take "//name" or "/\name" for another site.
	if strings.HasPrefix(address, "//") || strings.HasPrefix(address, `/\`) {
		return "/." + address
	}
	return address
}
