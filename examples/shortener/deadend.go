package main

import (
	"crypto/rand"
	"errors"
	"net/http"
	"regexp"
	"strings"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
)

// deadEnd is the page that tells a person why a link leads nowhere.
type deadEnd struct{ Icon, Title, Advice, Nonce string }

var deadEnds = map[int]deadEnd{
	http.StatusNotFound: {Icon: "unknown", Title: "There is no such link", Advice: "Check the address for a typing mistake, or ask whoever sent it."},
	http.StatusLocked:   {Icon: "paused", Title: "This link is paused", Advice: "Its owner has turned it off for now. Try again later."},
	http.StatusGone:     {Icon: "expired", Title: "This link has expired", Advice: "Ask whoever sent it for a new one."},
	http.StatusServiceUnavailable: {
		Icon: "fault", Title: "This link can’t be opened right now", Advice: "Something went wrong on our side. Try again in a moment.",
	},
}

// wantsPage reports whether a browser is loading a page. Some HTTP libraries name
// HTML too, Java's for one, but they name neither XHTML nor a language.
func wantsPage(r *http.Request) bool {
	accept := r.Header.Get("Accept")
	return strings.HasPrefix(accept, "text/html") && (strings.Contains(accept, "application/xhtml+xml") || r.Header.Get("Accept-Language") != "")
}

func (a *app) showDeadEnd(w http.ResponseWriter, r *http.Request, status int) {
	page := deadEnds[status]
	page.Nonce = rand.Text()
	a.render(w, r, status, "deadend.html", page.Nonce, page)
}

// refuseVisit answers for a link that is unknown or could not be read.
func (a *app) refuseVisit(w http.ResponseWriter, r *http.Request, err error) {
	switch {
	case !wantsPage(r):
		a.api.Handle(func(http.ResponseWriter, *http.Request) error { return err }).ServeHTTP(w, r)
	case errors.Is(err, protect.ErrNotFound):
		a.showDeadEnd(w, r, http.StatusNotFound)
	default:
		if r.Context().Err() == nil {
			a.gate.Logger().ErrorContext(r.Context(), "reading a link", "error", err)
		}
		w.Header().Set("Retry-After", "5")
		a.showDeadEnd(w, r, http.StatusServiceUnavailable)
	}
}

func (a *app) refuseInactive(w http.ResponseWriter, r *http.Request, refusal *api.Error) {
	if wantsPage(r) {
		a.showDeadEnd(w, r, refusal.Status)
	} else {
		http.Error(w, refusal.Message, refusal.Status)
	}
}

// withSlash is an escaped path, so it has no backslash that a browser would take for a host's.
var withSlash = regexp.MustCompile(`^(/[^/]+)/$`)

// withNotFoundPage covers addresses that fit no route, and sends "/code/" on to "/code".
// A catch-all pattern would also swallow the 405s that scripts get.
func (a *app) withNotFoundPage(mux *http.ServeMux) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet || r.Method == http.MethodHead {
			_, pattern := mux.Handler(r)
			if code := withSlash.FindStringSubmatch(r.URL.EscapedPath()); pattern == "" && code != nil {
				w.Header().Set("Cache-Control", "no-store") // the query may hold a token
				http.Redirect(w, r, strings.TrimSuffix(code[1]+"?"+r.URL.RawQuery, "?"), http.StatusFound)
				return
			}
			if pattern == "" && wantsPage(r) {
				a.showDeadEnd(w, r, http.StatusNotFound)
				return
			}
		}
		mux.ServeHTTP(w, r)
	})
}
