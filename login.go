package protect

import (
	"context"
	"time"
)

// Login is [Gate.Verify] for scripts: it returns a login token, an HS256 JWT,
// in place of a cookie.
func (g *Gate) Login(ctx context.Context, link Link, attempt Attempt) (Pass, error) {
	in, err := g.try(ctx, link, attempt, invitesToo)
	if err != nil {
		return Pass{}, err
	}
	return g.passes.issueToken(&in, time.Now())
}

// CheckToken returns the status of the link that a login token was issued for,
// or [ErrInvalidToken]. Visitors know the password too, so let the holder manage
// the link only if [Status.SelfManaged] is set. For an invite's token it never is.
func (g *Gate) CheckToken(ctx context.Context, token Secret) (Status, error) {
	status, _, err := g.liveToken(ctx, token)
	return status, err
}

// RefreshToken exchanges a valid login token for a fresh one, until 24 hours
// after the login.
func (g *Gate) RefreshToken(ctx context.Context, token Secret) (Pass, error) {
	status, claims, err := g.liveToken(ctx, token)
	if err != nil {
		return Pass{}, err
	}
	if time.Since(claims.login()) >= loginLifetime {
		return Pass{}, ErrInvalidToken
	}
	return g.passes.issueToken(&entrant{status: status, invite: claims.invite()}, claims.login())
}

func (g *Gate) liveToken(ctx context.Context, token Secret) (Status, *tokenClaims, error) {
	claims, ok := g.passes.parseToken(token)
	if !ok {
		return Status{}, nil, ErrInvalidToken
	}
	// Even under RequireRecord, a missing record here is just a deleted link.
	record, err := g.records.fetch(ctx, claims.link())
	if err != nil {
		return Status{}, nil, err
	}
	status := record.status(claims.link())
	if !claims.boundTo(&status) {
		return Status{}, nil, ErrInvalidToken
	}
	status.SelfManaged = status.SelfManaged && claims.Invite == ""
	return status, claims, nil
}
