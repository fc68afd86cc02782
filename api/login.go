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
	errBadLogin = &Error{
		Status: http.StatusUnauthorized, Code: "invalid_credentials", Message: "The code or password is wrong.",
	}
	errNotSelfManaged = &Error{
		Status:  http.StatusForbidden,
		Code:    "not_self_managed",
		Message: "This link's password opens it but does not manage it.",
	}
)

// Login serves POST /login, which exchanges "url_code" and "url_pass" for a
// login token.
//
// It is for Short-URL's clients.
func (a *API) Login(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, detailedErrors, a.login, http.MethodPost)
}

func (a *API) login(w http.ResponseWriter, r *http.Request) error {
	request, err := decode[struct {
		Code     string         `json:"url_code"`
		Password protect.Secret `json:"url_pass"`
	}](r, ignoreUnknownKeys)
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
	if errors.Is(err, protect.ErrNotFound) {
		return errBadLogin
	}
	if err != nil {
		return err
	}

	token, err := a.gate.Login(r.Context(), link.Link, a.attemptOn(r, link, request.Password, protect.ChannelLogin))
	// Text that cannot be a secret is just wrong here: a 400 would show that the code exists.
	input, isInputError := errors.AsType[*protect.InputError](err)
	if errors.Is(err, protect.ErrWrongSecret) || isInputError && input.Field == "secret" {
		return errBadLogin
	}
	if err != nil {
		return err
	}
	return respondWithToken(w, token)
}

func respondWithToken(w http.ResponseWriter, token protect.Pass) error {
	return respond(w, struct {
		Token string `json:"access_token"`
		Type  string `json:"token_type"`
	}{string(token.Value), "bearer"})
}

// RefreshToken serves GET and POST /refresh_token, which exchange the Bearer
// token for a fresh one until 24 hours after the login.
//
// It is for Short-URL's clients.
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
	return respondWithToken(w, token)
}

// ValidateToken serves GET /validate_token, which gives 200 for a valid Bearer
// token and 403 for any other.
//
// It is for Short-URL's clients.
func (a *API) ValidateToken(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, detailedErrors, a.validateToken, http.MethodGet, http.MethodHead)
}

func (a *API) validateToken(w http.ResponseWriter, r *http.Request) error {
	if _, _, err := a.tokenLink(r); err != nil {
		return err
	}
	return respond(w, struct {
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

// tokenLink returns the link that the request's login token is for. It looks that link up with the
// host too, so that a token dies when its link is deleted or renamed.
func (a *API) tokenLink(r *http.Request) (Link, protect.Status, error) {
	status, err := a.gate.CheckToken(r.Context(), web.Bearer(r))
	if err != nil {
		return Link{}, protect.Status{}, err
	}
	link, err := a.cfg.LinkByID(r, status.Link.ID)
	if errors.Is(err, protect.ErrNotFound) {
		return Link{}, protect.Status{}, protect.ErrInvalidToken
	}
	if err != nil {
		return Link{}, protect.Status{}, err
	}
	if link.Link != status.Link {
		return Link{}, protect.Status{}, protect.ErrInvalidToken
	}
	return link, status, nil
}
