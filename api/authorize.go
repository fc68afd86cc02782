package api

import (
	"errors"
	"net/http"
	"strings"
	"unicode/utf8"

	"github.com/protect/protect"
)

// Action is what [Config.Authorize] is called about. Refuse any you do not know.
type Action string

// The actions. A plan without the feature should still allow ActionView, ActionRemove,
// ActionRevoke and ActionLockouts.
const (
	ActionView         Action = "view"          // read the protection, as its owner
	ActionSet          Action = "set"           // add, replace or import a secret
	ActionEdit         Action = "edit"          // change the hint, classification or self-managed flag
	ActionRemove       Action = "remove"        // make the link public
	ActionRevoke       Action = "revoke"        // end all unlocks
	ActionGrantAccess  Action = "grant_access"  // mint an access link
	ActionInvite       Action = "invite"        // make, list or withdraw invites; the request's method says which
	ActionExtendInvite Action = "extend_invite" // give an invite a later expiry or more uses

	// These two are asked together with ActionInvite.
	ActionInviteGuests  Action = "invite_guests"  // make many invites at once
	ActionReissueInvite Action = "reissue_invite" // withdraw an invite, and make one in its place

	ActionLockouts Action = "lockouts" // list or clear lockouts; the request's method says which
	// ActionSelfChange is a password change by the holder of a self-managed link's
	// login token. The token has been checked, and there is no API key to look for.
	ActionSelfChange Action = "self_change"
)

func (a *API) authorize(r *http.Request, link Link, actions ...Action) error {
	if a.cfg.Authorize == nil {
		return ErrForbidden
	}
	for _, action := range actions {
		if err := a.cfg.Authorize(r, action, link); err != nil {
			return err
		}
	}
	return nil
}

// unlessStranger returns err to a caller whom the host knows, and 401 to any other.
func (a *API) unlessStranger(r *http.Request, action Action, err error) error {
	refusal := a.authorize(r, Link{}, action)
	if a.cfg.Authorize == nil || errors.Is(refusal, ErrUnauthenticated) {
		return refusal
	}
	return err
}

// finder is Config.LinkByID or Config.LinkByCode.
type finder = func(*http.Request, string) (Link, error)

// managed finds a link on which the caller may take all of the actions.
func (a *API) managed(r *http.Request, find finder, key string, actions ...Action) (Link, error) {
	link, err := lookUp(r, find, key)
	if errors.Is(err, protect.ErrNotFound) {
		return Link{}, a.unlessStranger(r, actions[0], err)
	}
	if err != nil {
		return Link{}, err
	}
	if err := a.authorize(r, link, actions...); err != nil {
		return Link{}, err
	}
	return link, nil
}

func givesSecret(change *protect.Change) bool {
	return change.Password != "" || change.PIN != "" || change.PasswordHash != "" || change.PINHash != ""
}

// actionsFor lists what the caller must be allowed, to make a change. It is never empty.
func actionsFor(change *protect.Change) (actions []Action) {
	if givesSecret(change) {
		actions = append(actions, ActionSet)
	}
	if change.Remove {
		actions = append(actions, ActionRemove)
	}
	if len(actions) == 0 || change.Hint != nil || change.Classification != "" || change.SelfManaged != nil {
		actions = append(actions, ActionEdit)
	}
	return actions
}

// lookUp spares the host keys that some databases would refuse with an error.
func lookUp(r *http.Request, find finder, key string) (Link, error) {
	if key == "" || !utf8.ValidString(key) || strings.Contains(key, "\x00") {
		return Link{}, protect.ErrNotFound
	}
	return find(r, key)
}
