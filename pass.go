package protect

import (
	"cmp"
	"errors"
	"strings"
	"time"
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
// epoch ends all passes without a list of them being kept. Each kind has a file:
// cookie.go, with tickets, access_link.go and login_token.go.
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

// inviteWithdrawn reports whether a pass came from an invite that the link no longer has.
func (s *Status) inviteWithdrawn(id string) bool { return id != "" && !s.invites.Has(id) }

// unpadded drops the "=" signs that end a base64 value. It is for a value in a URL, as chat
// programs take those signs for punctuation and leave them out of the link.
func unpadded(value string) Secret { return Secret(strings.TrimRight(value, "=")) }

// padded undoes unpadded: base64 comes in groups of four characters.
func padded(value Secret) string {
	missing := (4 - len(value)%4) % 4
	return string(value) + strings.Repeat("=", missing)
}
