package protect

import (
	"context"
	"time"
)

// AccessParameter is the query parameter that carries an access token.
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
func (g *Gate) Redeem(ctx context.Context, status Status, token Secret, client Client) (Pass, error) {
	event := Event{Outcome: OutcomeInvalid, Link: status.Link, Channel: ChannelAccess, Client: client}
	expires, ok := g.passes.openAccess(&status, token)
	if !ok {
		g.audit.emit(ctx, event)
		return Pass{}, ErrInvalidToken
	}
	event.Outcome = OutcomeCorrect
	g.audit.emit(ctx, event)
	return g.passes.issueCookie(&status, expires)
}
