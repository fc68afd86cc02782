package model

import (
	"slices"
	"time"

	"github.com/protect/protect"
)

// The limits are small so that short sequences reach them.
var limits = protect.Limits{
	Client:       protect.Rule{Failures: 2, Window: 15 * time.Minute},
	PINLink:      protect.Rule{Failures: 3, Window: time.Hour},
	PasswordLink: protect.Rule{Failures: 4, Window: time.Hour},
}

const (
	cookieLifetime = 2 * time.Hour
	tokenLifetime  = 5*time.Minute + 30*time.Second // with the clock allowance
	accessLifetime = 30 * time.Minute
	everybody      = -1
)

// linkModel is what the gate should know about one link.
type linkModel struct {
	link       protect.Link
	kind       protect.Type
	secret     protect.Secret
	hint       string
	generation int
	failures   map[int]window // by client, or everybody
}

type window struct {
	count int
	ends  time.Time
}

func (l *linkModel) reset(kind protect.Type, secret protect.Secret) {
	l.kind, l.secret, l.failures = kind, secret, map[int]window{}
	l.generation++
}

// guess returns the error that an attempt should get.
func (l *linkModel) guess(client int, secret protect.Secret) error {
	if l.kind == protect.TypeNone {
		return protect.ErrUnprotected
	}
	rules := map[int]protect.Rule{client: limits.Client, everybody: limits.PasswordLink}
	if l.kind == protect.TypePIN {
		rules[everybody] = limits.PINLink
	}
	var wait time.Duration
	for who, rule := range rules {
		if w := l.failures[who]; w.count >= rule.Failures {
			wait = max(wait, time.Until(w.ends))
		}
	}
	if wait > 0 {
		return &protect.LimitError{RetryAfter: wait}
	}
	if secret == l.secret {
		return nil
	}
	for who, rule := range rules {
		w := l.failures[who]
		if time.Until(w.ends) <= 0 {
			w = window{ends: time.Now().Add(rule.Window)}
		}
		w.count++
		l.failures[who] = w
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
