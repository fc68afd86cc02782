package main

import (
	"crypto/rand"
	"embed"
	"errors"
	"html/template"
	"net/http"
	"net/url"
	"strings"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
	"github.com/protect/protect/panel"
)

//go:embed templates
var templateFiles embed.FS

var templates = template.Must(template.ParseFS(templateFiles, "templates/*"))

type row struct {
	link
	Status   protect.Status
	ShortURL string
}

// created is a link that has just been made. This is the only time that its secret is shown.
type created struct {
	Page, ShortURL, Secret string
	IsPIN                  bool
}

type view struct {
	who       role
	next      string // where to redirect, in place of a page
	answered  bool   // the action has written the response
	generated bool   // the new link's secret was made here, so its owner has not seen it

	Nonce, Once                    string
	SignedIn, MayChange, MaySecure bool
	Error                          string
	Created                        *created
	Deleted                        bool // a link has just been
	Incomplete                     bool // the links could not be read
	Domains                        []string
	Typed                          url.Values // a refused form's own fields
	Protection                     template.HTML
	Links                          []row
	NextPage                       uint64
}

// formAction does what a posted form asks for, and notes in the view what is to be shown.
type formAction func(http.ResponseWriter, *http.Request, *view) error

func runAction(act formAction, w http.ResponseWriter, r *http.Request, v *view) error {
	if act == nil {
		return nil
	}
	if err := parseForm(w, r); err != nil {
		return err
	}
	return act(w, r, v)
}

// page runs a form's action, if there is one, and then shows the list of links.
func (a *app) page(act formAction) http.Handler {
	return a.api.Handle(func(w http.ResponseWriter, r *http.Request) error {
		who, err := a.sessionRole(r)
		v := &view{
			who: who, Nonce: rand.Text(), Once: rand.Text(), Domains: a.domains,
			SignedIn: who != stranger, MayChange: who == owner, MaySecure: a.allow(who, api.ActionSet) == nil,
		}
		v.Incomplete = err != nil
		if err == nil {
			err = runAction(act, w, r, v)
		}
		switch {
		case v.answered:
			return nil
		case err != nil:
			v.Typed = url.Values{
				"url":          r.PostForm["url"],
				"slug":         r.PostForm["slug"],
				"domain":       r.PostForm["domain"],
				"self_managed": {lastValue(r, "self_managed")},
			}
		case v.next != "":
			http.Redirect(w, r, v.next, http.StatusSeeOther)
			return nil
		}
		if v.SignedIn && v.Created == nil {
			loadErr := a.load(r, v)
			if err == nil {
				err = loadErr
			}
			v.Incomplete = loadErr != nil
			v.Protection = a.panel.FieldsWith(r, panel.FieldOptions{Nonce: v.Nonce})
		}
		status := http.StatusOK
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
	h.Set("Content-Security-Policy", "default-src 'none'; img-src data:; base-uri 'none'; frame-ancestors 'none'; "+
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
		return http.StatusBadRequest, "Nothing was changed: " + strings.TrimSuffix(input.Reason, ".") + "."
	}
	if _, ok := errors.AsType[*protect.LimitError](err); ok {
		return http.StatusTooManyRequests, "Too many attempts. Wait a minute."
	}
	switch {
	case errors.Is(err, protect.ErrNotFound):
		return http.StatusNotFound, "There is no such link."
	case errors.Is(err, protect.ErrConflict):
		return http.StatusConflict, "Nothing was changed: the link was given a secret after the page was loaded."
	}
	a.gate.Logger().Error("dashboard", "error", err)
	return http.StatusServiceUnavailable, "The service is unavailable. Try again shortly."
}
