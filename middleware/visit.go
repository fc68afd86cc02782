package middleware

import (
	"errors"
	"net/http"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

var errLocked = web.Problem{
	Status: http.StatusUnauthorized, Code: "password_required", Message: "This link needs a password or PIN.",
}

// visit is one request on its way to the host's handler.
type visit struct {
	guard      *Guard
	r          *http.Request // the caller's, until edit is called
	status     protect.Status
	out        guardedWriter
	deadAccess bool

	// These are here so that a visit is one allocation.
	edited http.Request
	ctx    carried
}

func (g *Guard) newVisit(w http.ResponseWriter, r *http.Request, status protect.Status) *visit {
	return &visit{guard: g, r: r, status: status, out: guardedWriter{ResponseWriter: w}}
}

func (v *visit) serve(next http.Handler) {
	defer v.removeUploads(v.r)
	// Before any edit, so that the caller's request is the one whose body is replayed.
	posted := v.peekHostsForm()
	accessToken := v.takeAccessToken()
	if !v.status.Protected() {
		v.dropStaleForm(posted)
	} else if err := v.admit(accessToken, posted); err != nil {
		v.guard.refuse(v.out.ResponseWriter, v.r, &v.status, err, v.deadAccess)
		return
	}
	v.dropCookies()
	if !v.status.Protected() && !v.out.seeOther {
		next.ServeHTTP(v.out.ResponseWriter, v.r)
		return
	}
	// Before, in case next panics; after, in case it writes nothing.
	v.out.setOwnHeaders()
	next.ServeHTTP(&v.out, v.r)
	v.out.enforce()
}

// admit returns nil if the visitor may open a protected link.
func (v *visit) admit(accessToken protect.Secret, posted form) error {
	basicSecret := v.takeBasic()
	unlocked := v.takeBearer() || v.guard.cookies.opens(v.guard.gate, v.r, &v.status)
	if !unlocked && accessToken != "" {
		pass, err := v.guard.gate.Redeem(v.r.Context(), v.status, accessToken, v.guard.Client(v.r))
		unlocked, v.deadAccess = err == nil, err != nil
		v.out.cookies = v.guard.setCookieLines(v.r, v.status.Link, pass)
	}
	if unlocked {
		v.dropStaleForm(posted)
		return nil
	}
	if basicSecret != "" && !posted.Has(markerField) {
		v.dropStaleForm(posted)
		return v.verify(basicSecret, protect.ChannelBasic)
	}
	if posted.Values == nil {
		posted = peekForm(v.r) // no handler is left to decide about it
	}
	switch {
	case posted.err != nil:
		return posted.err
	case posted.Has(markerField) || posted.hasSecret():
		return v.submit(posted)
	}
	return errLocked
}

func (v *visit) submit(form form) error {
	if err := v.guard.CheckOrigin(v.r); err != nil {
		return err
	}
	secret, err := web.OneSecret(protect.Secret(form.Get("password")), protect.Secret(form.Get("pin")))
	if err != nil {
		return err
	}
	v.becomeGet()
	return v.verify(secret, protect.ChannelForm)
}

func (v *visit) verify(secret protect.Secret, channel protect.Channel) error {
	pass, err := v.guard.gate.Verify(v.r.Context(), v.status.Link,
		protect.Attempt{Secret: secret, Client: v.guard.Client(v.r), Channel: channel})
	if errors.Is(err, protect.ErrUnprotected) {
		return nil // the secret was removed a moment ago
	}
	v.out.cookies = v.guard.setCookieLines(v.r, v.status.Link, pass)
	return err
}
