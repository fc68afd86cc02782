package api

import (
	"errors"
	"net/http"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

// maxSecretBytes is the gate's limit, which login applies before it knows the link.
const maxSecretBytes = 1024

var (
	errBadLogin       = &Error{Status: http.StatusUnauthorized, Code: "invalid_credentials", Message: "The code or password is wrong."}
	errWrongOld       = &Error{Status: http.StatusUnauthorized, Code: "wrong_password", Message: "The old password is wrong."}
	errOtherLink      = &Error{Status: http.StatusUnauthorized, Code: "wrong_link", Message: "The token is for another link."}
	errNotSelfManaged = &Error{Status: http.StatusForbidden, Code: "not_self_managed", Message: "This link's password opens it but does not manage it."}
)

// Login serves POST /login, which exchanges "url_code" and "url_pass" for a login
// token.
func (a *API) Login(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, detailedErrors, a.login, http.MethodPost)
}

func (a *API) login(w http.ResponseWriter, r *http.Request) error {
	request, err := decode[struct {
		Code     string         `json:"url_code"`
		Password protect.Secret `json:"url_pass"`
	}](r, false)
	if err != nil {
		return err
	}
	if request.Code == "" {
		return required("url_code")
	}
	if len(request.Password) > maxSecretBytes {
		return web.Invalid("url_pass", "The password is longer than 1024 bytes.")
	}
	link, err := lookUp(r, a.cfg.LinkByCode, request.Code)
	var token protect.Pass
	if err == nil {
		token, err = a.gate.Login(r.Context(), link.Link, a.attemptOn(r, link, request.Password, protect.ChannelLogin))
	}
	// Text that cannot be a secret is just wrong here: a 400 would show that the code exists.
	input, unusable := errors.AsType[*protect.InputError](err)
	if errors.Is(err, protect.ErrNotFound) || errors.Is(err, protect.ErrWrongSecret) || unusable && input.Field == "secret" {
		return errBadLogin
	}
	if err != nil {
		return err
	}
	return answerToken(w, token)
}

func answerToken(w http.ResponseWriter, token protect.Pass) error {
	return answer(w, struct {
		Token string `json:"access_token"`
		Type  string `json:"token_type"`
	}{string(token.Value), "bearer"})
}

// RefreshToken serves GET and POST /refresh_token, which exchange the Bearer token
// for a fresh one until 24 hours after the login.
func (a *API) RefreshToken(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, detailedErrors, a.refreshToken, http.MethodGet, http.MethodPost)
}

func (a *API) refreshToken(w http.ResponseWriter, r *http.Request) error {
	if _, _, err := a.tokenLink(r); err != nil {
		return err
	}
	token, err := a.gate.RefreshToken(r.Context(), web.Bearer(r))
	if err != nil {
		return err
	}
	return answerToken(w, token)
}

// ValidateToken serves GET /validate_token, which answers 200 for a valid Bearer
// token and 403 for any other.
func (a *API) ValidateToken(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, detailedErrors, a.validateToken, http.MethodGet, http.MethodHead)
}

func (a *API) validateToken(w http.ResponseWriter, r *http.Request) error {
	if _, _, err := a.tokenLink(r); err != nil {
		return err
	}
	return answer(w, struct {
		Message string `json:"message"`
	}{"Token is valid"})
}

// RequireToken is [API.HandleLogin] for a route that manages a link. The route
// runs only for the Bearer token of a self-managed link, and is given that link.
func (a *API) RequireToken(route func(http.ResponseWriter, *http.Request, Link) error) http.Handler {
	return a.HandleLogin(func(w http.ResponseWriter, r *http.Request) error {
		link, status, err := a.tokenLink(r)
		if err != nil {
			return err
		}
		if !status.SelfManaged {
			return errNotSelfManaged
		}
		return route(w, r, link)
	})
}

// tokenLink also asks the host, so that a token dies when its link is deleted or renamed.
func (a *API) tokenLink(r *http.Request) (Link, protect.Status, error) {
	status, err := a.gate.CheckToken(r.Context(), web.Bearer(r))
	if err != nil {
		return Link{}, status, err
	}
	link, err := a.cfg.LinkByID(r, status.Link.ID)
	if errors.Is(err, protect.ErrNotFound) || err == nil && link.Link != status.Link {
		err = protect.ErrInvalidToken
	}
	return link, status, err
}

type passwordChange struct {
	Code string          `json:"url_code"`
	Old  *protect.Secret `json:"old_url_pass"`
	New  protect.Secret  `json:"new_url_pass"`
}

// ChangePassword serves POST /change_password, for the token of a self-managed link
// or for a caller that [Config.Authorize] allows. Both must give the old password,
// which counts as a guess. The second may give "" to protect a public link.
func (a *API) ChangePassword(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, detailedErrors, a.changePassword, http.MethodPost)
}

func (a *API) changePassword(w http.ResponseWriter, r *http.Request) error {
	own, status, err := a.tokenLink(r)
	var request passwordChange
	var link Link
	var epoch string // a token manages only the protection that it was issued under
	switch {
	case err == nil:
		epoch = status.Epoch()
		request, link, err = a.changeByToken(r, own, status.SelfManaged)
	case errors.Is(err, protect.ErrInvalidToken):
		request, link, err = a.changeByKey(r)
	}
	if errors.Is(err, ErrUnauthenticated) {
		return protect.ErrInvalidToken
	}
	if err != nil {
		return err
	}
	change := protect.Change{Password: request.New, Policy: a.cfg.ChangePolicy, IfUnprotected: *request.Old == ""}
	if !change.IfUnprotected {
		change.Old = new(a.attempt(r, *request.Old, protect.ChannelChange))
		change.Old.Epoch = epoch
	}
	_, err = a.gate.Update(r.Context(), link.Link, change)
	if errors.Is(err, protect.ErrWrongSecret) || change.IfUnprotected && errors.Is(err, protect.ErrConflict) {
		return errWrongOld
	}
	if err != nil {
		return renameField(renameField(err, "secret", "old_url_pass"), "password", "new_url_pass")
	}
	return answer(w, struct {
		Message string `json:"message"`
		Code    string `json:"url_code"`
	}{"Password changed successfully", link.Code})
}

func (a *API) changeByToken(r *http.Request, own Link, selfManaged bool) (request passwordChange, link Link, err error) {
	if request, err = readPasswordChange(r); err == nil {
		link, err = lookUp(r, a.cfg.LinkByCode, request.Code)
	}
	switch {
	case err != nil:
	case link.Link != own.Link:
		err = errOtherLink
	case !selfManaged:
		err = errNotSelfManaged
	case *request.Old == "":
		err = errWrongOld
	default:
		err = a.authorize(r, link, ActionSelfChange)
	}
	return request, link, err
}

func (a *API) changeByKey(r *http.Request) (request passwordChange, link Link, err error) {
	if request, err = readPasswordChange(r); err != nil {
		return request, link, a.unlessStranger(r, ActionSet, err)
	}
	link, err = a.managed(r, a.cfg.LinkByCode, request.Code, ActionSet)
	return request, link, err
}

func readPasswordChange(r *http.Request) (passwordChange, error) {
	request, err := Decode[passwordChange](r)
	switch {
	case err != nil:
	case request.Code == "":
		err = required("url_code")
	case request.Old == nil:
		err = required("old_url_pass")
	case request.New == "":
		err = required("new_url_pass")
	}
	return request, err
}
