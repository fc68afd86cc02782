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
		return Pass{}, badInput("ttl", "an access link must last from 1 second to 400 days")
	}
	status, err := g.Describe(ctx, link)
	if err != nil {
		return Pass{}, err
	}
	if !status.Protected() {
		return Pass{}, ErrUnprotected
	}
	pass, err := g.passes.issueAccessToken(&status, ttl)
	if err != nil {
		return Pass{}, err
	}
	g.audit.emit(ctx, Event{Outcome: OutcomeAccessGranted, Link: link})
	return pass, nil
}

// Redeem exchanges an access token for an unlock cookie that lasts no longer
// than the token, given the [Status] that [Gate.Describe] has just returned. No
// limit applies. A dead token is [ErrInvalidToken].
//
// Most hosts do not need it: a middleware.Guard opens access links.
//
// An invite's token is ErrInvalidToken too, and Redeem neither spends nor
// audits it. If the invite is live, the error is also [ErrInviteNotAccepted],
// and [Gate.AcceptInvite] is the way in. If it is dead, the error is also
// [ErrInviteUsedUp], [ErrInviteExpired] or [ErrInviteWithdrawn].
func (g *Gate) Redeem(ctx context.Context, status Status, token Secret, client Client) (Pass, error) {
	if invites.IsToken(string(token)) {
		return Pass{}, g.previewInvite(ctx, status.Link, token, client)
	}
	event := Event{Link: status.Link, Channel: ChannelAccess, Client: client}
	expires, valid := g.passes.verifyAccessToken(&status, token)
	if !valid {
		event.Outcome = OutcomeInvalid
		g.audit.emit(ctx, event)
		return Pass{}, ErrInvalidToken
	}
	event.Outcome = OutcomeCorrect
	g.audit.emit(ctx, event)

	const withTicket = false // the token itself stays in the address, and can open the link again
	return g.passes.issueCookie(&attemptResult{status: status, notAfter: expires}, withTicket)
}

func (p *passes) issueAccessToken(status *Status, ttl time.Duration) (Pass, error) {
	expires := time.Now().Add(ttl).Truncate(time.Millisecond) // as the token will hold it
	value, err := p.keys().access.Sign(status.binding(), expires, "")
	if err != nil {
		return Pass{}, unavailable("signing", err)
	}
	return Pass{Value: unpadded(value), Expires: expires}, nil
}

func (p *passes) verifyAccessToken(status *Status, token Secret) (expires time.Time, valid bool) {
	expires, _, valid = p.keys().access.Verify(status.binding(), padded(token))
	return expires, valid && status.Protected()
}
