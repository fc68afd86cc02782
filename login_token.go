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
//
// Most hosts do not need it: package api has the route.
func (g *Gate) Login(ctx context.Context, link Link, attempt Attempt) (Pass, error) {
	attempt.Client.Claim = "" // a token can be refreshed, and so would outlast the claim
	result, err := g.trySecret(ctx, link, attempt, ownSecretOrInvite)
	if err != nil {
		return Pass{}, err
	}
	return g.passes.issueLoginToken(&result, time.Now())
}

// CheckToken returns the status of the link that a login token was issued for,
// or [ErrInvalidToken]. Visitors know the password too, so let the holder
// manage the link only if [Status.SelfManaged] is set. After a login with an
// invite's password, it never is.
//
// Most hosts do not need it: package api has RequireToken.
func (g *Gate) CheckToken(ctx context.Context, token Secret) (Status, error) {
	status, _, err := g.liveToken(ctx, token)
	return status, err
}

// RefreshToken exchanges a valid login token for a fresh one, until 24 hours
// after the login.
//
// Most hosts do not need it: package api has the route.
func (g *Gate) RefreshToken(ctx context.Context, token Secret) (Pass, error) {
	status, parsed, err := g.liveToken(ctx, token)
	if err != nil {
		return Pass{}, err
	}
	if time.Since(parsed.login()) >= loginLifetime {
		return Pass{}, ErrInvalidToken
	}
	return g.passes.issueLoginToken(&attemptResult{status: status, invite: parsed.invite()}, parsed.login())
}

// liveToken verifies a login token against the present record of the link that it names.
func (g *Gate) liveToken(ctx context.Context, token Secret) (Status, *loginToken, error) {
	parsed, ok := g.passes.parseLoginToken(token)
	if !ok {
		return Status{}, nil, ErrInvalidToken
	}
	// Even under RequireRecord, a missing record here is just a deleted link.
	record, err := g.records.fetch(ctx, parsed.link(), byVisitor)
	if err != nil {
		return Status{}, nil, err
	}
	status := record.status(parsed.link())
	if !parsed.boundTo(&status) {
		return Status{}, nil, ErrInvalidToken
	}
	if parsed.Invite != "" {
		status.SelfManaged = false
	}
	return status, parsed, nil
}

const (
	loginLifetime  = 24 * time.Hour // refreshing stops this long after the login
	clockAllowance = 30 * time.Second
	maxTokenBytes  = 8 << 10
	tokenAudience  = "protect/v1/login"
	// A login with an invite's password has its own, or an older replica would let it manage the link.
	inviteAudience = "protect/v1/invite"
)

// loginToken is the JWT claims of a login token. docs/formats.md lists them.
type loginToken struct {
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

func (t *loginToken) link() Link {
	return Link{
		ID:     t.LinkID,
		Domain: cmp.Or(string(t.DomainBytes), t.Domain),
		Code:   cmp.Or(string(t.CodeBytes), t.Code),
	}
}

func bytesUnlessUTF8(text string) []byte {
	if utf8.ValidString(text) {
		return nil
	}
	return []byte(text)
}

func (t *loginToken) login() time.Time { return time.Unix(t.LoginTime, 0) }

func (t *loginToken) invite() Invite {
	return Invite{ID: t.Invite, ExpiresAt: fromMillis(t.InviteEnds)}
}

// boundTo reports whether the token was issued for this link's present protection.
func (t *loginToken) boundTo(status *Status) bool {
	if !status.Protected() || t.link() != status.Link || t.Epoch != status.epoch.text() {
		return false
	}
	// The token's own expiry has an allowance for clocks, which an invite's must not have.
	inviteExpired := t.InviteEnds != 0 && time.Now().UnixMilli() >= t.InviteEnds
	return !inviteExpired && !status.inviteWithdrawn(t.Invite)
}

func (e epoch) text() string { return base64.RawURLEncoding.EncodeToString(e[:]) }

func (p *passes) issueLoginToken(result *attemptResult, login time.Time) (Pass, error) {
	lifetime := min(p.tokenLifetime, time.Until(login.Add(loginLifetime)))
	expires := jwt.NewNumericDate(result.passEnd(lifetime))
	audience := tokenAudience
	if result.invite.ID != "" {
		audience = inviteAudience
	}
	link := result.status.Link
	token := loginToken{
		RegisteredClaims: jwt.RegisteredClaims{
			Audience:  jwt.ClaimStrings{audience},
			IssuedAt:  jwt.NewNumericDate(time.Now()),
			ExpiresAt: expires,
		},
		LinkID:      link.ID,
		Domain:      link.Domain,
		Code:        link.Code,
		DomainBytes: bytesUnlessUTF8(link.Domain),
		CodeBytes:   bytesUnlessUTF8(link.Code),
		Epoch:       result.status.epoch.text(),
		LoginTime:   login.Unix(),
		Invite:      result.invite.ID,
		InviteEnds:  toMillis(result.invite.ExpiresAt),
	}
	value, err := jwt.NewWithClaims(jwt.SigningMethodHS256, token).SignedString(p.keys().token.Keys[0])
	if err != nil {
		return Pass{}, unavailable("signing", err)
	}
	if len(value) > maxTokenBytes {
		return Pass{}, badInput("link", "the link's domain and code are too long for a login token")
	}
	return Pass{Value: Secret(value), Expires: expires.Time, Invite: token.Invite}, nil
}

// parseLoginToken verifies a token's signature, audience and times.
func (p *passes) parseLoginToken(token Secret) (*loginToken, bool) {
	if len(token) > maxTokenBytes {
		return nil, false
	}
	parsed := new(loginToken)
	_, err := jwt.ParseWithClaims(string(token), parsed,
		func(*jwt.Token) (any, error) { return p.keys().token, nil },
		jwt.WithValidMethods([]string{jwt.SigningMethodHS256.Alg()}),
		jwt.WithAudience(tokenAudience, inviteAudience),
		jwt.WithExpirationRequired(),
		jwt.WithIssuedAt(),
		jwt.WithLeeway(clockAllowance),
		jwt.WithStrictDecoding(),
	)
	return parsed, err == nil
}

// verifyLoginToken reports whether a token opens a link, and returns the ID of its invite, if any.
func (p *passes) verifyLoginToken(status *Status, token Secret) (invite string, valid bool) {
	parsed, ok := p.parseLoginToken(token)
	if !ok || !parsed.boundTo(status) {
		return "", false
	}
	// A token can be refreshed for a day, but must not keep a link open for longer than a cookie would.
	if time.Since(parsed.login()) >= p.unlockLifetime {
		return "", false
	}
	return parsed.Invite, true
}
