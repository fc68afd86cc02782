package middleware

import (
	"context"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/protect/protect"
)

// Entry is how a visitor got past the guard.
type Entry struct {
	// Channel is protect.ChannelPublic, ChannelCookie, ChannelToken, ChannelBasic,
	// ChannelAccess, ChannelForm (also for the GET that follows the page's form or
	// button) or ChannelInvite (a script's post). Use it for statistics: a visitor
	// who holds a cookie can pass for one who has just used the form.
	Channel protect.Channel
	// Invite is the ID of the invite that let the visitor in, now or earlier, if any.
	Invite string
}

// EntryOf returns how the request that a guard gave to a handler got in. Nothing is
// recorded for a public link, so any request that no guard has seen is public too.
func EntryOf(r *http.Request) Entry {
	if c, ok := r.Context().Value(strippedKey{}).(*strippedContext); ok && c.entry.Channel != "" {
		return c.entry
	}
	return Entry{Channel: protect.ChannelPublic}
}

// handover is what the handler is given, in one allocation.
type handover struct {
	w   guardedWriter
	r   http.Request
	ctx strippedContext
	// changed is false if r is a mere copy, and the caller's own request will do.
	changed bool
}

func (h *handover) serve(original *http.Request, protected bool, next http.Handler) {
	if !h.changed {
		next.ServeHTTP(h.w.ResponseWriter, original)
		return
	}
	defer func() {
		// The server does this only for its own request, and has nobody to tell of an error either.
		if form := h.r.MultipartForm; form != nil && form != original.MultipartForm {
			_ = form.RemoveAll()
		}
	}()
	if !protected && !h.w.seeOther {
		next.ServeHTTP(h.w.ResponseWriter, &h.r)
		return
	}
	// Before, in case next panics; after, in case it writes nothing.
	h.w.setOwnHeaders()
	next.ServeHTTP(&h.w, &h.r)
	h.w.enforce()
}

// strippedContext is the context of a request that the guard has taken things out of.
type strippedContext struct {
	context.Context
	cookies []string // the Cookie lines as they arrived, for a guard further in
	entry   Entry
}

type strippedKey struct{}

func (c *strippedContext) Value(key any) any {
	if key == (strippedKey{}) {
		return c
	}
	return c.Context.Value(key)
}

// cookieLines includes the cookies that an outer guard has taken out.
func cookieLines(r *http.Request) []string {
	if c, ok := r.Context().Value(strippedKey{}).(*strippedContext); ok {
		return c.cookies
	}
	return r.Header["Cookie"]
}

// strip copies the request without anything of ours, since a handler might pass it on
// to the destination. Unlike [http.Request.Clone], the copy shares the trailers that
// the server has yet to fill.
func (v *visit) strip(o *outcome) *handover {
	h := &handover{ctx: strippedContext{v.r.Context(), v.cookies, o.Entry}}
	h.r = *v.r.WithContext(&h.ctx)
	r := &h.r
	r.Header = maps.Clone(r.Header)
	droppedCookies, droppedReferer := v.guard.cookies.drop(r.Header), stripReferer(r.Header)
	h.changed = v.status.Protected() || droppedCookies || droppedReferer || v.query.found || o.takesForm
	if v.hasBasic || o.Channel == protect.ChannelToken { // a Bearer token that opened nothing may be the host's
		delete(r.Header, "Authorization")
	}
	if v.query.found {
		replaceQuery(r, v.query.rest)
	}
	if o.takesForm {
		r.Method, r.Body, r.GetBody = http.MethodGet, http.NoBody, nil
		r.ContentLength, r.TransferEncoding = 0, nil
		r.Form, r.PostForm, r.MultipartForm = nil, nil, nil
		for _, name := range [...]string{"Content-Type", "Content-Length", "Content-Encoding", "Expect"} {
			r.Header.Del(name)
		}
	}
	return h
}

// replaceQuery also corrects r.Form, if an outer middleware has parsed it.
func replaceQuery(r *http.Request, query string) {
	before := r.URL.Query()
	path, _, _ := strings.Cut(r.RequestURI, "?")
	r.URL = new(*r.URL)
	r.URL.RawQuery, r.RequestURI = query, withQuery(path, query)
	if r.Form == nil {
		return
	}
	after, _ := url.ParseQuery(query)
	r.Form = maps.Clone(r.Form)
	for _, name := range slices.Concat(slices.Collect(maps.Keys(before)), slices.Collect(maps.Keys(after))) {
		if slices.Equal(before[name], after[name]) {
			continue
		}
		if r.Form[name] = slices.Concat(r.PostForm[name], after[name]); len(r.Form[name]) == 0 {
			delete(r.Form, name)
		}
	}
}
