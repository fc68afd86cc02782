package middleware

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/invites"
	"github.com/protect/protect/internal/web"
)

// The ways in which a link is locked. Scripts know the first four by one code.
var (
	errLocked      = locked("")
	errDeadToken   = locked("The access link is no longer valid. ")
	errCutToken    = locked("The access link is incomplete. ")
	errUnlockLost  = locked("The unlock was not kept, or has ended. ")
	errProbe       = web.Problem{Status: http.StatusOK, Code: "probe"} // the secret is right, and is kept for the real request
	errInviteWaits = web.Problem{
		Status: http.StatusUnauthorized, Code: "invite_not_accepted", Message: "Post " + markerField + "=1 to this address to use the invite.",
	}
)

func locked(reason string) web.Problem {
	return web.Problem{Status: http.StatusUnauthorized, Code: "password_required", Message: reason + "This link needs a password or PIN."}
}

// outcome is the decision on a visit. The zero value refuses it.
type outcome struct {
	action action
	evidence
	takesForm bool // the body is an unlock form, and goes no further
}

type action int

const (
	refuse action = iota
	redirectBack
	sayUnlocked
	runHandler
)

// evidence is the gate's word that a visitor may open the protection which the visit
// started with. Only identify and earned find any.
type evidence struct {
	Entry                // zero if there is none
	pass    protect.Pass // a new unlock, if the visitor earned one
	lacking error        // why there is none
}

func (e evidence) found() bool { return e.Channel != "" }

// decide tries the ways in, cheapest first.
func (v *visit) decide() outcome {
	if !v.status.Protected() {
		return v.outcomeOf(evidence{}, v.hasUnlockForm())
	}
	if held := v.heldPass(); held.found() {
		return v.outcomeOf(v.preferInvite(held), v.hasUnlockForm())
	}
	if v.pressesInvite() && !v.query.tokenIsCut() {
		return v.outcomeOf(v.submit(v.form, protect.ChannelInvite), true)
	}
	redeemed := v.redeem()
	if redeemed.found() || v.pressesInvite() {
		return v.outcomeOf(redeemed, v.hasUnlockForm())
	}
	if v.basic != "" && !v.form.Has(markerField) {
		return v.outcomeOf(v.attempt(v.basic, protect.ChannelBasic, v.hasUnlockForm()), v.hasUnlockForm())
	}
	posted := v.form
	if posted.Values == nil {
		posted = peekForm(v.r) // an upload that was left to the handler, which will not run
	}
	if posted.err != nil || posted.Has(markerField) || posted.hasSecret() {
		return v.outcomeOf(v.submit(posted, protect.ChannelForm), true)
	}
	return v.outcomeOf(redeemed, false)
}

// outcomeOf is the only way to an outcome other than a refusal.
func (v *visit) outcomeOf(e evidence, takesForm bool) outcome {
	switch {
	case v.status.Protected() && !e.found():
		return outcome{refuse, e, takesForm}
	case takesForm && v.redirectsForms:
		return outcome{redirectBack, e, takesForm}
	case v.status.Protected() && v.query.back && v.r.Method == http.MethodGet && isPageLoad(v.r):
		return outcome{sayUnlocked, e, takesForm} // the handler would send them forward again
	}
	return outcome{runHandler, e, takesForm}
}

// preferInvite offers a live invite's button even to a browser that is in by other
// means. The invite would otherwise stay unused, and could be passed on.
func (v *visit) preferInvite(held evidence) evidence {
	token := string(v.query.token)
	if !invites.IsToken(token) || invites.TokenNames(token, held.Invite) || held.Channel == protect.ChannelToken {
		return held
	}
	if v.pressesInvite() {
		if accepted := v.submit(v.form, protect.ChannelInvite); accepted.found() {
			return accepted
		}
	} else if onlyLooks(v.r) {
		if offered := v.redeem(); errors.Is(offered.lacking, errInviteWaits) {
			return offered
		}
	}
	return held
}

func (v *visit) identify(proof protect.Proof, channel protect.Channel) evidence {
	if state, invite := v.guard.gate.Identify(v.status, proof); state == protect.Unlocked {
		return evidence{Entry: Entry{channel, invite}}
	}
	return evidence{}
}

func earned(pass protect.Pass, err error, channel protect.Channel) evidence {
	if err != nil {
		return evidence{lacking: err}
	}
	return evidence{Entry: Entry{channel, pass.Invite}, pass: pass}
}

// heldPass looks at what the gate issued earlier: a login token, a cookie or a ticket.
func (v *visit) heldPass() evidence {
	if v.bearer != "" {
		if held := v.identify(protect.Proof{Token: v.bearer}, protect.ChannelToken); held.found() {
			return held
		}
	}
	channel := protect.ChannelCookie
	if v.followsForm() {
		channel = protect.ChannelForm
	}
	for cookie := range v.guard.cookies.valuesFor(v.cookies, &v.status.Link) {
		if held := v.identify(protect.Proof{Cookie: cookie}, channel); held.found() {
			return held
		}
	}
	return v.identify(protect.Proof{Ticket: cmp.Or(v.lastForm.ticket, v.query.ticket)}, channel)
}

// redeem tries the URL's token, and otherwise says why the link stays locked.
func (v *visit) redeem() evidence {
	token := v.query.token
	switch {
	case token == "" && (v.followsForm() || v.lostItsCookies()):
		return evidence{lacking: errUnlockLost}
	case token == "" && v.lastForm.refusal.Code != "" && v.r.Method == http.MethodGet:
		return evidence{lacking: v.lastForm.refusal}
	case token == "":
		return evidence{lacking: errLocked}
	}
	pass, err := v.guard.gate.Redeem(v.r.Context(), v.status, token, v.claimant())
	switch {
	case !errors.Is(err, protect.ErrInvalidToken):
	case v.query.tokenIsCut():
		err = errCutToken
	case errors.Is(err, protect.ErrInviteNotAccepted):
		err = errInviteWaits
	case invites.IsToken(string(token)):
		problem := web.From(err)
		problem.Status = http.StatusUnauthorized // nothing was tried
		err = problem
	default:
		err = errDeadToken
	}
	return earned(pass, err, protect.ChannelAccess)
}

func (v *visit) submit(posted form, channel protect.Channel) evidence {
	if posted.err != nil {
		return evidence{lacking: posted.err}
	}
	secret, err := web.OneSecret(protect.Secret(posted.Get("password")), protect.Secret(posted.Get("pin")))
	if err = cmp.Or(v.guard.CheckOrigin(v.r), err); err != nil {
		return evidence{lacking: err}
	}
	return v.attempt(secret, channel, true)
}

func (v *visit) attempt(secret protect.Secret, channel protect.Channel, takesForm bool) evidence {
	g, r, link := v.guard, v.r, v.status.Link
	attempt := protect.Attempt{
		Secret: secret, Client: v.claimant(), Channel: channel, Epoch: v.status.Epoch(), WantTicket: takesForm && v.redirectsForms,
		BeforeUse: new(func(invite protect.Invite) error { return g.refuseWaste(r, link, invite) }),
	}
	try := g.gate.Verify
	if channel == protect.ChannelInvite {
		try, attempt.Secret = g.gate.AcceptInvite, v.query.token
	}
	pass, err := try(r.Context(), link, attempt)
	return earned(pass, err, channel)
}

// refuseWaste keeps an invite's use from a request that would not bring its recipient in.
func (g *Guard) refuseWaste(r *http.Request, link protect.Link, invite protect.Invite) error {
	if invite.MaxUses > 0 && (r.Method == http.MethodHead || r.Method == http.MethodOptions) {
		return errProbe
	}
	if g.inactive == nil {
		return nil
	}
	inactive, err := g.inactive(r, link)
	if err != nil {
		g.logResolveError(r, err)
		return web.Unavailable
	}
	if inactive {
		return protect.ErrLinkInactive
	}
	return nil
}
