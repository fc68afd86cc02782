package protect_test

import (
	"encoding/base64"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func TestCookieExpiresOnTheServer(t *testing.T) {
	for configured, lifetime := range map[time.Duration]time.Duration{0: 24 * time.Hour, time.Minute: time.Minute, 1000 * time.Hour: 1000 * time.Hour} {
		withRig(t, protect.Config{UnlockLifetime: configured}, func(t *testing.T, r *rig) {
			cookie := r.cookie(right)
			assert.Equal(t, configured == 0, cookie.Session)
			assert.Equal(t, lifetime, time.Until(cookie.Expires))
			time.Sleep(lifetime - time.Millisecond)
			assert.True(t, r.opens(cookie))
			time.Sleep(time.Millisecond)
			assert.False(t, r.opens(cookie))
		})
	}
}

func TestAskEveryTime(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		asking := r.replica(func(cfg *protect.Config) { cfg.AskEveryTime = true })
		assert.Zero(t, asking.cookie(right))
		assert.Equal(t, [3]bool{false, false, true}, asking.honours(launch, r.passes()))
	})
}

func TestPassesOpenOnlyTheirOwnLinkAsTheirOwnKind(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		held := r.passes()
		record, err := r.cfg.Store.Get(t.Context(), launch.ID)
		require.NoError(t, err)
		require.NoError(t, r.cfg.Store.Put(t.Context(), other.ID, record, 0), "even the epoch is the same")
		for _, link := range []protect.Link{
			{ID: other.ID, Domain: "sho.rt", Code: "launch"},
			{ID: launch.ID, Domain: "other.rt", Code: "launch"},
			{ID: launch.ID, Domain: "sho.rt", Code: "Launch"},
			{ID: launch.ID, Domain: "sho.rtl", Code: "aunch"},
		} {
			assert.Equal(t, allDead, r.honours(link, held), link)
		}
		assert.Equal(t, allDead, r.honours(launch, passes{held[1], held[2], held[0]}))
		assert.Equal(t, allDead, r.honours(launch, passes{held[2] + "==", held[0], held[1]}))
		assert.Equal(t, allOpen, r.honours(launch, held))
	})
}

func TestUnusualCodesStayUnlocked(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		for _, code := range []string{"café", "🔥", "a/b", "a|b", "", "caf\xe9", strings.Repeat("x", 1000)} {
			link := protect.Link{ID: launch.ID, Code: code}
			cookie, err := r.Verify(t.Context(), link, attempt(right, 0))
			require.NoError(t, err)
			token, err := r.Login(t.Context(), link, attempt(right, 0))
			require.NoError(t, err)
			assert.Equal(t, [3]bool{true, true, false}, r.honours(link, passes{cookie.Value, token.Value}), code)
		}
	})
}

func TestAccessLinkCookieEndsWithTheToken(t *testing.T) {
	for ttl, lifetime := range map[time.Duration]time.Duration{time.Hour: time.Hour, 48 * time.Hour: 24 * time.Hour} {
		withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
			token, err := r.GrantAccess(t.Context(), launch, ttl)
			require.NoError(t, err)
			assert.Equal(t, string(token.Value), url.QueryEscape(string(token.Value)))
			cookie, err := r.Redeem(t.Context(), r.status(launch), token.Value, client(0))
			require.NoError(t, err)
			time.Sleep(lifetime - time.Millisecond)
			assert.True(t, r.opens(cookie))
			time.Sleep(time.Millisecond)
			assert.False(t, r.opens(cookie))
			time.Sleep(ttl - lifetime)
			_, err = r.Redeem(t.Context(), r.status(launch), token.Value, client(0))
			assert.ErrorIs(t, err, protect.ErrInvalidToken)
		})
	}
}

func TestGrantAccessRefusals(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		for _, ttl := range []time.Duration{0, -time.Hour, 60, 4000 * 24 * time.Hour} {
			_, err := r.GrantAccess(t.Context(), launch, ttl)
			assert.Equal(t, "ttl", badField(t, err))
		}
		_, err := r.GrantAccess(t.Context(), other, time.Hour)
		assert.ErrorIs(t, err, protect.ErrUnprotected)
	})
}

// fuzzPasses offers each input as every kind of pass to the golden record's link.
func fuzzPasses(f *testing.F, check func(t *testing.T, value string, honoured [3]bool)) {
	record, _ := goldenRecord(f)
	for _, pass := range goldenPasses(f) {
		f.Add(string(pass))
		f.Add(string(pass[:len(pass)/2]))
		f.Add(string(pass) + "A")
	}
	for _, seed := range []string{"", "====", "fHw=", "..", "e30.e30.", "eyJhbGciOiJub25lIn0.bnVsbA."} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
			r.restore(record)
			pass := protect.Secret(value)
			check(t, value, r.honours(launch, passes{pass, pass, pass}))
		})
	})
}

// Base64 has several spellings of the same bytes, so the bytes are compared.
func unspelt(value string) string {
	data, _ := base64.RawURLEncoding.DecodeString(strings.ReplaceAll(value, "=", ""))
	return string(data)
}

func FuzzCookieAndAccessToken(f *testing.F) {
	issued := goldenPasses(f)
	fuzzPasses(f, func(t *testing.T, value string, honoured [3]bool) {
		for _, kind := range []int{0, 2} {
			if honoured[kind] || value == string(issued[kind]) {
				require.True(t, honoured[kind])
				require.Equal(t, unspelt(string(issued[kind])), unspelt(value))
			}
		}
	})
}
