package api

import (
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

var errReplaced = errors.New("the link's protection changed during the request")

type success struct {
	Success bool `json:"success"`
}

// Verify serves POST /api/links/{id}/verify, which exchanges a password or PIN
// for the destination and the unlock cookie. A limited client gets 403, not
// 429.
//
// It is for smo1's clients, and for a front end that draws its own unlock form.
func (a *API) Verify(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, plainErrors, a.verify, http.MethodPost)
}

func (a *API) verify(w http.ResponseWriter, r *http.Request) error {
	link, err := lookUp(r, a.cfg.LinkByID, r.PathValue("id"))
	if err != nil {
		return err
	}
	typed, err := readTypedSecret(r)
	if err != nil {
		return err
	}
	status, err := a.gate.Describe(r.Context(), link.Link)
	if err != nil {
		return err
	}
	findDestination := sync.OnceValues(func() (string, error) {
		return a.destination(r, a.cfg.LinkByID, r.PathValue("id"), status)
	})

	var pass protect.Pass
	if status.Protected() {
		attempt := a.attempt(r, typed.secret, protect.ChannelVerify)
		attempt.Epoch = status.Epoch()
		// An invite's use is spent only if there is a destination to give for it.
		attempt.BeforeUse = new(func(protect.Invite) error {
			_, err := findDestination()
			return err
		})
		pass, err = a.gate.Verify(r.Context(), link.Link, attempt)
		if err != nil {
			return verifyError(err, typed.field)
		}
	}

	destination, err := findDestination()
	if err != nil {
		return err
	}
	a.guard.SetCookie(w, r, link.Link, pass)
	return respond(w, struct {
		success
		Destination string `json:"destination"`
	}{success{Success: true}, destination})
}

func verifyError(err error, secretField string) error {
	if _, limited := errors.AsType[*protect.LimitError](err); limited {
		problem := web.From(err)
		problem.Status = http.StatusForbidden
		return problem
	}
	return renameField(err, "secret", secretField)
}

// UnlockFile serves POST /api/user/files/{id}/password, which exchanges a
// password for the unlock cookie. {id} is tried as an ID and then as a code. An
// unprotected file is 404, like an unknown one.
//
// It is for Zipline's clients; others use [API.Verify].
func (a *API) UnlockFile(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, plainErrors, a.unlockFile, http.MethodPost)
}

func (a *API) unlockFile(w http.ResponseWriter, r *http.Request) error {
	if err := a.checkThrottle(a.fileThrottle, r); err != nil {
		return err
	}
	// Before the look-up, or a bad body would tell an unprotected file from an unknown one.
	typed, err := readTypedSecret(r)
	if err != nil {
		return err
	}
	link, err := a.findFile(r)
	if err != nil {
		return err
	}
	pass, err := a.gate.Verify(r.Context(), link.Link, a.attemptOn(r, link, typed.secret, protect.ChannelFile))
	if errors.Is(err, protect.ErrUnprotected) {
		return protect.ErrNotFound
	}
	if err != nil {
		return renameField(err, "secret", typed.field)
	}
	a.guard.SetCookie(w, r, link.Link, pass)
	return respond(w, success{Success: true})
}

// findFile tries {id} as an ID and then as a code, as far as the host has those look-ups.
func (a *API) findFile(r *http.Request) (Link, error) {
	for _, find := range []finder{a.cfg.LinkByID, a.cfg.LinkByCode} {
		link, err := lookUp(r, find, r.PathValue("id"))
		refusal, refused := errors.AsType[*Error](err)
		if errors.Is(err, protect.ErrNotFound) || refused && refusal.Code == unsupportedCode {
			continue
		}
		return link, err
	}
	return Link{}, protect.ErrNotFound
}

// typedSecret is a password or PIN, and the field that it came in.
type typedSecret struct {
	secret protect.Secret
	field  string
}

func readTypedSecret(r *http.Request) (typedSecret, error) {
	request, err := decode[struct {
		Password protect.Secret `json:"password"`
		PIN      protect.Secret `json:"pin"`
	}](r, ignoreUnknownKeys)
	if err != nil {
		return typedSecret{}, err
	}
	secret, err := web.OneSecret(request.Password, request.PIN)
	if err != nil {
		return typedSecret{}, err
	}
	if request.PIN != "" {
		return typedSecret{secret: secret, field: "pin"}, nil
	}
	return typedSecret{secret: secret, field: "password"}, nil
}

var errAsksEveryTime = web.Invalid("", "This link asks every time, so this route cannot open it. "+
	"The invite was not used, and works at the link's own address.")

// attemptOn is for a route that gives only a cookie or a token. It spends no invite
// where that would open nothing.
func (a *API) attemptOn(r *http.Request, link Link, secret protect.Secret, channel protect.Channel) protect.Attempt {
	attempt := a.attempt(r, secret, channel)
	attempt.BeforeUse = new(func(protect.Invite) error {
		if err := link.Inactive(); err != nil {
			return err
		}
		if a.gate.AsksEveryTime() {
			return errAsksEveryTime
		}
		return nil
	})
	return attempt
}

// LookUp serves GET /api/links/slug/{slug}, which describes a link to anybody.
// It gives the destination only of a link that is public and active.
//
// It is for smo1's clients.
func (a *API) LookUp(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, plainErrors, a.describe, http.MethodGet, http.MethodHead)
}

func (a *API) describe(w http.ResponseWriter, r *http.Request) error {
	link, err := lookUp(r, a.cfg.LinkByCode, r.PathValue("slug"))
	if err != nil {
		return err
	}
	status, err := a.gate.Describe(r.Context(), link.Link)
	if err != nil {
		return err
	}
	response := struct {
		ID          string     `json:"id"`
		Slug        string     `json:"slug"`
		Destination string     `json:"destination"`
		UserID      string     `json:"user_id"`
		Active      bool       `json:"is_active"`
		ExpiresAt   *time.Time `json:"expires_at"`
		Summary
	}{ID: link.ID, Slug: link.Code, UserID: link.UserID, Active: link.Inactive() == nil, Summary: Summarize(status)}
	if !link.ExpiresAt.IsZero() {
		response.ExpiresAt = new(link.ExpiresAt.UTC())
	}
	if status.Protected() {
		return respond(w, response)
	}

	destination, err := a.destination(r, a.cfg.LinkByCode, r.PathValue("slug"), status)
	// If the host refuses to serve the link, it is described as inactive.
	if refusal, ok := errors.AsType[*Error](err); ok && refusal.Status < 500 {
		response.Active = false
		return respond(w, response)
	}
	if err != nil {
		return err
	}
	response.Active = true
	response.Destination = destination
	return respond(w, response)
}

// destination returns where the link that has this status leads.
//
// The host's row and the record are read apart, and the link could be deleted or replaced in
// between. A public link's status must never be paired with a protected link's destination. So the
// row is read again after the status, and the status again after the row.
func (a *API) destination(r *http.Request, find finder, key string, status protect.Status) (string, error) {
	link, err := find(r, key)
	if err != nil {
		return "", err
	}
	if err := link.Inactive(); err != nil {
		return "", err
	}
	if a.cfg.Destination == nil {
		return "", nil
	}
	destination, err := a.cfg.Destination(r, link)
	if err != nil {
		return "", err
	}
	again, err := a.gate.Describe(r.Context(), link.Link)
	if err != nil {
		return "", err
	}
	if again.Epoch() != status.Epoch() {
		return "", errReplaced
	}
	return destination, nil
}

// Inactive returns an [*Error] for an expired link (410) or a paused one (423), or nil.
func (l Link) Inactive() error {
	switch {
	case !l.ExpiresAt.IsZero() && !time.Now().Before(l.ExpiresAt):
		return &Error{Status: http.StatusGone, Code: "expired", Message: "This link has expired."}
	case l.Paused:
		return &Error{Status: http.StatusLocked, Code: "paused", Message: "This link is paused."}
	}
	return nil
}
