package middleware

import (
	"errors"
	"net/http"
	"net/url"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

var errLocked = web.Problem{
	Status: http.StatusUnauthorized, Code: "password_required", Message: "This link needs a password or PIN.",
}

// visit is one request on its way to the host's handler. The request is cloned
// before anything is taken out of it.
type visit struct {
	guard      *Guard
	r          *http.Request
	status     protect.Status
	out        *guardedWriter
	deadAccess bool
}

func (v *visit) serve(next http.Handler) {
	accessToken := v.takeAccessToken()
	if !v.status.Protected() {
		if v.dropStaleForm(); !v.out.seeOther {
			next.ServeHTTP(v.out.ResponseWriter, v.r)
			return
		}
	} else if err := v.admit(accessToken); err != nil {
		v.guard.refuse(v.out.ResponseWriter, v.r, &v.status, err, v.deadAccess)
		return
	}
	// Before, in case next panics; after, in case it writes nothing.
	v.out.setOwnHeaders()
	next.ServeHTTP(v.out, v.r)
	v.out.enforce()
}

// admit returns nil if the visitor may open a protected link.
func (v *visit) admit(accessToken protect.Secret) error {
	basicSecret := v.takeBasic()
	unlocked := v.takeBearer() || v.guard.cookies.opens(v.guard.gate, v.r, &v.status)
	if !unlocked && accessToken != "" {
		pass, err := v.guard.gate.Redeem(v.r.Context(), v.status, accessToken, v.guard.Client(v.r))
		unlocked, v.deadAccess = err == nil, err != nil
		v.out.cookies = v.guard.setCookieLines(v.r, v.status.Link, pass)
	}
	if unlocked {
		v.dropStaleForm()
		return nil
	}
	form, err := peekForm(v.r)
	switch {
	case basicSecret != "" && !form.Has(markerField):
		return v.verify(basicSecret, protect.ChannelBasic)
	case err != nil:
		return err
	case form.Has(markerField) || form.Has("password") || form.Has("pin"):
		return v.submit(form)
	}
	return errLocked
}

func (v *visit) submit(form url.Values) error {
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
