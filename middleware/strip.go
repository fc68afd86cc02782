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

// serve runs the handler.
func (h *handover) serve(original *http.Request, protected bool, next http.Handler) {
	if !h.changed {
		next.ServeHTTP(h.w.ResponseWriter, original)
		return
	}
	defer h.removeUploads(original)
	if !protected && !h.w.seeOther {
		next.ServeHTTP(h.w.ResponseWriter, &h.r)
		return
	}
	// Our headers are set before the handler runs, in case it panics and an outer middleware
	// responds. They are enforced again after it, in case it has written nothing.
	h.w.setOwnHeaders()
	next.ServeHTTP(&h.w, &h.r)
	h.w.enforce()
}

// removeUploads deletes the temporary files of a form that the handler parsed from our copy of the
// request. The server does that only for the original.
func (h *handover) removeUploads(original *http.Request) {
	if form := h.r.MultipartForm; form != nil && form != original.MultipartForm {
		_ = form.RemoveAll() // the server ignores this error too
	}
}

// strippedContext is the context of a request that the guard has taken things out of.
type strippedContext struct {
	context.Context
	cookies []string // the Cookie lines as they arrived, for a guard further in
	entry   Entry
	linkID  string
}

type strippedKey struct{}

func (c *strippedContext) Value(key any) any {
	if key == (strippedKey{}) {
		return c
	}
	return c.Context.Value(key)
}

// strip copies the request without anything of ours, since a handler might pass it on
// to the destination. Unlike [http.Request.Clone], the copy shares the trailers that
// the server has yet to fill.
func (v *visit) strip(d *decision) *handover {
	h := &handover{ctx: strippedContext{Context: v.r.Context(), cookies: v.sentCookies, entry: d.Entry, linkID: v.status.Link.ID}}
	h.r = *v.r.WithContext(&h.ctx)
	r := &h.r
	r.Header = maps.Clone(r.Header)

	droppedCookies := v.guard.cookies.drop(r.Header)
	droppedReferer := stripReferer(r.Header)
	// A Bearer token that did not open the link may be the host's own, and stays.
	if v.hasBasic || d.Channel == protect.ChannelToken {
		delete(r.Header, "Authorization")
	}
	if v.query.found {
		replaceQuery(r, v.query.rest)
	}
	if d.takesForm {
		turnIntoGet(r)
	}
	h.changed = v.status.Protected() || droppedCookies || droppedReferer || v.query.found || d.takesForm
	return h
}

// requestForHooks is the request for a hook that is called before the visit is decided. It has no
// secret, token or cookie of ours, so a hook that logs its request leaks nothing.
func (v *visit) requestForHooks() *http.Request {
	// A form that has not been read yet may turn out to have a secret.
	unread := v.form.Values == nil && awaitsContinue(v.r)
	mayHaveSecret := v.form.Has(markerField) || v.form.hasSecret() || unread
	return &v.strip(&decision{takesForm: mayHaveSecret}).r
}

// turnIntoGet takes the body out of a request, wherever it has been parsed to.
func turnIntoGet(r *http.Request) {
	r.Method = http.MethodGet
	r.Body, r.GetBody = http.NoBody, nil
	r.ContentLength, r.TransferEncoding = 0, nil
	r.Form, r.PostForm, r.MultipartForm = nil, nil, nil
	for _, name := range [...]string{"Content-Type", "Content-Length", "Content-Encoding", "Expect"} {
		r.Header.Del(name)
	}
}

// replaceQuery also corrects r.Form, if an outer middleware has parsed it.
func replaceQuery(r *http.Request, query string) {
	before := r.URL.Query()
	path, _, _ := strings.Cut(r.RequestURI, "?")
	r.URL = new(*r.URL)
	r.URL.RawQuery = query
	r.RequestURI = withQuery(path, query)
	if r.Form == nil {
		return
	}
	after, _ := url.ParseQuery(query)
	r.Form = maps.Clone(r.Form)
	for _, name := range slices.Concat(slices.Collect(maps.Keys(before)), slices.Collect(maps.Keys(after))) {
		if slices.Equal(before[name], after[name]) {
			continue
		}
		r.Form[name] = slices.Concat(r.PostForm[name], after[name])
		if len(r.Form[name]) == 0 {
			delete(r.Form, name)
		}
	}
}
