package main

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net/http"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
	"github.com/protect/protect/panel"
)

// panelActions says which rule of the JSON routes each of the panel's actions falls under.
var panelActions = map[panel.Action]api.Action{
	panel.SetSecret: api.ActionSet, panel.Edit: api.ActionEdit, panel.Remove: api.ActionRemove, panel.Revoke: api.ActionRevoke,
	panel.Invite: api.ActionInvite, panel.Withdraw: actionReviewInvites, panel.GrantAccess: api.ActionGrantAccess, panel.Lockouts: api.ActionLockouts,
}

// panelLink is the panel's hook.
func (a *app) panelLink(r *http.Request) (panel.Link, error) {
	who, err := a.sessionRole(r)
	if who == stranger {
		return panel.Link{}, err
	}
	if err := a.activity.flush(r.Context()); err != nil {
		return panel.Link{}, err
	}
	l, err := a.linkByID(r.Context(), r.PathValue("id"))
	shown := panel.Link{Link: l.Link.Link, Address: shortURL(r, l), May: panel.View, Back: "/", Description: fmt.Sprintf("Leads to %s · Hits: %d", l.URL, l.Hits)}
	if refusal, inactive := errors.AsType[*api.Error](l.Inactive()); inactive {
		shown.Description += " · " + refusal.Message
	}
	for action, rule := range panelActions {
		if a.allow(who, rule) == nil {
			shown.May |= action
		}
	}
	return shown, err
}

// signedIn shows a stranger the way in.
func (a *app) signedIn(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch who, err := a.sessionRole(r); {
		case who != stranger || err != nil: // the panel reports a fault, and keeps its form
			next.ServeHTTP(w, r)
		case r.Method == http.MethodPost:
			a.page(func(http.ResponseWriter, *http.Request, *view) error { return api.ErrUnauthenticated }).ServeHTTP(w, r)
		default:
			a.page(nil).ServeHTTP(w, r)
		}
	})
}

// scriptRoute serves one of the panel's actions at an address of its own, for scripts.
// They have seen no page, so it fills in the fields by which a page shows what its
// reader saw and agreed to.
func (a *app) scriptRoute(action string) http.Handler {
	post := a.page(func(w http.ResponseWriter, r *http.Request, v *view) error {
		if err := requireForm(r); err != nil && action != "remove" && action != "revoke" && action != "withdraw" {
			return err
		}
		if !r.PostForm.Has("once") { // the page in the answer posts here too
			if err := a.completeForm(r, v.who, action); err != nil {
				return err
			}
		}
		a.panel.ServeHTTP(w, r)
		v.answered = true
		return nil
	})
	return a.signedIn(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			post.ServeHTTP(w, r)
		} else {
			a.panel.ServeHTTP(w, r)
		}
	}))
}

func (a *app) completeForm(r *http.Request, who role, action string) error {
	l, err := a.linkByID(r.Context(), r.PathValue("id"))
	if err != nil {
		return err
	}
	status, _ := a.gate.DescribeRecord(r.Context(), l.Link.Link, l.record) // the panel reports a fault
	form := r.PostForm
	switch action {
	case "protect":
		action, err = protectAction(r, status.Type)
		err = cmp.Or(a.allow(who, api.ActionSet), err)
	case "remove":
		clear(form)
	}
	maps.Copy(form, map[string][]string{
		"do": {action}, "epoch": {status.Epoch()}, "once": {rand.Text()}, "ends": {"100"},
		"invite": {r.PathValue("invite")}, "ttl": {cmp.Or(form.Get("ttl"), "1h")},
	})
	return err
}

// protectAction says what a form that has all of a link's settings amounts to. A blank
// secret keeps the present one, if that is of the chosen type.
func protectAction(r *http.Request, present protect.Type) (string, error) {
	kind, typed := protect.Type(r.PostForm.Get("protection")), r.PostForm.Get("secret") != ""
	if typed {
		r.PostForm.Del("generate")
	}
	switch hasSecret := typed || r.PostForm.Get("generate") != ""; {
	case kind != protect.TypeNone && (kind != present || kind == "" || hasSecret):
		return "secret", nil
	case kind != protect.TypeNone:
		return "edit", nil
	case hasSecret || lastValue(r, "self_managed") == "on":
		return "", errProtectionOff
	case present == protect.TypeNone:
		return "edit", nil
	case r.PostForm.Has("was_public"):
		return "", protect.ErrConflict // Off came chosen, and is no order to remove a newer secret
	}
	return "remove", nil
}

var errProtectionOff = invalid("protection", "Protection is off. Choose Password or PIN to use a secret or to make the link self-managed.")
