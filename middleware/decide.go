package middleware

import (
	"errors"
	"net/http"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/invites"
	"github.com/protect/protect/internal/web"
)

// The reasons why a link stays locked when no secret was tried. The page words each differently.
// A script gets the same code, password_required, for all but the last.
var (
	errLocked         = locked("")
	errDeadToken      = locked("The access link is no longer valid. ")
	errTruncatedToken = locked("The access link is incomplete. ")
	errUnlockLost     = locked("The unlock was not kept, or has ended. ")
	// errInviteWaits is for an invite's address whose button has not been pressed yet.
	errInviteWaits = web.Problem{
		Status:  http.StatusUnauthorized,
		Code:    "invite_not_accepted",
		Message: "Post " + markerField + "=1 to this address to use the invite.",
	}
)

func locked(reason string) web.Problem {
	return web.Problem{
		Status:  http.StatusUnauthorized,
		Code:    "password_required",
		Message: reason + "This link needs a password or PIN.",
	}
}

// errProbe is for a request that only inspects the link, with the password of an invite that has
// MaxUses. It gets an empty 200, so that its client's real request finds the use unspent.
var errProbe = web.Problem{Status: http.StatusOK, Code: "probe"}

// decision is what to do with a visit. The zero value refuses it.
type decision struct {
	action action
	evidence
	// takesForm means that the request's body is an unlock form, and must not reach the handler.
	takesForm bool
}

type action int

const (
	refuse       action = iota
	navigate            // tell a page's script to leave the link to the browser
	redirectBack        // respond to an unlock form with a 303 to the link
	showUnlocked        // show the page that says that the link is unlocked
	reportState         // tell that page's script whether the link is unlocked
	runHandler
)

// evidence is the gate's word that the visitor may open the link, or the reason why there is none.
// Only identify and evidenceFrom fill in Entry, each from a result of the gate's.
type evidence struct {
	Entry
	pass     protect.Pass // a new unlock, if the visitor has just earned one
	refusal  error        // why the visitor is refused, if there is no Entry and it is known
	fromForm bool         // the request's body was read as an unlock form
}

func (e evidence) found() bool { return e.Channel != "" }

// decide says what to do with a visit. No request for a protected link reaches the handler unless
// this has found evidence for it.
//
// A public link comes here only if its request may have something of ours to take out, such as a stale
// unlock form. Other requests for public links go straight to the handler: see mayCarryOurs.
func (v *visit) decide() decision {
	if !v.status.Protected() {
		return v.decideOn(evidence{})
	}
	if web.FetchedInPlaceOfNavigation(v.r) {
		return decision{action: navigate}
	}
	if v.asksWhetherUnlocked() {
		return decision{action: reportState, evidence: v.heldPass()}
	}
	return v.decideOn(v.findEvidence())
}

func (v *visit) decideOn(e evidence) decision {
	d := decision{evidence: e, takesForm: e.fromForm || v.hasUnlockForm()}
	switch {
	case v.status.Protected() && !e.found():
		d.action = refuse
	case d.takesForm && v.redirectsForms:
		d.action = redirectBack
	case v.status.Protected() && v.cameByBackButton():
		d.action = showUnlocked // the handler's redirect would send the visitor forward again
	default:
		d.action = runHandler
	}
	return d
}

// findEvidence tries the ways into a protected link. Those that cost no guess come first.
func (v *visit) findEvidence() evidence {
	// 1. A pass that the gate issued earlier.
	if held := v.heldPass(); held.found() {
		return v.preferInvite(held)
	}

	// 2. The button on an invite's page. A token that was cut short is not tried, but explained.
	if v.pressesInvite() && !isWhole(v.query.token) {
		return v.redeemToken()
	}
	if v.pressesInvite() {
		return v.acceptInvite()
	}

	// 3. An access token in the address.
	redeemed := v.redeemToken()
	if redeemed.found() {
		return redeemed
	}

	// 4. HTTP Basic. A form that is marked as ours wins over it, so only one guess is made.
	if v.basic != "" && !v.form.Has(markerField) {
		return v.attempt(v.basic, protect.ChannelBasic, v.hasUnlockForm())
	}

	// 5. A password or PIN in a form.
	posted := v.form
	if posted.Values == nil {
		// An upload was left unread for the handler, which will not be given this body now.
		posted = peekForm(v.r)
	}
	if posted.err != nil || posted.Has(markerField) || posted.hasSecret() {
		return v.submitForm(posted)
	}

	// Nothing was tried, and step 3 has the reason to give.
	return redeemed
}

// heldPass looks for a login token, a cookie or a ticket that opens the link.
func (v *visit) heldPass() evidence {
	if v.bearer != "" {
		if held := v.identify(protect.Proof{Token: v.bearer}, protect.ChannelToken); held.found() {
			return held
		}
	}

	// The handler never sees the page's form, so the GET that follows it is reported as the form.
	channel := protect.ChannelCookie
	if v.followsForm() {
		channel = protect.ChannelForm
	}
	for cookie := range v.guard.cookies.valuesFor(v.cookies, &v.status.Link) {
		if held := v.identify(protect.Proof{Cookie: cookie}, channel); held.found() {
			return held
		}
	}

	ticket := v.lastForm.ticket
	if ticket == "" {
		ticket = v.query.ticket
	}
	return v.identify(protect.Proof{Ticket: ticket}, channel)
}

func (v *visit) identify(proof protect.Proof, channel protect.Channel) evidence {
	state, invite := v.guard.gate.Identify(v.status, proof)
	if state != protect.Unlocked {
		return evidence{}
	}
	return evidence{Entry: Entry{Channel: channel, Invite: invite}}
}

// evidenceFrom takes the result of a call that would have earned the visitor a new pass.
func evidenceFrom(pass protect.Pass, err error, channel protect.Channel) evidence {
	if err != nil {
		return evidence{refusal: err}
	}
	return evidence{Entry: Entry{Channel: channel, Invite: pass.Invite}, pass: pass}
}

// preferInvite is for a visitor who holds a pass and has opened an invite's address all the same.
// They are shown the invite's button. If their pass let them straight in, the invite would stay
// unused, and they could pass it on to somebody else.
//
// In every other case, and if the invite turns out to be dead, their pass lets them in.
func (v *visit) preferInvite(held evidence) evidence {
	token := string(v.query.token)
	if !invites.IsToken(token) || held.Channel == protect.ChannelToken {
		return held
	}
	if invites.TokenNames(token, held.Invite) {
		return held // their pass came from this very invite
	}

	if v.pressesInvite() {
		if accepted := v.acceptInvite(); accepted.found() {
			return accepted
		}
		return held
	}

	// A script or a video player could not press the button.
	if onlyLooks(v.r) && isPageLoad(v.r) {
		if offered := v.redeemToken(); errors.Is(offered.refusal, errInviteWaits) {
			return offered
		}
	}
	return held
}

// redeemToken tries the access token in the address. If that does not open the link, or there
// is none, the result has the reason to show.
func (v *visit) redeemToken() evidence {
	token := v.query.token
	if token == "" {
		return evidence{refusal: v.reasonWithoutToken()}
	}
	// A preview bot would show the destination to a whole chat, and nobody has asked for a prefetch.
	// If a person does open the link, the browser asks again.
	if isPrefetch(v.r) || agentMatches(v.r, previewAgent) {
		return evidence{refusal: errLocked}
	}
	pass, err := v.guard.gate.Redeem(v.r.Context(), v.status, token, v.client())
	if errors.Is(err, protect.ErrInvalidToken) {
		return evidence{refusal: v.reasonForToken(err)}
	}
	return evidenceFrom(pass, err, protect.ChannelAccess)
}

func (v *visit) reasonWithoutToken() error {
	if v.followsForm() || v.lostItsCookies() {
		return errUnlockLost
	}
	// This is the GET after a form that was refused, and it shows that form's message.
	if v.lastForm.refusal.Code != "" && v.r.Method == http.MethodGet {
		return v.lastForm.refusal
	}
	return errLocked
}

func (v *visit) reasonForToken(err error) error {
	switch {
	case !isWhole(v.query.token), v.inviteIsMiscopied(err):
		return errTruncatedToken
	case errors.Is(err, protect.ErrInviteNotAccepted):
		return errInviteWaits
	case invites.IsToken(string(v.query.token)):
		// The invite is used up, expired or withdrawn. That is a 403 for one who presses its
		// button, but this visitor has only opened its address.
		problem := web.From(err)
		problem.Status = http.StatusUnauthorized
		return problem
	default:
		return errDeadToken
	}
}

// acceptInvite spends a use of the invite whose token is in the address.
func (v *visit) acceptInvite() evidence {
	// Without this, another site could spend a visitor's invite by posting to its address.
	if err := v.guard.CheckOrigin(v.r); err != nil {
		return evidence{refusal: err}
	}
	const inForm = true
	attempt := v.newAttempt(v.query.token, protect.ChannelInvite, inForm)
	pass, err := v.guard.gate.AcceptInvite(v.r.Context(), v.status.Link, attempt)
	if v.inviteIsMiscopied(err) {
		return evidence{refusal: errTruncatedToken}
	}
	return evidenceFrom(pass, err, protect.ChannelInvite)
}

// inviteIsMiscopied reports whether the gate has refused an invite's token, and found no fault with the invite.
func (v *visit) inviteIsMiscopied(err error) bool {
	isRefused := web.From(err) == web.BadToken && !errors.Is(err, protect.ErrInviteNotAccepted)
	return isRefused && invites.IsToken(string(v.query.token))
}

// submitForm tries the password or PIN in a form.
func (v *visit) submitForm(posted form) evidence {
	if posted.err != nil {
		return evidence{refusal: posted.err, fromForm: true}
	}
	// The page that says "unlocked" has only a button, and that unlock has ended since.
	if v.fromPage && !posted.hasSecret() {
		return evidence{refusal: errLocked, fromForm: true}
	}
	// Without this, another site could spend its visitors' guesses, each from a new address.
	if err := v.guard.CheckOrigin(v.r); err != nil {
		return evidence{refusal: err, fromForm: true}
	}
	secret, err := web.OneSecret(protect.Secret(posted.Get("password")), protect.Secret(posted.Get("pin")))
	if err != nil {
		return evidence{refusal: err, fromForm: true}
	}
	const inForm = true
	submitted := v.attempt(secret, protect.ChannelForm, inForm)
	submitted.fromForm = true
	return submitted
}

// attempt tries a typed secret. inForm means that the request's body is an unlock form.
func (v *visit) attempt(secret protect.Secret, channel protect.Channel, inForm bool) evidence {
	var wait time.Duration
	attempt := v.newAttempt(secret, channel, inForm)
	attempt.OnLockout = new(func(begun protect.Lockout) { wait = max(wait, time.Until(begun.Until)) })
	pass, err := v.guard.gate.Verify(v.r.Context(), v.status.Link, attempt)
	if wait > 0 && web.From(err) == web.WrongSecret {
		lastTry := web.WrongSecret
		lastTry.RetryAfter = wait
		err = lastTry
	}
	return evidenceFrom(pass, err, channel)
}

func (v *visit) newAttempt(secret protect.Secret, channel protect.Channel, inForm bool) protect.Attempt {
	attempt := protect.Attempt{
		Secret:  secret,
		Client:  v.client(),
		Channel: channel,
		Epoch:   v.status.Epoch(),
		// A ticket gets the visitor across the redirect, should they keep no cookie.
		WantTicket: inForm && v.redirectsForms,
	}
	// The closure keeps a copy. If it kept v itself, every visit would have to be allocated on the
	// heap, the unlocked ones included.
	copied := *v
	attempt.BeforeUse = new(func(invite protect.Invite) error { return copied.checkUseIsWorthwhile(invite) })
	return attempt
}

// checkUseIsWorthwhile is called just before an invite's use is spent. It refuses a request that
// would spend the use and not bring the recipient to the destination.
func (v *visit) checkUseIsWorthwhile(invite protect.Invite) error {
	if invite.MaxUses > 0 && onlyInspects(v.r) {
		return errProbe
	}
	if v.guard.inactive == nil {
		return nil
	}
	inactive, err := v.guard.inactive(v.requestForHooks(), v.status.Link)
	if err != nil {
		v.guard.logHookError(v.r, err)
		return web.Unavailable
	}
	if inactive {
		return protect.ErrLinkInactive
	}
	return nil
}
