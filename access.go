package protect

import (
	"context"
	"strings"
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
	expires := time.Now().Add(ttl).Truncate(time.Millisecond)
	value, err := g.keys().access.seal(&status, expires)
	if err != nil {
		return Pass{}, err
	}
	g.emit(ctx, Event{Outcome: OutcomeAccessGranted, Link: link})
	// Chat programs cut padding off the end of a URL.
	return Pass{Value: Secret(strings.TrimRight(value, "=")), Expires: expires}, nil
}

// Redeem exchanges an access token for an unlock cookie that lasts no longer
// than the token, given the [Status] that [Gate.Describe] has just returned. No
// limit applies. A dead token is [ErrInvalidToken].
func (g *Gate) Redeem(ctx context.Context, status Status, token Secret, client Client) (Pass, error) {
	event := Event{Outcome: OutcomeInvalid, Link: status.Link, Channel: ChannelAccess, Client: client}
	if status.Protected() && len(token) <= maxSealedBytes {
		padded := string(token) + "==="[:-len(token)&3]
		if expires, ok := g.keys().access.open(&status, padded); ok {
			event.Outcome = OutcomeCorrect
			g.emit(ctx, event)
			return g.issueCookie(&status, expires)
		}
	}
	g.emit(ctx, event)
	return Pass{}, ErrInvalidToken
}
