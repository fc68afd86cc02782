package middleware

import (
	"context"
	"maps"
	"net/http"
	"strings"
)

// carried is the context of a request that the guard has taken things out of.
type carried struct {
	context.Context
	// cookies are the Cookie lines as they arrived, for a guard further in.
	cookies []string
	entry   Entry
}

type carriedKey struct{}

func (c *carried) Value(key any) any {
	if key == (carriedKey{}) {
		return c
	}
	return c.Context.Value(key)
}

// cookieLines includes the cookies that an outer guard has taken out.
func cookieLines(r *http.Request) []string {
	if c, ok := r.Context().Value(carriedKey{}).(*carried); ok {
		return c.cookies
	}
	return r.Header["Cookie"]
}

// edit returns a request whose fields and headers may be changed. Unlike
// [http.Request.Clone], it shares the trailers that the server has yet to fill.
func (v *visit) edit() *http.Request {
	if v.r != &v.edited {
		v.ctx = carried{Context: v.r.Context(), cookies: cookieLines(v.r)}
		v.edited = *v.r.WithContext(&v.ctx)
		v.edited.Header = maps.Clone(v.r.Header)
		v.r = &v.edited
	}
	return v.r
}

// removeUploads does for an edited request what the server does for its own.
func (v *visit) removeUploads(original *http.Request) {
	if form := v.r.MultipartForm; form != nil && form != original.MultipartForm {
		_ = form.RemoveAll() // as in the server, there is nobody left to tell
	}
}

// mayCarryOurs is the quick test that spares most public links a visit.
func (g *Guard) mayCarryOurs(r *http.Request) bool {
	if r.Method == http.MethodPost || mayHaveToken(r.URL.RawQuery) {
		return true
	}
	if referer := r.Header["Referer"]; len(referer) > 0 && mayHaveToken(referer[0]) {
		return true
	}
	for _, line := range r.Header["Cookie"] {
		if strings.Contains(line, g.cookies.prefix) && strings.Contains(line, g.cookies.suffix) {
			return true
		}
	}
	return false
}

// dropCookies keeps unlock cookies, other links' included, from a handler that
// might pass the request on to the destination.
func (v *visit) dropCookies() {
	theirs := make([]string, 0, 8)
	found := false
	for pair := range pairs(v.r.Header["Cookie"]) {
		if v.guard.cookies.owns(pair) {
			found = true
		} else {
			theirs = append(theirs, pair)
		}
	}
	switch {
	case !found:
	case len(theirs) == 0:
		delete(v.edit().Header, "Cookie")
	default:
		v.edit().Header["Cookie"] = []string{strings.Join(theirs, "; ")}
	}
}
