package protect

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/protect/protect/internal/invites"
	"github.com/protect/protect/internal/signed"
)

// Pass is a signed value that stands in for a link's secret until it expires or
// the link's unlocks are revoked: an unlock cookie, a login token or an access
// token. One kind never passes as another.
type Pass struct {
	// Value is ASCII and safe in a cookie or header. Under
	// [Config.AskEveryTime] an unlock cookie's Value is empty.
	Value   Secret
	Expires time.Time
	// Session is set on an unlock cookie that should end with the browser session,
	// which an invite's never does.
	Session bool
	// Ticket opens the link for 30 seconds, even under AskEveryTime, to carry a
	// visitor across a redirect. It is set only for [Attempt.WantTicket].
	Ticket Secret
	// Invite is the ID of the invite that gave the pass, if one did.
	Invite string
}

// Proof is what a visitor holds. Any field may be empty.
type Proof struct {
	Cookie Secret // an unlock cookie's value, from [Gate.Verify] or [Gate.Redeem]
	Token  Secret // a login token, from [Gate.Login]
	Ticket Secret // a [Pass.Ticket]
}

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
// An invite's token is ErrInvalidToken too, and Redeem neither spends nor audits it. If the
// invite is live, the error is also [ErrInviteNotAccepted], and [Gate.AcceptInvite] is the way
// in. If it is dead, the error is also [ErrInviteUsedUp], [ErrInviteExpired] or [ErrInviteWithdrawn].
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

const (
	// maxPassLifetime is the longest that browsers keep a cookie.
	maxPassLifetime = 400 * 24 * time.Hour
	// ticketLifetime covers one redirect. A ticket can be in the address, so a longer life would
	// make a copied address worth more. A shorter one would fail on a slow phone, or between
	// replicas whose clocks disagree.
	ticketLifetime = 30 * time.Second

	defaultUnlockLifetime = 24 * time.Hour
	defaultTokenLifetime  = 5 * time.Minute
)

// passes is the part of a gate that issues and verifies cookies, tickets and tokens.
//
// Each one's signature covers the link and its epoch. So a pass opens no other link, and a new
// epoch ends all passes without a list of them being kept. Login tokens are in token.go.
type passes struct {
	keys           func() *keyring // a func, so that printing a Gate shows no key
	unlockLifetime time.Duration
	sessionCookie  bool // unlock cookies end with the browser session too
	askEveryTime   bool
	tokenLifetime  time.Duration
}

func newPasses(cfg *Config) (*passes, error) {
	if cfg.AskEveryTime && cfg.UnlockLifetime != 0 {
		return nil, errors.New("protect: Config.AskEveryTime and Config.UnlockLifetime contradict each other; set one")
	}
	ring, err := newKeyring(cfg.Keys)
	if err != nil {
		return nil, err
	}
	return &passes{
		keys:           func() *keyring { return ring },
		unlockLifetime: cmp.Or(cfg.UnlockLifetime, defaultUnlockLifetime),
		sessionCookie:  cfg.UnlockLifetime == 0,
		askEveryTime:   cfg.AskEveryTime,
		tokenLifetime:  cmp.Or(cfg.TokenLifetime, defaultTokenLifetime),
	}, nil
}

// unlockDuration is how long a right secret keeps a visitor in. Without a cookie, that is for
// as long as their ticket lasts.
func (p *passes) unlockDuration() time.Duration {
	if p.askEveryTime {
		return ticketLifetime
	}
	return p.unlockLifetime
}

// passEnd is when a pass with that lifetime expires. It never outlasts the invite, the access
// token or the claim that let the visitor in.
func (r *attemptResult) passEnd(lifetime time.Duration) time.Time {
	end := time.Now().Add(lifetime)
	for _, limit := range [...]time.Time{r.invite.ExpiresAt, r.notAfter} {
		if !limit.IsZero() && limit.Before(end) {
			end = limit
		}
	}
	return end
}

// issueCookie returns the unlock cookie for a visitor who has been let in. Under AskEveryTime the
// pass has no cookie, and at most a ticket.
func (p *passes) issueCookie(result *attemptResult, withTicket bool) (Pass, error) {
	pass := Pass{Invite: result.invite.ID}
	binding := result.status.binding()

	if !p.askEveryTime {
		pass.Expires = result.passEnd(p.unlockLifetime)
		// An invite's cookie outlasts the browser session. Its recipient may have no use left
		// with which to get another.
		pass.Session = p.sessionCookie && pass.Invite == ""
		cookie, err := p.keys().cookie.Sign(binding, pass.Expires, pass.Invite)
		if err != nil {
			return Pass{}, unavailable("signing", err)
		}
		pass.Value = Secret(cookie)
	}

	if withTicket {
		ticket, err := p.keys().ticket.Sign(binding, result.passEnd(ticketLifetime), pass.Invite)
		if err != nil {
			return Pass{}, unavailable("signing", err)
		}
		pass.Ticket = unpadded(ticket)
	}
	return pass, nil
}

// verifyProof reports whether any part of a proof opens a protected link, and returns the ID of
// the invite that this part came from, if any.
func (p *passes) verifyProof(status *Status, proof Proof) (invite string, valid bool) {
	if proof.Cookie != "" && !p.askEveryTime {
		if invite, valid := verifySigned(p.keys().cookie, status, string(proof.Cookie)); valid {
			return invite, true
		}
	}
	if proof.Token != "" && !p.askEveryTime {
		if invite, valid := p.verifyLoginToken(status, proof.Token); valid {
			return invite, true
		}
	}
	if proof.Ticket != "" {
		return verifySigned(p.keys().ticket, status, padded(proof.Ticket))
	}
	return "", false
}

// verifySigned verifies a cookie or a ticket.
func verifySigned(signer signed.Signer, status *Status, value string) (invite string, valid bool) {
	_, invite, valid = signer.Verify(status.binding(), value)
	if !valid || status.inviteWithdrawn(invite) {
		return "", false
	}
	return invite, true
}

// inviteWithdrawn reports whether a pass came from an invite that the link no longer has.
func (s *Status) inviteWithdrawn(id string) bool { return id != "" && !s.invites.Has(id) }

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

// unpadded drops the "=" signs that end a base64 value. It is for a value in a URL, as chat
// programs take those signs for punctuation and leave them out of the link.
func unpadded(value string) Secret { return Secret(strings.TrimRight(value, "=")) }

// padded undoes unpadded: base64 comes in groups of four characters.
func padded(value Secret) string {
	missing := (4 - len(value)%4) % 4
	return string(value) + strings.Repeat("=", missing)
}
