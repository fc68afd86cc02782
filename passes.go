package protect

import (
	"cmp"
	"errors"
	"strings"
	"time"
)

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

// open reports whether a proof opens a protected link.
func (p *passes) open(status *Status, proof Proof) bool {
	if p.askEveryTime {
		return false
	}
	if proof.Cookie != "" {
		if _, ok := p.keys().cookie.Open(status.binding(), string(proof.Cookie)); ok {
			return true
		}
	}
	return proof.Token != "" && p.tokenOpens(status, proof.Token)
}

// issueCookie returns an unlock cookie that lasts at most until notAfter.
func (p *passes) issueCookie(status *Status, notAfter time.Time) (Pass, error) {
	if p.askEveryTime {
		return Pass{}, nil
	}
	expires := time.Now().Add(p.unlockLifetime)
	if !notAfter.IsZero() && notAfter.Before(expires) {
		expires = notAfter
	}
	value, err := p.keys().cookie.Seal(status.binding(), expires)
	if err != nil {
		return Pass{}, unavailable("signing", err)
	}
	return Pass{Value: Secret(value), Expires: expires, Session: p.sessionCookie}, nil
}

func (p *passes) issueAccess(status *Status, ttl time.Duration) (Pass, error) {
	expires := time.Now().Add(ttl).Truncate(time.Millisecond)
	value, err := p.keys().access.Seal(status.binding(), expires)
	if err != nil {
		return Pass{}, unavailable("signing", err)
	}
	// Chat programs cut padding off the end of a URL.
	return Pass{Value: Secret(strings.TrimRight(value, "=")), Expires: expires}, nil
}

func (p *passes) openAccess(status *Status, token Secret) (expires time.Time, ok bool) {
	if !status.Protected() {
		return time.Time{}, false
	}
	return p.keys().access.Open(status.binding(), string(token)+"==="[:-len(token)&3])
}
