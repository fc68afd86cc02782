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
// for the destination and the unlock cookie. A limited client gets 403, not 429.
func (a *API) Verify(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, plainErrors, a.verify, http.MethodPost)
}

func (a *API) verify(w http.ResponseWriter, r *http.Request) error {
	link, err := lookUp(r, a.cfg.LinkByID, r.PathValue("id"))
	if err != nil {
		return err
	}
	entry, err := readEntry(r)
	if err != nil {
		return err
	}
	status, err := a.gate.Describe(r.Context(), link.Link)
	if err != nil {
		return err
	}
	find := sync.OnceValues(func() (string, error) { return a.destination(r, a.cfg.LinkByID, r.PathValue("id"), status) })
	var pass protect.Pass
	if status.Protected() {
		attempt := a.attempt(r, entry.secret, protect.ChannelVerify)
		attempt.Epoch, attempt.BeforeUse = status.Epoch(), new(func(protect.Invite) error {
			_, err := find()
			return err
		})
		pass, err = a.gate.Verify(r.Context(), link.Link, attempt)
	}
	if _, limited := errors.AsType[*protect.LimitError](err); limited {
		problem := web.From(err)
		problem.Status = http.StatusForbidden
		return problem
	}
	if err != nil {
		return renameField(err, "secret", entry.field)
	}
	destination, err := find()
	if err != nil {
		return err
	}
	a.guard.SetCookie(w, r, link.Link, pass)
	return answer(w, struct {
		success
		Destination string `json:"destination"`
	}{success{true}, destination})
}

// UnlockFile serves POST /api/user/files/{id}/password, which exchanges a password
// for the unlock cookie. {id} is tried as an ID and then as a code. An unprotected
// file is 404, like an unknown one.
func (a *API) UnlockFile(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, plainErrors, a.unlockFile, http.MethodPost)
}

func (a *API) unlockFile(w http.ResponseWriter, r *http.Request) error {
	if err := a.checkThrottle(a.fileThrottle, r); err != nil {
		return err
	}
	// Before the look-up, or a bad body would tell an unprotected file from an unknown one.
	entry, err := readEntry(r)
	if err != nil {
		return err
	}
	link, err := lookUp(r, a.cfg.LinkByID, r.PathValue("id"))
	if errors.Is(err, protect.ErrNotFound) {
		link, err = lookUp(r, a.cfg.LinkByCode, r.PathValue("id"))
	}
	var pass protect.Pass
	if err == nil {
		pass, err = a.gate.Verify(r.Context(), link.Link, a.attemptOn(r, link, entry.secret, protect.ChannelFile))
	}
	if errors.Is(err, protect.ErrUnprotected) {
		return protect.ErrNotFound
	}
	if err != nil {
		return renameField(err, "secret", entry.field)
	}
	a.guard.SetCookie(w, r, link.Link, pass)
	return answer(w, success{true})
}

// entry is a secret, and the field that it came in.
type entry struct {
	secret protect.Secret
	field  string
}

func readEntry(r *http.Request) (entry, error) {
	request, err := decode[struct {
		Password protect.Secret `json:"password"`
		PIN      protect.Secret `json:"pin"`
	}](r, false)
	if err != nil {
		return entry{}, err
	}
	secret, err := web.OneSecret(request.Password, request.PIN)
	if request.PIN != "" {
		return entry{secret, "pin"}, err
	}
	return entry{secret, "password"}, err
}

// attemptOn is for a route that gives only a cookie or a token. It spends no invite
// where that would open nothing.
func (a *API) attemptOn(r *http.Request, link Link, secret protect.Secret, channel protect.Channel) protect.Attempt {
	attempt := a.attempt(r, secret, channel)
	attempt.BeforeUse = new(func(protect.Invite) error {
		if err := link.Inactive(); err != nil || !a.gate.AsksEveryTime() {
			return err
		}
		return web.Invalid("", "This link asks every time, so this route cannot open it. The invite was not used, and works at the link's own address.")
	})
	return attempt
}

// LookUp serves GET /api/links/slug/{slug}, which describes a link to anybody. It
// gives the destination only of a link that is public and active.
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
	if !status.Protected() {
		destination, err := a.destination(r, a.cfg.LinkByCode, r.PathValue("slug"), status)
		if refusal, ok := errors.AsType[*Error](err); err != nil && (!ok || refusal.Status >= 500) {
			return err
		}
		if response.Active = err == nil; response.Active {
			response.Destination = destination
		}
	}
	return answer(w, response)
}

// destination returns where the link that has this status leads. The host's row and
// the record are read apart, and a link can be deleted or replaced in between. So the
// row is read again after the status, and the status again after the row.
func (a *API) destination(r *http.Request, find func(*http.Request, string) (Link, error), key string, status protect.Status) (string, error) {
	link, err := find(r, key)
	if err == nil {
		err = link.Inactive()
	}
	if err != nil || a.cfg.Destination == nil {
		return "", err
	}
	destination, err := a.cfg.Destination(r, link)
	if err != nil {
		return "", err
	}
	again, err := a.gate.Describe(r.Context(), link.Link)
	if err == nil && again.Epoch() != status.Epoch() {
		err = errReplaced
	}
	if err != nil {
		return "", err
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
