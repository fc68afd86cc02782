package protect

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/protect/protect/internal/invites"
	"github.com/protect/protect/internal/seal"
)

const maxPassLifetime = 400 * 24 * time.Hour // browsers keep no cookie longer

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
	return pass, g.audit.changed(ctx, Event{Outcome: OutcomeAccessGranted, Link: link}, err)
}

// Redeem exchanges an access token for an unlock cookie that lasts no longer
// than the token, given the [Status] that [Gate.Describe] has just returned. No
// limit applies. A dead token is [ErrInvalidToken].
//
// So is an invite's token, which it never spends or records. The error is then also
// [ErrInviteNotAccepted] if [Gate.AcceptInvite] would work, or else says why not.
func (g *Gate) Redeem(ctx context.Context, status Status, token Secret, client Client) (Pass, error) {
	if invites.IsToken(string(token)) {
		return Pass{}, g.previewInvite(ctx, status.Link, token, client)
	}
	event := Event{Outcome: OutcomeInvalid, Link: status.Link, Channel: ChannelAccess, Client: client}
	expires, ok := g.passes.openAccess(&status, token)
	if !ok {
		g.audit.emit(ctx, event)
		return Pass{}, ErrInvalidToken
	}
	event.Outcome = OutcomeCorrect
	g.audit.emit(ctx, event)
	return g.passes.issueUnlock(&admitted{status: status, notAfter: expires}, false)
}

// ticketLifetime covers a redirect, and replicas whose clocks disagree.
const ticketLifetime = 30 * time.Second

// passes is the part of a gate that issues and reads cookies and tokens.
type passes struct {
	keys           func() *keyring // a func, so that printing a Gate shows no key
	unlockLifetime time.Duration
	sessionCookie  bool
	askEveryTime   bool
	tokenLifetime  time.Duration
}

func newPasses(keys Keys, unlockLifetime, tokenLifetime time.Duration, askEveryTime bool) (*passes, error) {
	if askEveryTime && unlockLifetime != 0 {
		return nil, errors.New("protect: Config.AskEveryTime and Config.UnlockLifetime contradict each other; set one")
	}
	ring, err := newKeyring(keys)
	if err != nil {
		return nil, err
	}
	return &passes{
		keys:           func() *keyring { return ring },
		unlockLifetime: cmp.Or(unlockLifetime, 24*time.Hour),
		sessionCookie:  unlockLifetime == 0,
		askEveryTime:   askEveryTime,
		tokenLifetime:  cmp.Or(tokenLifetime, 5*time.Minute),
	}, nil
}

// until returns the end of a pass, which outlasts no invite, access token or claim.
func (in *admitted) until(lifetime time.Duration) time.Time {
	expires := time.Now().Add(lifetime)
	for _, end := range [...]time.Time{in.invite.ExpiresAt, in.notAfter} {
		if !end.IsZero() && end.Before(expires) {
			expires = end
		}
	}
	return expires
}

// lifetime is how long an entry keeps a visitor in.
func (p *passes) lifetime() time.Duration {
	if p.askEveryTime {
		return ticketLifetime
	}
	return p.unlockLifetime
}

// open reports whether a proof opens a protected link, and through which invite.
func (p *passes) open(status *Status, proof Proof) (invite string, ok bool) {
	if proof.Cookie != "" && !p.askEveryTime {
		invite, ok = openSealed(p.keys().cookie, status, string(proof.Cookie))
	}
	if !ok && proof.Token != "" && !p.askEveryTime {
		invite, ok = p.tokenOpens(status, proof.Token)
	}
	if !ok && proof.Ticket != "" {
		invite, ok = openSealed(p.keys().ticket, status, padded(proof.Ticket))
	}
	return invite, ok
}

func openSealed(with seal.Sealer, status *Status, value string) (invite string, ok bool) {
	if _, invite, ok = with.Open(status.binding(), value); ok && status.honours(invite) {
		return invite, true
	}
	return "", false
}

// honours reports whether a pass's invite, if it has one, has not been withdrawn.
func (s *Status) honours(invite string) bool { return invite == "" || s.invites.Has(invite) }

func (p *passes) issueUnlock(in *admitted, withTicket bool) (Pass, error) {
	var cookie, ticket string
	var cookieErr, ticketErr error
	pass := Pass{Invite: in.invite.ID}
	if !p.askEveryTime {
		// A recipient whose browser restarts may have no use left to come back with.
		pass.Expires, pass.Session = in.until(p.unlockLifetime), p.sessionCookie && pass.Invite == ""
		cookie, cookieErr = p.keys().cookie.Seal(in.status.binding(), pass.Expires, pass.Invite)
	}
	if withTicket {
		ticket, ticketErr = p.keys().ticket.Seal(in.status.binding(), in.until(ticketLifetime), pass.Invite)
	}
	if err := cmp.Or(cookieErr, ticketErr); err != nil {
		return Pass{}, unavailable("signing", err)
	}
	pass.Value, pass.Ticket = Secret(cookie), unpadded(ticket)
	return pass, nil
}

func (p *passes) issueAccess(status *Status, ttl time.Duration) (Pass, error) {
	expires := time.Now().Add(ttl).Truncate(time.Millisecond)
	value, err := p.keys().access.Seal(status.binding(), expires, "")
	if err != nil {
		return Pass{}, unavailable("signing", err)
	}
	return Pass{Value: unpadded(value), Expires: expires}, nil
}

func (p *passes) openAccess(status *Status, token Secret) (expires time.Time, ok bool) {
	expires, _, ok = p.keys().access.Open(status.binding(), padded(token))
	return expires, ok && status.Protected()
}

// unpadded is for a value in a URL, whose end chat programs would cut off.
func unpadded(value string) Secret { return Secret(strings.TrimRight(value, "=")) }

func padded(value Secret) string { return string(value) + "==="[:-len(value)&3] }
