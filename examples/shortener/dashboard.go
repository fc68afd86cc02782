package main

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"
	"time"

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
	mux.Handle("GET /dashboard/links/{id}", a.page(nil))
	mux.Handle("POST /dashboard/links/{id}/protect", a.onLink(api.ActionSet, a.protectFromForm))
	mux.Handle("POST /dashboard/links/{id}/access", a.onLink(api.ActionGrantAccess, a.accessFromForm))
	mux.Handle("POST /dashboard/links/{id}/invites", a.onLink(api.ActionInvite, a.inviteFromForm))
	mux.Handle("POST /dashboard/links/{id}/invites/{invite}/withdraw", a.onLink(actionReviewInvites, a.withdrawInvite))
	mux.Handle("POST /dashboard/links/{id}/remove", a.onLink(api.ActionRemove, func(r *http.Request, l link, v *view) error {
		v.Notice = "The link is now public."
		return a.gate.Unprotect(r.Context(), l.Link.Link)
	}))
	mux.Handle("POST /dashboard/links/{id}/revoke", a.onLink(api.ActionRevoke, func(r *http.Request, l link, v *view) error {
		v.Notice = "Everybody must enter the secret again. Invites have ended, and lockouts are cleared."
		return a.gate.Revoke(r.Context(), l.Link.Link)
	}))
}

func (a *app) onLink(action api.Action, act func(*http.Request, link, *view) error) http.Handler {
	return a.page(func(_ http.ResponseWriter, r *http.Request, v *view) error {
		if err := a.allow(v.who, action); err != nil {
			return err
		}
		l, err := a.linkByID(r.Context(), r.PathValue("id"))
		if err != nil {
			return err
		}
		return act(r, l, v)
	})
}

// showGenerated is the one time that a secret is shown: nobody else knows it yet.
func showGenerated(r *http.Request, change protect.Change, v *view) {
	if secret := cmp.Or(change.Password, change.PIN); secret != "" && r.PostFormValue("secret") == "" {
		v.Notice, v.next = "Copy the new secret now. It cannot be shown again.", ""
		v.ShownOnce = []copyable{{"shown-once", "Secret", string(secret)}}
	}
}

func (a *app) createFromForm(_ http.ResponseWriter, r *http.Request, v *view) error {
	change, err := readNewSecurity(r)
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
	v.linkID, v.next = l.ID, "/dashboard/links/"+l.ID
	showGenerated(r, change, v)
	return nil
}

func (a *app) protectFromForm(r *http.Request, l link, v *view) error {
	// A lost record must not stop the owner from setting a new secret.
	status, _ := a.gate.DescribeRecord(r.Context(), l.Link.Link, l.record)
	change, err := readSecurity(r, status.Type)
	if err != nil {
		return err
	}
	if change == (protect.Change{}) {
		v.Notice = "There was nothing to change."
		return nil
	}
	if _, err := a.gate.Update(r.Context(), l.Link.Link, change); err != nil {
		return err
	}
	v.Notice = "Saved."
	showGenerated(r, change, v)
	return nil
}

func (a *app) accessFromForm(r *http.Request, l link, v *view) error {
	if err := requireForm(r); err != nil {
		return err
	}
	ttl, err := time.ParseDuration(cmp.Or(r.PostFormValue("ttl"), "1h"))
	if err != nil {
		return invalid("ttl", "Choose how long the access link lasts.")
	}
	pass, err := a.gate.GrantAccess(r.Context(), l.Link.Link, ttl)
	if err != nil {
		return err
	}
	v.Notice = "This opens the link without its secret until " + pass.Expires.UTC().Format("2 Jan 2006 15:04 MST") + "."
	v.ShownOnce = []copyable{{"shown-once", "Access link", accessURL(r, l, pass.Value)}}
	return nil
}

// load reads what the page shows: one link with its invites and attempts, or a page of links.
func (a *app) load(r *http.Request, v *view) error {
	ctx := r.Context()
	if err := a.activity.flush(ctx); err != nil {
		return err
	}
	describe := func(l link) row {
		status, _ := a.gate.DescribeRecord(ctx, l.Link.Link, l.record) // the gate logs it, and the page says "unavailable"
		return row{l, status, shortURL(r, l)}
	}
	if v.linkID != "" {
		l, err := a.linkByID(ctx, v.linkID)
		if err != nil {
			return err
		}
		v.Link = new(describe(l))
		v.Security = v.Link.Status
		if v.Link.Status.HasInvites && a.allow(v.who, actionReviewInvites) == nil {
			if v.Invites, err = a.invites(ctx, l); err != nil {
				return err
			}
		}
		v.Attempts, err = a.activity.recent(ctx, l.ID)
		return err
	}
	page, _ := strconv.ParseUint(r.URL.Query().Get("page"), 10, 20)
	links, err := a.links(ctx, "ORDER BY created_at DESC, id LIMIT $1 OFFSET $2", linksPerPage+1, int64(page)*linksPerPage)
	if len(links) > linksPerPage {
		links, v.NextPage = links[:linksPerPage], page+1
	}
	for _, l := range links {
		v.Links = append(v.Links, describe(l))
	}
	return err
}
