package model

import (
	"slices"
	"strings"
	"time"

	"github.com/protect/protect"
)

// The limits are small so that short sequences reach them.
var limits = protect.Limits{
	Client:       protect.Rule{Failures: 2, Window: 15 * time.Minute},
	IPv6Network:  protect.Rule{Failures: 3, Window: 30 * time.Minute},
	PINLink:      protect.Rule{Failures: 4, Window: time.Hour},
	PasswordLink: protect.Rule{Failures: 6, Window: time.Hour},
}

// clients are one IPv4 address, and two /64s of one network.
var clients = []struct{ address, name, network string }{
	{"192.0.2.1", "192.0.2.1", ""}, {"2001:db8::1", "2001:db8::/64", "2001:db8::/48"}, {"2001:db8:0:1::1", "2001:db8:0:1::/64", "2001:db8::/48"},
}

const (
	cookieLifetime = 2 * time.Hour
	tokenLifetime  = 5*time.Minute + 30*time.Second // with the clock allowance
	accessLifetime = 30 * time.Minute
	everybody      = ""
)

// linkModel is what the gate should know about one link.
type linkModel struct {
	link       protect.Link
	kind       protect.Type
	secret     protect.Secret
	hint       string
	generation int
	failures   map[string]window // by client, network or everybody

	sharedAddresses bool
	credits         [2]map[string]window // by replica, then client or network
	replica         int                  // that the present step goes to
	began           []protect.Lockout    // since the events were last checked
}

type window struct {
	count int
	ends  time.Time
}

func (w window) live() int {
	if time.Until(w.ends) <= 0 {
		return 0
	}
	return w.count
}

func (w window) plus(n int, length time.Duration) window {
	if time.Until(w.ends) <= 0 {
		w = window{ends: time.Now().Add(length)}
	}
	w.count += n
	return w
}

func (l *linkModel) reset(kind protect.Type, secret protect.Secret) {
	l.kind, l.secret, l.failures = kind, secret, map[string]window{}
	l.forgetCredits()
	l.generation++
}

func (l *linkModel) forgetCredits() { l.credits = [2]map[string]window{{}, {}} }

func (l *linkModel) rule(who string) protect.Rule {
	switch {
	case strings.HasSuffix(who, "/48"):
		return limits.IPv6Network
	case who != everybody:
		return limits.Client
	case l.kind == protect.TypePIN:
		return limits.PINLink
	}
	return limits.PasswordLink
}

func (l *linkModel) lockouts() (all []protect.Lockout) {
	for who, w := range l.failures {
		if w.live() >= l.rule(who).Failures {
			all = append(all, protect.Lockout{Client: who, Until: w.ends})
		}
	}
	return all
}

// guess returns the error that an attempt should get.
func (l *linkModel) guess(client int, secret protect.Secret) error {
	return l.attempt(client, secret == l.secret, secret == l.secret)
}

// attempt is right for an invite's password too, but only the link's own secret earns a credit.
func (l *linkModel) attempt(client int, right, earns bool) error {
	if l.kind == protect.TypeNone {
		return protect.ErrUnprotected
	}
	counted, credits := slices.Compact([]string{clients[client].name, clients[client].network, everybody}), l.credits[l.replica]
	var wait time.Duration
	for _, lockout := range l.lockouts() {
		if slices.Contains(counted, lockout.Client) && credits[lockout.Client].live() == 0 {
			wait = max(wait, time.Until(lockout.Until))
		}
	}
	if wait > 0 {
		return &protect.LimitError{RetryAfter: wait}
	}
	for _, who := range counted {
		switch rule := l.rule(who); {
		case earns && l.sharedAddresses && who != everybody:
			credits[who] = credits[who].plus(1, rule.Window)
		case right:
		case credits[who].live() > 0:
			credits[who] = credits[who].plus(-1, rule.Window)
		default:
			if l.failures[who] = l.failures[who].plus(1, rule.Window); l.failures[who].count == rule.Failures {
				l.began = append(l.began, protect.Lockout{Client: who, Until: l.failures[who].ends})
			}
		}
	}
	if right {
		return nil
	}
	return protect.ErrWrongSecret
}

type passKind int

const (
	cookie passKind = iota
	token
	access
)

// heldPass is a pass that the gate has issued.
type heldPass struct {
	kind       passKind
	value      protect.Secret
	link       *linkModel
	generation int
	key        byte
	expires    time.Time
	invite     *inviteModel // if one gave it
}

func (p heldPass) opens(l *linkModel, as passKind, keys []byte) bool {
	return p.kind == as && p.link == l && p.generation == l.generation &&
		slices.Contains(keys, p.key) && time.Now().Before(p.expires) && (p.invite == nil || !p.invite.withdrawn)
}
