package model

import (
	"bytes"
	"context"
	"flag"
	"log"
	"log/slog"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
	"pgregory.net/rapid"

	"github.com/protect/protect"
	"github.com/protect/protect/store"
)

func TestMain(m *testing.M) {
	// The command line is parsed later, and overrides these.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.steps": "100", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			log.Fatal(err)
		}
	}
	goleak.VerifyTestMain(m)
}

// Nobody gets in without the current secret, and nobody with it is refused
// unless a limit applies.
func TestGateAgreesWithTheModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rapid.SyncTest(t, func(t *rapid.T) {
			m := &machine{announced: map[string][]protect.Lockout{}, store: store.NewMemory(), limiter: protect.NewMemoryLimiter(0), links: []*linkModel{
				{link: protect.Link{ID: "1", Domain: "a.example", Code: "same"}, kind: protect.TypeNone},
				{link: protect.Link{ID: "2", Domain: "b.example", Code: "same"}, kind: protect.TypeNone},
			}}
			m.sharedAddresses = rapid.Bool().Draw(t, "shared addresses")
			m.rotateKey(t)
			m.set(t)
			t.Repeat(map[string]func(*rapid.T){
				"set": m.set, "change": m.change, "edit": m.edit, "remove": m.remove, "revoke": m.revoke,
				"guess": m.guess, "guess repeatedly": m.guessRepeatedly, "grant": m.grant, "clear lockouts": m.clearLockouts,
				"invite": m.invite, "extend": m.extend, "withdraw": m.withdraw, "replace": m.replace, "clear ended": m.clearEnded,
				"use invite": m.useInvite, "use an invite again": m.useInvite,
				"rotate key": m.rotateKey, "advance time": m.advanceTime, "": m.check,
			})
		})
	})
}

// Each of these is valid as a password and as a PIN.
var (
	allSecrets = []protect.Secret{"0042", "1234", "004200"}
	secrets    = rapid.SampledFrom(allSecrets)
)

// machine drives two replicas and the model in step.
type machine struct {
	store    protect.Store
	limiter  protect.Limiter
	replicas []*protect.Gate
	keys     []byte // each stands for a key of 32 such bytes; newest first
	lastKey  byte
	links    []*linkModel
	passes   []heldPass
	invites  []*inviteModel

	sharedAddresses bool
	announced       map[string][]protect.Lockout // by link ID, since the last check
}

func (m *machine) pick(t *rapid.T) (*protect.Gate, *linkModel) {
	l := m.links[rapid.IntRange(0, 1).Draw(t, "link")]
	l.replica = rapid.IntRange(0, 1).Draw(t, "replica")
	return m.replicas[l.replica], l
}

func (m *machine) hold(kind passKind, pass protect.Pass, l *linkModel, lifetime time.Duration) {
	m.passes = append(m.passes, heldPass{kind, pass.Value, l, l.generation, m.keys[0], time.Now().Add(lifetime), nil})
	m.passes = m.passes[max(0, len(m.passes)-6):]
}

// drawAttempt returns an attempt and the error that the model gives it.
func drawAttempt(t *rapid.T, l *linkModel) (protect.Attempt, error) {
	client, secret := rapid.IntRange(0, 2).Draw(t, "client"), secrets.Draw(t, "tried")
	return protect.Attempt{Secret: secret, Client: clientOf(client)}, l.guess(client, secret)
}

func clientOf(n int) protect.Client {
	return protect.Client{IP: netip.MustParseAddr(clients[n].address)}
}

func (m *machine) set(t *rapid.T) {
	gate, l := m.pick(t)
	secret := secrets.Draw(t, "secret")
	kind, p := protect.TypePassword, protect.Protection{Password: secret}
	switch rapid.SampledFrom([]string{"password", "PIN", "import"}).Draw(t, "as") {
	case "PIN":
		kind, p = protect.TypePIN, protect.Protection{PIN: secret}
	case "import":
		hash, err := protect.PBKDF2(1).Hash(secret, "")
		require.NoError(t, err)
		p = protect.Protection{PasswordHash: hash}
	}
	p.KeepInvites = rapid.Bool().Draw(t, "keep invites")
	require.NoError(t, gate.Protect(t.Context(), l.link, p))
	m.carryInvitesOver(l, p.KeepInvites)
	l.reset(kind, secret)
	l.hint = ""
}

func (m *machine) change(t *rapid.T) {
	gate, l := m.pick(t)
	old, want := drawAttempt(t, l)
	// Not a Filter, which may give up on the step after the model has counted its guess.
	others := slices.DeleteFunc(slices.Clone(allSecrets), func(s protect.Secret) bool { return s == old.Secret })
	secret := rapid.SampledFrom(others).Draw(t, "secret")
	_, err := gate.Update(t.Context(), l.link, protect.Change{Password: secret, Old: &old})
	require.Equal(t, want, err)
	if want == nil {
		l.reset(protect.TypePassword, secret)
	}
}

func (m *machine) edit(t *rapid.T) {
	gate, l := m.pick(t)
	l.hint = rapid.StringMatching(`[a-z]{0,3}`).Draw(t, "hint")
	_, err := gate.Update(t.Context(), l.link, protect.Change{Hint: &l.hint})
	require.NoError(t, err)
}

func (m *machine) remove(t *rapid.T) {
	gate, l := m.pick(t)
	remove := gate.Unprotect
	if rapid.Bool().Draw(t, "delete") {
		remove = gate.Delete
	}
	require.NoError(t, remove(t.Context(), l.link))
	l.reset(protect.TypeNone, "")
	l.hint = ""
}

func (m *machine) revoke(t *rapid.T) {
	gate, l := m.pick(t)
	keep := rapid.Bool().Draw(t, "keep invites")
	_, err := gate.Update(t.Context(), l.link, protect.Change{Revoke: true, KeepInvites: keep})
	require.NoError(t, err)
	m.carryInvitesOver(l, keep)
	l.reset(l.kind, l.secret)
}

func (m *machine) guess(t *rapid.T) {
	gate, l := m.pick(t)
	try, kind, lifetime := gate.Verify, cookie, cookieLifetime
	if rapid.Bool().Draw(t, "login") {
		try, kind, lifetime = gate.Login, token, tokenLifetime
	}
	attempt, want := drawAttempt(t, l)
	pass, err := try(t.Context(), l.link, attempt)
	require.Equal(t, want, err)
	if want == nil {
		m.hold(kind, pass, l, lifetime)
	}
}

func (m *machine) guessRepeatedly(t *rapid.T) {
	for range 8 {
		m.guess(t)
	}
}

func (m *machine) clearLockouts(t *rapid.T) {
	gate, l := m.pick(t)
	require.NoError(t, gate.ClearLockouts(t.Context(), l.link))
	for _, lockout := range l.lockouts() {
		delete(l.failures, lockout.Client)
	}
}

func (m *machine) onEvent(_ context.Context, e protect.Event) {
	if e.Outcome == protect.OutcomeLockedOut {
		m.announced[e.Link.ID] = append(m.announced[e.Link.ID], e.Lockout)
	}
}

func (m *machine) checkLockouts(t *rapid.T, gate *protect.Gate, l *linkModel) {
	listed, err := gate.Lockouts(t.Context(), l.link)
	require.NoError(t, err)
	require.ElementsMatch(t, l.lockouts(), listed)
	require.ElementsMatch(t, l.began, m.announced[l.link.ID])
	l.began, m.announced[l.link.ID] = nil, nil
}

func (m *machine) grant(t *rapid.T) {
	gate, l := m.pick(t)
	pass, err := gate.GrantAccess(t.Context(), l.link, accessLifetime)
	if l.kind == protect.TypeNone {
		require.ErrorIs(t, err, protect.ErrUnprotected)
		return
	}
	require.NoError(t, err)
	m.hold(access, pass, l, accessLifetime)
}

// rotateKey restarts the replicas. Their hashers differ, so entries upgrade hashes.
func (m *machine) rotateKey(t *rapid.T) {
	m.lastKey = m.lastKey%255 + 1
	m.keys = append([]byte{m.lastKey}, m.keys[:rapid.IntRange(0, len(m.keys)).Draw(t, "keys kept")]...)
	var keys protect.Keys
	for _, key := range m.keys {
		keys = append(keys, bytes.Repeat([]byte{key}, 32))
	}
	m.replicas = nil
	limits := limits
	limits.SharedAddresses = m.sharedAddresses
	for _, l := range m.links {
		l.sharedAddresses = m.sharedAddresses
		l.forgetCredits()
	}
	for i := range 2 {
		gate, err := protect.New(protect.Config{
			Store: m.store, Limiter: m.limiter, Keys: keys, Limits: limits, UnlockLifetime: cookieLifetime,
			Hasher: protect.PBKDF2(1 + i), Logger: slog.New(slog.DiscardHandler), OnEvent: m.onEvent,
		})
		require.NoError(t, err)
		m.replicas = append(m.replicas, gate)
	}
}

func (m *machine) advanceTime(t *rapid.T) {
	time.Sleep(rapid.SampledFrom([]time.Duration{
		time.Second, tokenLifetime - time.Second, tokenLifetime, limits.Client.Window - time.Second,
		limits.Client.Window, accessLifetime, time.Hour, cookieLifetime,
	}).Draw(t, "wait"))
}

// check offers every held pass, as every kind, to every link.
func (m *machine) check(t *rapid.T) {
	for i, l := range m.links {
		gate := m.replicas[i]
		status, err := gate.Describe(t.Context(), l.link)
		require.NoError(t, err)
		require.Equal(t, l.kind, status.Type)
		require.Equal(t, l.hint, status.Hint)
		require.Equal(t, l.kind == protect.TypeNone, gate.Check(status, protect.Proof{}) != protect.Locked)
		m.checkInvites(t, gate, l)
		m.checkLockouts(t, gate, l)
		for _, p := range m.passes {
			_, err := gate.Redeem(t.Context(), status, p.value, protect.Client{})
			for as, opened := range map[passKind]bool{
				cookie: gate.Check(status, protect.Proof{Cookie: p.value}) == protect.Unlocked,
				token:  gate.Check(status, protect.Proof{Token: p.value}) == protect.Unlocked,
				access: err == nil,
			} {
				require.Equal(t, p.opens(l, as, m.keys), opened, "pass of kind %d offered as %d to link %s", p.kind, as, l.link.ID)
			}
		}
	}
}
