package api

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/invites"
	"github.com/protect/protect/internal/web"
)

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
	find := sync.OnceValues(func() (string, error) { return a.destination(r, link) })
	pass, err := a.unlock(r, link, entry, protect.ChannelVerify, func() error { _, err := find(); return err })
	if _, limited := errors.AsType[*protect.LimitError](err); limited {
		problem := web.From(err)
		problem.Status = http.StatusForbidden
		return problem
	}
	if err != nil && !errors.Is(err, protect.ErrUnprotected) {
		return err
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
		pass, err = a.unlock(r, link, entry, protect.ChannelFile, link.Inactive)
	}
	if errors.Is(err, protect.ErrUnprotected) {
		return protect.ErrNotFound
	}
	if err != nil {
		return err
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

func (a *API) unlock(r *http.Request, link Link, e entry, channel protect.Channel, refusal func() error) (protect.Pass, error) {
	pass, err := a.enter(a.gate.Verify, r, link, e.secret, channel, refusal)
	return pass, renameField(err, "secret", e.field)
}

type door = func(context.Context, protect.Link, protect.Attempt) (protect.Pass, error)

// enter spends no invite on a link that the route would then refuse. refusal gives
// the reason, if any, and is asked only after a right entry.
func (a *API) enter(through door, r *http.Request, link Link, secret protect.Secret, channel protect.Channel, refusal func() error) (protect.Pass, error) {
	attempt := a.attempt(r, secret, channel)
	attempt.Inactive = link.Inactive() != nil
	pass, err := through(invites.WithConsent(r.Context(), refusal), link.Link, attempt)
	if errors.Is(err, protect.ErrLinkInactive) {
		err = cmp.Or(refusal(), err)
	}
	return pass, err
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
		destination, err := a.destination(r, link)
		if refusal, ok := errors.AsType[*Error](err); err != nil && (!ok || refusal.Status >= 500) {
			return err
		}
		if response.Active = err == nil; response.Active {
			response.Destination = destination
		}
	}
	return answer(w, response)
}

func (a *API) destination(r *http.Request, link Link) (string, error) {
	if refusal := link.Inactive(); refusal != nil {
		return "", refusal
	}
	if a.cfg.Destination == nil {
		return "", nil
	}
	return a.cfg.Destination(r, link)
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
