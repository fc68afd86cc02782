package protect

import (
	"cmp"
	"context"
	"encoding/base64"
	"time"
	"unicode/utf8"

	"github.com/golang-jwt/jwt/v5"
)

const (
	loginLifetime  = 24 * time.Hour // refreshing stops this long after the login
	clockAllowance = 30 * time.Second
	maxTokenBytes  = 8 << 10
	tokenAudience  = "protect/v1/login"
)

type tokenClaims struct {
	jwt.RegisteredClaims
	LinkID    string `json:"url_id"`
	Domain    string `json:"domain"`
	Code      string `json:"code"`
	Epoch     string `json:"epoch"`
	LoginTime int64  `json:"auth_time"`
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
	return status.Protected() && c.link() == status.Link && c.Epoch == status.epoch.text()
}

func (e epoch) text() string { return base64.RawURLEncoding.EncodeToString(e[:]) }

// Login is [Gate.Verify] for scripts: it returns a login token, an HS256 JWT,
// in place of a cookie.
func (g *Gate) Login(ctx context.Context, link Link, attempt Attempt) (Pass, error) {
	status, err := g.try(ctx, link, attempt)
	if err != nil {
		return Pass{}, err
	}
	return g.issueToken(&status, time.Now())
}

// CheckToken returns the status of the link that a login token was issued for,
// or [ErrInvalidToken]. Visitors know the password too, so let the holder manage
// the link only if [Status.SelfManaged] is set.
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
	return g.issueToken(&status, claims.login())
}

func (g *Gate) issueToken(status *Status, login time.Time) (Pass, error) {
	now := time.Now()
	expires := jwt.NewNumericDate(now.Add(min(g.tokenLifetime, login.Add(loginLifetime).Sub(now))))
	value, err := jwt.NewWithClaims(jwt.SigningMethodHS256, tokenClaims{
		RegisteredClaims: jwt.RegisteredClaims{
			Audience: jwt.ClaimStrings{tokenAudience}, IssuedAt: jwt.NewNumericDate(now), ExpiresAt: expires,
		},
		LinkID: status.Link.ID, Domain: status.Link.Domain, Code: status.Link.Code,
		DomainBytes: unlessText(status.Link.Domain), CodeBytes: unlessText(status.Link.Code),
		Epoch: status.epoch.text(), LoginTime: login.Unix(),
	}).SignedString(g.keys().token.Keys[0])
	if err != nil {
		return Pass{}, unavailable("signing", err)
	}
	if len(value) > maxTokenBytes {
		return Pass{}, &InputError{"link", "the link's domain and code are too long for a login token"}
	}
	return Pass{Value: Secret(value), Expires: expires.Time}, nil
}

func (g *Gate) parseToken(token Secret) (*tokenClaims, bool) {
	if len(token) > maxTokenBytes {
		return nil, false
	}
	claims := new(tokenClaims)
	_, err := jwt.ParseWithClaims(string(token), claims,
		func(*jwt.Token) (any, error) { return g.keys().token, nil },
		jwt.WithValidMethods([]string{jwt.SigningMethodHS256.Alg()}),
		jwt.WithAudience(tokenAudience), jwt.WithExpirationRequired(), jwt.WithIssuedAt(),
		jwt.WithLeeway(clockAllowance), jwt.WithStrictDecoding())
	return claims, err == nil
}

func (g *Gate) liveToken(ctx context.Context, token Secret) (Status, *tokenClaims, error) {
	claims, ok := g.parseToken(token)
	if !ok {
		return Status{}, nil, ErrInvalidToken
	}
	// Even under RequireRecord, a missing record here is just a deleted link.
	record, err := g.fetch(ctx, claims.link())
	if err != nil {
		return Status{}, nil, err
	}
	status := record.status(claims.link())
	if !claims.boundTo(&status) {
		return Status{}, nil, ErrInvalidToken
	}
	return status, claims, nil
}

func (g *Gate) tokenOpens(status *Status, token Secret) bool {
	claims, ok := g.parseToken(token)
	return ok && claims.boundTo(status) && time.Since(claims.login()) < g.unlockLifetime
}
