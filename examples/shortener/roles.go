package main

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"strings"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
)

type role int

const (
	stranger role = iota
	viewer
	owner
)

// actionReviewInvites is listing or withdrawing invites, which any plan may do.
// That leaves api.ActionInvite for making them.
const actionReviewInvites api.Action = "review_invites"

func (a *app) roleOf(key string) role {
	matches := func(want string) bool {
		x, y := sha256.Sum256([]byte(key)), sha256.Sum256([]byte(want))
		return want != "" && subtle.ConstantTimeCompare(x[:], y[:]) == 1
	}
	switch {
	case matches(a.apiKey):
		return owner
	case matches(a.viewerKey):
		return viewer
	}
	return stranger
}

func (a *app) bearerRole(r *http.Request) role {
	scheme, key, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return stranger
	}
	return a.roleOf(strings.TrimSpace(key))
}

// authorize is the hook of the JSON routes.
func (a *app) authorize(r *http.Request, action api.Action, _ api.Link) error {
	if action == api.ActionInvite && r.Method != http.MethodPost {
		action = actionReviewInvites
	}
	return a.allow(a.bearerRole(r), action)
}

// allow is the one rule behind the JSON routes and the dashboard.
func (a *app) allow(who role, action api.Action) error {
	switch {
	case action == api.ActionSelfChange: // proven by the link's own token
	case action == api.ActionView && who != stranger:
		return nil
	case who == stranger:
		return api.ErrUnauthenticated
	case who == viewer:
		return api.ErrForbidden
	}
	if a.freePlan && action != api.ActionRemove && action != api.ActionRevoke && action != api.ActionLockouts && action != actionReviewInvites {
		return api.ErrFeatureNotEnabled
	}
	return nil
}

// actionOf says what creating a link with this protection amounts to. A setting
// at its default asks for nothing.
func actionOf(change protect.Change) api.Action {
	class := protect.Classification(strings.ToLower(strings.TrimSpace(string(change.Classification))))
	switch {
	case !change.Remove:
		return api.ActionSet
	case change.SelfManaged != nil && *change.SelfManaged,
		change.Hint != nil && strings.TrimSpace(*change.Hint) != "",
		class != "" && class != protect.ClassGeneral:
		return api.ActionEdit
	}
	return api.ActionRemove
}
