package protect

import (
	"cmp"
	"context"
	"encoding/base64"
	"time"
	"unicode/utf8"

	"github.com/golang-jwt/jwt/v5"
)

// Login is [Gate.Verify] for scripts: it returns a login token, an HS256 JWT,
// in place of a cookie.
func (g *Gate) Login(ctx context.Context, link Link, attempt Attempt) (Pass, error) {
	attempt.Client.Claim = "" // a token can be refreshed, and so would outlast the claim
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
	return g.passes.issueToken(&admitted{status: status, invite: claims.invite()}, claims.login())
}

func (g *Gate) liveToken(ctx context.Context, token Secret) (Status, *tokenClaims, error) {
	claims, ok := g.passes.parseToken(token)
	if !ok {
		return Status{}, nil, ErrInvalidToken
	}
	// Even under RequireRecord, a missing record here is just a deleted link.
	record, err := g.records.fetch(ctx, claims.link(), byVisitor)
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

const (
	loginLifetime  = 24 * time.Hour // refreshing stops this long after the login
	clockAllowance = 30 * time.Second
	maxTokenBytes  = 8 << 10
	tokenAudience  = "protect/v1/login"
	// An invite's token has its own, or an older replica would let it manage the link.
	inviteAudience = "protect/v1/invite"
)

type tokenClaims struct {
	jwt.RegisteredClaims
	LinkID     string `json:"url_id"`
	Domain     string `json:"domain"`
	Code       string `json:"code"`
	Epoch      string `json:"epoch"`
	LoginTime  int64  `json:"auth_time"`
	Invite     string `json:"invite,omitempty"`
	InviteEnds int64  `json:"invite_ends,omitempty"` // Unix milliseconds
	// These stand in for a domain or code that is not UTF-8, which JSON would alter.
	DomainBytes []byte `json:"domain_bytes,omitempty"`
	CodeBytes   []byte `json:"code_bytes,omitempty"`
}

func (c *tokenClaims) link() Link {
	return Link{ID: c.LinkID, Domain: cmp.Or(string(c.DomainBytes), c.Domain), Code: cmp.Or(string(c.CodeBytes), c.Code)}
}

func unlessText(text string) []byte {
	if utf8.ValidString(text) {
		return nil
	}
	return []byte(text)
}

func (c *tokenClaims) login() time.Time { return time.Unix(c.LoginTime, 0) }

func (c *tokenClaims) boundTo(status *Status) bool {
	return status.Protected() && c.link() == status.Link && c.Epoch == status.epoch.text() &&
		status.honours(c.Invite) && (c.InviteEnds == 0 || time.Now().UnixMilli() < c.InviteEnds)
}

func (c *tokenClaims) invite() (i Invite) {
	if i.ID = c.Invite; c.InviteEnds != 0 {
		i.ExpiresAt = time.UnixMilli(c.InviteEnds)
	}
	return i
}

func (e epoch) text() string { return base64.RawURLEncoding.EncodeToString(e[:]) }

func (p *passes) issueToken(in *admitted, login time.Time) (Pass, error) {
	link, expires := in.status.Link, jwt.NewNumericDate(in.until(min(p.tokenLifetime, time.Until(login.Add(loginLifetime)))))
	claims := tokenClaims{
		RegisteredClaims: jwt.RegisteredClaims{
			Audience: jwt.ClaimStrings{tokenAudience}, IssuedAt: jwt.NewNumericDate(time.Now()), ExpiresAt: expires,
		},
		LinkID: link.ID, Domain: link.Domain, Code: link.Code, DomainBytes: unlessText(link.Domain), CodeBytes: unlessText(link.Code),
		Epoch: in.status.epoch.text(), LoginTime: login.Unix(), Invite: in.invite.ID,
	}
	if claims.Invite != "" {
		claims.Audience[0] = inviteAudience
	}
	if !in.invite.ExpiresAt.IsZero() {
		claims.InviteEnds = in.invite.ExpiresAt.UnixMilli()
	}
	value, err := jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString(p.keys().token.Keys[0])
	if err != nil {
		return Pass{}, unavailable("signing", err)
	}
	if len(value) > maxTokenBytes {
		return Pass{}, &InputError{"link", "the link's domain and code are too long for a login token"}
	}
	return Pass{Value: Secret(value), Expires: expires.Time, Invite: claims.Invite}, nil
}

func (p *passes) parseToken(token Secret) (*tokenClaims, bool) {
	if len(token) > maxTokenBytes {
		return nil, false
	}
	claims := new(tokenClaims)
	_, err := jwt.ParseWithClaims(string(token), claims,
		func(*jwt.Token) (any, error) { return p.keys().token, nil },
		jwt.WithValidMethods([]string{jwt.SigningMethodHS256.Alg()}),
		jwt.WithAudience(tokenAudience, inviteAudience), jwt.WithExpirationRequired(), jwt.WithIssuedAt(),
		jwt.WithLeeway(clockAllowance), jwt.WithStrictDecoding())
	return claims, err == nil
}

func (p *passes) tokenOpens(status *Status, token Secret) (invite string, ok bool) {
	if claims, ok := p.parseToken(token); ok && claims.boundTo(status) && time.Since(claims.login()) < p.unlockLifetime {
		return claims.Invite, true
	}
	return "", false
}
