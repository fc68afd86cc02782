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

type view struct {
	who    role
	linkID string
	next   string // where to redirect, in place of a page

	Nonce                          string
	SignedIn, MayChange, MaySecure bool
	Notice, ShownOnce, Error       string
	Domains                        []string
	Typed                          url.Values // a refused form, without its secret
	Security                       protect.Status
	Links                          []row
	NextPage                       uint64
	Link                           *row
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
			v.Notice, v.Typed = "", url.Values{"url": r.PostForm["url"], "slug": r.PostForm["slug"]}
			v.Security = protect.Status{
				Type: protect.Type(r.PostForm.Get("protection")), Hint: r.PostForm.Get("hint"),
				Classification: protect.Classification(r.PostForm.Get("classification")),
				SelfManaged:    lastValue(r, "self_managed") == "on",
			}
		}
		if v.SignedIn {
			err = cmp.Or(err, a.load(r, v))
		}
		if err != nil {
			status, v.Error = a.explain(err)
		}
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.Header().Set("Referrer-Policy", "same-origin")
		w.Header().Set("Content-Security-Policy",
			"default-src 'none'; img-src data:; base-uri 'none'; frame-ancestors 'none'; form-action 'self'; style-src 'nonce-"+v.Nonce+"'")
		w.WriteHeader(status)
		if err := templates.ExecuteTemplate(w, "layout.html", v); err != nil && r.Context().Err() == nil {
			a.gate.Logger().Error("writing the dashboard", "error", err)
		}
		return nil
	})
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
