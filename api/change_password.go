package api

import (
	"errors"
	"net/http"

	"github.com/protect/protect"
)

var (
	errWrongOld  = &Error{Status: http.StatusUnauthorized, Code: "wrong_password", Message: "The old password is wrong."}
	errOtherLink = &Error{Status: http.StatusUnauthorized, Code: "wrong_link", Message: "The token is for another link."}
)

// ChangePassword serves POST /change_password, for the token of a self-managed
// link or for a caller that [Config.Authorize] allows. Both must give the old
// password, which counts as a guess. The second may give "" to protect a public
// link.
//
// It is for Short-URL's clients; others use [API.UpdateProtection].
func (a *API) ChangePassword(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, detailedErrors, a.changePassword, http.MethodPost)
}

type passwordChange struct {
	Code string          `json:"url_code"`
	Old  *protect.Secret `json:"old_url_pass"`
	New  protect.Secret  `json:"new_url_pass"`
}

// allowedChange is a request whose caller may change that link's password.
type allowedChange struct {
	passwordChange
	link Link
	// epoch is set for the holder of a login token, who may change only the protection that the
	// token was issued under.
	epoch string
}

func (a *API) changePassword(w http.ResponseWriter, r *http.Request) error {
	request, err := a.allowChange(r)
	if errors.Is(err, ErrUnauthenticated) {
		return protect.ErrInvalidToken // which is how the login routes refuse a stranger
	}
	if err != nil {
		return err
	}

	change := protect.Change{Password: request.New, Policy: a.cfg.ChangePolicy}
	if *request.Old == "" {
		change.IfUnprotected = true
	} else {
		change.Old = new(a.attempt(r, *request.Old, protect.ChannelChange))
		change.Old.Epoch = request.epoch
	}
	_, err = a.gate.Update(r.Context(), request.link.Link, change)
	if errors.Is(err, protect.ErrWrongSecret) || change.IfUnprotected && errors.Is(err, protect.ErrConflict) {
		return errWrongOld
	}
	if err != nil {
		err = renameField(err, "secret", "old_url_pass")
		return renameField(err, "password", "new_url_pass")
	}
	return respond(w, struct {
		Message string `json:"message"`
		Code    string `json:"url_code"`
	}{"Password changed successfully", request.link.Code})
}

// allowChange takes the caller for the holder of a login token, and failing that, of an API key.
func (a *API) allowChange(r *http.Request) (allowedChange, error) {
	tokensLink, status, err := a.tokenLink(r)
	if errors.Is(err, protect.ErrInvalidToken) {
		return a.allowChangeByKey(r)
	}
	if err != nil {
		return allowedChange{}, err
	}

	request, err := readPasswordChange(r)
	if err != nil {
		return allowedChange{}, err
	}
	link, err := lookUp(r, a.cfg.LinkByCode, request.Code)
	if err != nil {
		return allowedChange{}, err
	}
	if link.Link != tokensLink.Link {
		return allowedChange{}, errOtherLink
	}
	if !status.SelfManaged {
		return allowedChange{}, errNotSelfManaged
	}
	if *request.Old == "" {
		return allowedChange{}, errWrongOld
	}
	if err := a.authorize(r, link, ActionSelfChange); err != nil {
		return allowedChange{}, err
	}
	return allowedChange{passwordChange: request, link: link, epoch: status.Epoch()}, nil
}

func (a *API) allowChangeByKey(r *http.Request) (allowedChange, error) {
	request, err := readPasswordChange(r)
	if err != nil {
		return allowedChange{}, a.unlessStranger(r, ActionSet, err)
	}
	link, err := a.managed(r, a.cfg.LinkByCode, request.Code, ActionSet)
	if err != nil {
		return allowedChange{}, err
	}
	return allowedChange{passwordChange: request, link: link}, nil
}

func readPasswordChange(r *http.Request) (passwordChange, error) {
	request, err := Decode[passwordChange](r)
	switch {
	case err != nil:
		return passwordChange{}, err
	case request.Code == "":
		return passwordChange{}, required("url_code")
	case request.Old == nil:
		return passwordChange{}, required("old_url_pass")
	case request.New == "":
		return passwordChange{}, required("new_url_pass")
	}
	return request, nil
}
