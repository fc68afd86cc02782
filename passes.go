package protect

import (
	"cmp"
	"errors"
	"strings"
	"time"

	"github.com/protect/protect/internal/seal"
)

// ticketLifetime covers a redirect, and replicas whose clocks disagree.
const ticketLifetime = 30 * time.Second

// passes is the part of a gate that issues and reads cookies and tokens.
type passes struct {
	keys           func() *keyring // fmt cannot look inside a func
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

// entrant is somebody who has been let in.
type entrant struct {
	status   Status
	invite   Invite    // zero unless one let them in
	notAfter time.Time // zero unless an access token did
}

// until returns the end of a pass, which outlasts neither invite nor token.
func (in *entrant) until(lifetime time.Duration) time.Time {
	expires := time.Now().Add(lifetime)
	if end := cmp.Or(in.invite.ExpiresAt, in.notAfter); !end.IsZero() && end.Before(expires) {
		return end
	}
	return expires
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

func (p *passes) issueUnlock(in *entrant, withTicket bool) (Pass, error) {
	var cookie, ticket string
	var cookieErr, ticketErr error
	pass := Pass{Invite: in.invite.ID}
	if !p.askEveryTime {
		pass.Expires, pass.Session = in.until(p.unlockLifetime), p.sessionCookie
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
