package middleware

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/invites"
	"github.com/protect/protect/internal/seal"
	"github.com/protect/protect/internal/web"
)

// visit is one request on its way to the host's handler.
type visit struct {
	guard  *Guard
	r      *http.Request // the caller's, until edit is called
	status protect.Status
	out    guardedWriter

	token, ticket protect.Secret // taken from the URL
	note          note           // left by the response before
	// bounces says that a form is answered with a redirect back to the link, and
	// not by the handler.
	bounces       bool
	fromPage      bool // the form is the built-in page's, in a browser
	acceptsInvite bool // the form is an invite's button
	entry         Entry
	pass          protect.Pass // what this request has earned

	// These are here so that a visit is one allocation.
	edited http.Request
	ctx    carried
}

func (g *Guard) newVisit(w http.ResponseWriter, r *http.Request, status protect.Status) *visit {
	return &visit{guard: g, r: r, status: status, out: guardedWriter{ResponseWriter: w}}
}

func (v *visit) serve(next http.Handler) {
	defer v.removeUploads(v.r)
	switch {
	case !v.decide():
	case !v.status.Protected() && !v.out.seeOther:
		next.ServeHTTP(v.out.ResponseWriter, v.r)
	default:
		// Before, in case next panics; after, in case it writes nothing.
		v.out.setOwnHeaders()
		next.ServeHTTP(&v.out, v.r)
		v.out.enforce()
	}
}

// allow leaves the edited request where the caller's handler will look for it.
func (v *visit) allow() bool {
	original := v.r
	if v.bounces = true; !v.decide() {
		return false
	}
	if v.status.Protected() {
		v.out.enforce()
	}
	if v.r != original {
		*original = *v.r
	}
	return true
}

// decide reports whether the handler is to run, and otherwise has answered.
func (v *visit) decide() bool {
	// Before any edit, so that the caller's request is the one whose body is replayed.
	posted, query := v.peekHostsForm(), v.r.URL.RawQuery
	v.fromPage = posted.Get(markerField) == pageMarker && isBrowser(v.r)
	v.bounces = v.bounces || v.fromPage
	v.takeTokens()
	if !v.status.Protected() {
		v.dropStaleForm(posted)
	} else if err := v.admit(posted); err != nil {
		v.refuse(err)
		return false
	}
	if v.out.seeOther && v.bounces {
		v.sendOn(query)
		return false
	}
	v.dropCookies()
	if v.status.Protected() {
		v.edit()
		v.ctx.entry = v.entry
		v.clearNote()
	}
	return true
}

// admit returns nil if the visitor may open a protected link.
func (v *visit) admit(posted form) error {
	v.note = v.guard.cookies.readNote(v.r, &v.status.Link)
	basicSecret := v.takeBasic()
	if v.takeBearer() || v.holdsPass() {
		v.dropStaleForm(posted)
		return nil
	}
	// An invite's button needs no look at the token first.
	v.acceptsInvite = invites.IsToken(string(v.token)) && posted.Has(markerField) && posted.err == nil &&
		posted.Get("password")+posted.Get("pin") == ""
	if v.acceptsInvite && !v.tokenIsCut() {
		return v.submit(posted, protect.ChannelInvite)
	}
	locked := v.redeem()
	switch {
	case locked == nil:
		v.dropStaleForm(posted)
		return nil
	case v.acceptsInvite:
		return locked
	case basicSecret != "" && !posted.Has(markerField):
		v.dropStaleForm(posted)
		return v.attempt(basicSecret, protect.ChannelBasic)
	case posted.Values == nil:
		posted = peekForm(v.r) // no handler is left to decide about it
	}
	switch {
	case posted.err != nil:
		return posted.err
	case posted.Has(markerField) || posted.hasSecret():
		return v.submit(posted, protect.ChannelForm)
	}
	return locked
}

func (v *visit) holdsPass() bool {
	invite, ok := v.guard.cookies.opens(v.guard.gate, v.r, &v.status)
	v.entry = Entry{protect.ChannelCookie, invite}
	if ticket := cmp.Or(v.note.ticket, v.ticket); ticket != "" && !ok {
		var state protect.State
		state, v.entry.Invite = v.guard.gate.Identify(v.status, protect.Proof{Ticket: ticket})
		ok = state == protect.Unlocked
	}
	if v.note.entered || v.ticket != "" {
		v.entry.Channel = protect.ChannelForm
	}
	return ok
}

// redeem returns nil if the URL's token opens the link, and else why it stays locked.
func (v *visit) redeem() error {
	switch {
	case v.token == "" && (v.note.entered || v.ticket != ""):
		return errUnlockLost
	case v.token == "" && v.note.refusal.Code != "" && v.r.Method == http.MethodGet:
		return v.note.refusal
	case v.token == "":
		return errLocked
	}
	pass, err := v.guard.gate.Redeem(v.r.Context(), v.status, v.token, v.guard.Client(v.r))
	switch {
	case err == nil:
		v.earn(pass, protect.ChannelAccess)
		return nil
	case !errors.Is(err, protect.ErrInvalidToken):
		return err
	case v.tokenIsCut():
		return errCutToken
	case errors.Is(err, protect.ErrInviteNotAccepted):
		return errInviteWaits
	case invites.IsToken(string(v.token)):
		problem := web.From(err)
		problem.Status = http.StatusUnauthorized // nothing was tried
		return problem
	}
	return errDeadToken
}

func (v *visit) tokenIsCut() bool { return len(v.token) < wholeLength(string(v.token)) }

func wholeLength(token string) int {
	if invites.IsToken(token) {
		return invites.TokenLength
	}
	return seal.TokenLength()
}

func (v *visit) submit(posted form, channel protect.Channel) error {
	if err := v.guard.CheckOrigin(v.r); err != nil {
		return err
	}
	secret, err := web.OneSecret(protect.Secret(posted.Get("password")), protect.Secret(posted.Get("pin")))
	if err != nil {
		return err
	}
	v.becomeGet()
	return v.attempt(secret, channel)
}

func (v *visit) attempt(secret protect.Secret, channel protect.Channel) error {
	g, link := v.guard, v.status.Link
	attempt := protect.Attempt{Secret: secret, Client: g.Client(v.r), Channel: channel, WantTicket: v.bounces && v.out.seeOther}
	if v.status.HasInvites && g.inactive != nil {
		var err error
		if attempt.Inactive, err = g.inactive(v.r, link); err != nil {
			g.logResolveError(v.r, err)
			return web.Unavailable
		}
	}
	door := g.gate.Verify
	if channel == protect.ChannelInvite {
		door, attempt.Secret = g.gate.AcceptInvite, v.token
	}
	pass, err := door(v.r.Context(), link, attempt)
	if err != nil && !errors.Is(err, protect.ErrUnprotected) { // the secret was removed a moment ago
		return err
	}
	v.earn(pass, channel)
	return nil
}

func (v *visit) earn(pass protect.Pass, channel protect.Channel) {
	v.pass, v.entry = pass, Entry{channel, pass.Invite}
	v.out.cookies = v.guard.setCookieLines(v.r, v.status.Link, pass)
}
