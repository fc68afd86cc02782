package main

import (
	"cmp"
	"crypto/rand"
	"embed"
	"errors"
	"html/template"
	"net/http"
	"net/url"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
)

//go:embed templates
var templateFiles embed.FS

var templates = template.Must(template.ParseFS(templateFiles, "templates/*"))

type row struct {
	link
	Status   protect.Status
	ShortURL string
}

// copyable is a value with a button that copies it.
type copyable struct{ ID, Label, Value string }

type view struct {
	who    role
	linkID string
	next   string // where to redirect, in place of a page

	Nonce                          string
	SignedIn, MayChange, MaySecure bool
	Notice, Error                  string
	ShownOnce                      []copyable
	Incomplete                     bool // what the page is about could not be read
	Domains                        []string
	Typed                          url.Values // a refused form, without its secret
	Security                       protect.Status
	Links                          []row
	NextPage                       uint64
	Link                           *row
	Invites                        []invite
	Attempts                       []attempt
}

// page runs a form's action, if there is one, and then shows the dashboard.
func (a *app) page(act func(http.ResponseWriter, *http.Request, *view) error) http.Handler {
	return a.api.Handle(func(w http.ResponseWriter, r *http.Request) error {
		who := a.sessionRole(r)
		v := &view{
			who: who, linkID: r.PathValue("id"), Nonce: rand.Text(), Domains: a.domains,
			SignedIn: who != stranger, MayChange: who == owner, MaySecure: a.allow(who, api.ActionSet) == nil,
			Security: protect.Status{Type: protect.TypeNone},
		}
		var err error
		if act != nil {
			if err = parseForm(w, r); err == nil {
				err = act(w, r, v)
			}
		}
		if err == nil && v.next != "" {
			http.Redirect(w, r, v.next, http.StatusSeeOther)
			return nil
		}
		status := http.StatusOK
		if err != nil {
			v.Notice, v.Typed = "", url.Values{}
			for _, field := range []string{"url", "slug", "name", "max_uses", "expires_in"} {
				if r.PostForm.Has(field) {
					v.Typed[field] = r.PostForm[field]
				}
			}
			v.Security = protect.Status{
				Type: protect.Type(r.PostForm.Get("protection")), Hint: r.PostForm.Get("hint"),
				Classification: protect.Classification(r.PostForm.Get("classification")),
				SelfManaged:    lastValue(r, "self_managed") == "on",
			}
		}
		if v.SignedIn {
			failure := a.load(r, v)
			err, v.Incomplete = cmp.Or(err, failure), failure != nil
		}
		if err != nil {
			status, v.Error = a.explain(err)
		}
		a.render(w, r, status, "layout.html", v.Nonce, v)
		return nil
	})
}

func (a *app) render(w http.ResponseWriter, r *http.Request, status int, name, nonce string, data any) {
	h := w.Header()
	h.Set("Content-Type", "text/html; charset=utf-8")
	h.Set("Cache-Control", "no-store")
	h.Set("Referrer-Policy", "same-origin")
	h.Set("Content-Security-Policy", "default-src 'none'; img-src data:; base-uri 'none'; frame-ancestors 'none'; form-action 'self'; "+
		"style-src 'nonce-"+nonce+"'; script-src 'nonce-"+nonce+"'")
	w.WriteHeader(status)
	if err := templates.ExecuteTemplate(w, name, data); err != nil && r.Context().Err() == nil {
		a.gate.Logger().Error("writing a page", "template", name, "error", err)
	}
}

func (a *app) explain(err error) (status int, message string) {
	if refusal, ok := errors.AsType[*api.Error](err); ok {
		return refusal.Status, refusal.Message
	}
	if input, ok := errors.AsType[*protect.InputError](err); ok {
		return http.StatusBadRequest, "Nothing was changed: " + input.Reason + "."
	}
	if _, ok := errors.AsType[*protect.LimitError](err); ok {
		return http.StatusTooManyRequests, "Too many attempts. Wait a minute."
	}
	switch {
	case errors.Is(err, protect.ErrNotFound):
		return http.StatusNotFound, "There is no such link."
	case errors.Is(err, protect.ErrConflict):
		return http.StatusConflict, "Nothing was changed: the link was given a secret after the page was loaded."
	case errors.Is(err, protect.ErrUnprotected):
		return http.StatusBadRequest, "The link has no password or PIN."
	}
	a.gate.Logger().Error("dashboard", "error", err)
	return http.StatusServiceUnavailable, "The service is unavailable. Try again shortly."
}
