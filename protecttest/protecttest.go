// Package protecttest helps test code that uses protect: a ready gate, fakes that
// record calls and fail on demand, and the conformance suites for a
// [protect.Store] and a [protect.Limiter].
package protecttest

import (
	"crypto/rand"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/store"
)

// NewGate returns a gate for tests. Where cfg leaves them unset, it has a memory
// store, a random key, a hasher that takes microseconds, and no log.
func NewGate(tb testing.TB, cfg protect.Config) *protect.Gate {
	tb.Helper()
	if cfg.Store == nil {
		cfg.Store = store.NewMemory()
	}
	if cfg.Keys == nil {
		cfg.Keys = protect.Keys{[]byte(rand.Text() + rand.Text())}
	}
	if cfg.Hasher == nil {
		cfg.Hasher = cheapHasher()
	}
	if cfg.Logger == nil {
		cfg.Logger = slog.New(slog.DiscardHandler)
	}
	gate, err := protect.New(cfg)
	require.NoError(tb, err)
	return gate
}

func cheapHasher() protect.Hasher { return protect.PBKDF2(1) }

// Unlock adds to r the cookie of a visitor who has unlocked a protected link. It
// needs no secret, hashes nothing and counts no guess; the audit trail shows an
// access link.
func Unlock(tb testing.TB, guard *middleware.Guard, link protect.Link, r *http.Request) {
	tb.Helper()
	gate := guard.Gate()
	token, err := gate.GrantAccess(r.Context(), link, 400*24*time.Hour)
	require.NoError(tb, err)
	status, err := gate.Describe(r.Context(), link)
	require.NoError(tb, err)
	pass, err := gate.Redeem(r.Context(), status, token.Value, guard.Client(r))
	require.NoError(tb, err)
	addCookie(tb, guard, link, r, pass)
}

// Invited is [Unlock] for a visitor who came by invite. It makes an invite with
// that name, spends one use of it, and returns it.
func Invited(tb testing.TB, guard *middleware.Guard, link protect.Link, name string, r *http.Request) protect.Invite {
	tb.Helper()
	invite, err := guard.Gate().CreateInvite(r.Context(), link, protect.Invite{Name: name})
	require.NoError(tb, err)
	pass, err := guard.Gate().AcceptInvite(r.Context(), link,
		protect.Attempt{Secret: invite.Token, Client: guard.Client(r), Channel: protect.ChannelInvite})
	require.NoError(tb, err)
	addCookie(tb, guard, link, r, pass)
	return invite
}

func addCookie(tb testing.TB, guard *middleware.Guard, link protect.Link, r *http.Request, pass protect.Pass) {
	tb.Helper()
	require.NotEmpty(tb, string(pass.Value), "a gate with AskEveryTime has no unlock cookies")

	response := httptest.NewRecorder()
	guard.SetCookie(response, r, link, pass)
	cookie, err := http.ParseSetCookie(response.Header().Get("Set-Cookie"))
	require.NoError(tb, err)
	r.AddCookie(cookie)
}
