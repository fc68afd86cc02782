package main

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
)

const linksPerPage = 50

var errWrongKey = &api.Error{Status: http.StatusUnauthorized, Message: "That key isn’t right."}

func (a *app) mountDashboard(mux *http.ServeMux) {
	throttle := a.api.Throttle(0.2, 10)
	signIn := func(w http.ResponseWriter, r *http.Request, v *view) error {
		if err := throttle(r); err != nil {
			return err
		}
		who := a.roleOf(strings.TrimSpace(r.PostFormValue("key")))
		if who == stranger {
			return errWrongKey
		}
		v.next = "/"
		return a.setSession(w, r, who)
	}
	signOut := func(w http.ResponseWriter, r *http.Request, v *view) error {
		v.next = "/"
		return a.setSession(w, r, stranger)
	}
	mux.Handle("GET /{$}", a.page(nil))
	mux.Handle("POST /dashboard/sign-in", a.page(signIn))
	mux.Handle("POST /dashboard/sign-out", a.page(signOut))
	mux.Handle("POST /dashboard/links", a.page(a.createFromForm))
	mux.Handle("/dashboard/links/{id}", a.signedIn(a.panel))
	for path, action := range map[string]string{
		"protect": "protect", "access": "access", "invites": "invite", "invites/{invite}/withdraw": "withdraw", "remove": "remove", "revoke": "revoke",
	} {
		mux.Handle("/dashboard/links/{id}/"+path, a.scriptRoute(action))
	}
}

func (a *app) createFromForm(_ http.ResponseWriter, r *http.Request, v *view) error {
	change, err := a.readProtection(r, v)
	if err = cmp.Or(a.allow(v.who, actionOf(change)), err); err != nil {
		return err
	}
	domain, err := a.domainByID(r, r.PostFormValue("domain"))
	if err != nil {
		return err
	}
	l, _, err := a.create(r.Context(), draft{domain: domain, code: strings.TrimSpace(r.PostFormValue("slug")), url: r.PostFormValue("url")}, change)
	if err != nil {
		return err
	}
	v.Created = "/dashboard/links/" + l.ID
	if v.Generated == "" {
		v.next = v.Created
	}
	return nil
}

// readProtection adds this form's own two checkboxes to the panel's fields.
func (a *app) readProtection(r *http.Request, v *view) (protect.Change, error) {
	form := r.PostForm
	// The fields may be left out, as on the free plan, if no other could have been meant as protection.
	if !slices.ContainsFunc(slices.Collect(maps.Keys(form)), func(field string) bool { return field != "url" && field != "slug" && field != "domain" }) {
		return protect.Change{Remove: true}, requireForm(r)
	}
	kind, hint := protect.Type(form.Get("protection")), form.Get("hint")
	if form.Get("generate") != "" && form.Get("secret") == "" {
		if v.Generated = string(protect.GeneratePassword()); kind == protect.TypePIN {
			v.Generated = string(protect.GeneratePIN())
		}
		form.Set("secret", v.Generated)
	}
	if kind == protect.TypeNone && !form.Has("from_page") {
		form.Del("hint") // a script may give a public link a hint for later
	}
	change, err := a.panel.Change(r)
	change.Hint = &hint
	switch managed := lastValue(r, "self_managed"); {
	case managed == "on" && kind == protect.TypeNone:
		err = errProtectionOff
	case managed == "on":
		change.SelfManaged = new(true)
	case managed != "" && managed != "off" && managed != "keep":
		err = invalid("self_managed", "The field self_managed must be on or off.")
	}
	change.Remove = change.Remove && err == nil // what is refused asks for more than a plain link
	return change, err
}

// load reads a page of links.
func (a *app) load(r *http.Request, v *view) error {
	ctx := r.Context()
	if err := a.activity.flush(ctx); err != nil {
		return err
	}
	page, _ := strconv.ParseUint(r.URL.Query().Get("page"), 10, 20)
	links, err := a.links(ctx, "ORDER BY created_at DESC, id LIMIT $1 OFFSET $2", linksPerPage+1, int64(page)*linksPerPage)
	if len(links) > linksPerPage {
		links, v.NextPage = links[:linksPerPage], page+1
	}
	for _, l := range links {
		status, _ := a.gate.DescribeRecord(ctx, l.Link.Link, l.record) // the gate logs it, and the page says "unavailable"
		v.Links = append(v.Links, row{l, status, shortURL(r, l)})
	}
	return err
}
