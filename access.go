package protect

import (
	"context"
	"time"

	"github.com/protect/protect/internal/invites"
)

// AccessParameter is the query parameter that carries an access or invite token.
const AccessParameter = "protect_access"

// GrantAccess returns an access token that opens one link without its secret,
// any number of times, for ttl (one second to 400 days). It needs no escaping
// in /{code}?protect_access={token}. A new secret or [Gate.Revoke] kills it.
func (g *Gate) GrantAccess(ctx context.Context, link Link, ttl time.Duration) (Pass, error) {
	if ttl < time.Second || ttl > maxPassLifetime {
		return Pass{}, &InputError{"ttl", "an access link must last from 1 second to 400 days"}
	}
	status, err := g.Describe(ctx, link)
	if err != nil {
		return Pass{}, err
	}
	if !status.Protected() {
		return Pass{}, ErrUnprotected
	}
	pass, err := g.passes.issueAccess(&status, ttl)
	if err == nil {
		g.audit.emit(ctx, Event{Outcome: OutcomeAccessGranted, Link: link})
	}
	return pass, err
}

// Redeem exchanges an access token for an unlock cookie that lasts no longer
// than the token, given the [Status] that [Gate.Describe] has just returned. No
// limit applies. A dead token is [ErrInvalidToken].
//
// So is an invite's token, which it never spends or records. The error is then also
// [ErrInviteNotAccepted] if [Gate.AcceptInvite] would work, or else says why not.
func (g *Gate) Redeem(ctx context.Context, status Status, token Secret, client Client) (Pass, error) {
	if invites.IsToken(string(token)) {
		return Pass{}, g.previewInvite(ctx, status.Link, token)
	}
	event := Event{Outcome: OutcomeInvalid, Link: status.Link, Channel: ChannelAccess, Client: client}
	expires, ok := g.passes.openAccess(&status, token)
	if !ok {
		g.audit.emit(ctx, event)
		return Pass{}, ErrInvalidToken
	}
	event.Outcome = OutcomeCorrect
	g.audit.emit(ctx, event)
	return g.passes.issueUnlock(&entrant{status: status, notAfter: expires}, false)
}
