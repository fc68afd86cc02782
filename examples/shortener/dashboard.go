package main

import (
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
)

const (
	linksPerPage      = 50
	doubleClickWindow = 10 * time.Second
)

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
		return a.startSession(w, r, who)
	}
	signOut := func(w http.ResponseWriter, r *http.Request, v *view) error {
		v.next = "/"
		a.guard.ClearCookies(w, r)
		return a.endSession(w, r)
	}
	mux.Handle("GET /{$}", a.page(nil))
	mux.Handle("POST /dashboard/sign-in", a.page(signIn))
	mux.Handle("POST /dashboard/sign-out", a.page(signOut))
	mux.Handle("POST /dashboard/links", a.page(a.createFromForm))
	mux.Handle("POST /dashboard/links/{id}/delete", a.page(a.deleteFromForm))
	mux.Handle("/dashboard/links/{id}", a.signedIn(a.panel))
	for path, action := range map[string]string{
		"protect":                   "protect",
		"access":                    "access",
		"invites":                   "invite",
		"invites/{invite}/withdraw": "withdraw",
		"remove":                    "remove",
		"revoke":                    "revoke",
	} {
		mux.Handle("/dashboard/links/{id}/"+path, a.scriptRoute(action))
	}
}

func (a *app) createFromForm(_ http.ResponseWriter, r *http.Request, v *view) error {
	change, formErr := a.readProtection(r, v)
	if err := a.allow(v.who, actionOf(change)); err != nil {
		return err
	}
	if formErr != nil {
		return formErr
	}
	domain, err := a.domainByID(r, r.PostFormValue("domain"))
	if err != nil {
		return err
	}
	d := draft{
		id:     a.idOfForm(r.PostForm),
		domain: domain,
		code:   strings.TrimSpace(r.PostFormValue("slug")),
		url:    r.PostFormValue("url"),
	}
	l, _, err := a.create(r.Context(), d, change)
	if errors.Is(err, errSlugTaken) && d.id != "" {
		l, err = a.linkByID(r.Context(), d.id) // this very form may have made it
		if errors.Is(err, protect.ErrNotFound) {
			return errSlugTaken
		}
		// Later than a double click, the link may have changed, and the form no longer says how it is locked.
		if time.Since(l.Created) > doubleClickWindow {
			v.next = "/dashboard/links/" + l.ID
			return err
		}
	}
	if err != nil {
		return err
	}

	page := "/dashboard/links/" + l.ID
	if d.id == "" && !v.generated {
		v.next = page // a script knows its own secret
		return nil
	}
	v.Created = &created{
		Page:     page,
		ShortURL: shortURL(r, l),
		Secret:   string(change.Password + change.PIN),
		IsPIN:    change.PIN != "",
	}
	return nil
}

// idOfForm gives a link the same ID each time that one form is sent, so that a double click makes
// one link. Only the dashboard's form has the random field that this needs.
func (a *app) idOfForm(form url.Values) string {
	if form.Get("once") == "" {
		return ""
	}
	mac := hmac.New(sha256.New, []byte(a.secret))
	mac.Write([]byte("shortener/v1/link-id/" + form.Encode()))
	return uuid.NewSHA1(uuid.Nil, mac.Sum(nil)).String()
}

// readProtection adds this form's own fields to the panel's.
func (a *app) readProtection(r *http.Request, v *view) (protect.Change, error) {
	form := r.PostForm
	// The fields may be left out, as on the free plan, if no other could have been meant as protection.
	isOther := func(field string) bool { return !slices.Contains([]string{"url", "slug", "domain", "once"}, field) }
	if !slices.ContainsFunc(slices.Collect(maps.Keys(form)), isOther) {
		return protect.Change{Remove: true}, requireForm(r)
	}

	kind, hint := protect.Type(form.Get("protection")), form.Get("hint")
	if form.Get("generate") != "" && form.Get("secret") == "" { // from a script
		v.generated = true
		form.Set("secret", string(protect.GeneratePassword()))
		if kind == protect.TypePIN {
			form.Set("secret", string(protect.GeneratePIN()))
		}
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
	if err != nil {
		change.Remove = false // so it is checked against the permission to set protection
	}
	return change, err
}

func (a *app) deleteFromForm(_ http.ResponseWriter, r *http.Request, v *view) error {
	if err := a.allow(v.who, api.ActionRemove); err != nil { // what any plan's owner may do
		return err
	}
	v.next = "/?deleted"
	l, err := a.linkByID(r.Context(), r.PathValue("id"))
	if err == nil {
		err = a.delete(r.Context(), l.Link.Link)
	}
	// The page listed this link, so it has been deleted since, as by the first press of a double click.
	if errors.Is(err, protect.ErrNotFound) && r.PostForm.Has("from_page") {
		return nil
	}
	return err
}

// load reads a page of links.
func (a *app) load(r *http.Request, v *view) error {
	ctx := r.Context()
	if err := a.activity.flush(ctx); err != nil {
		return err
	}
	v.Deleted = r.URL.Query().Has("deleted")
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
