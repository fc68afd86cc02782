package protect_test

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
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

func TestKeyRotation(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		both := r.replica(func(cfg *protect.Config) { cfg.Keys = protect.Keys{keyB, keyA} })
		retired := r.replica(func(cfg *protect.Config) { cfg.Keys = protect.Keys{keyB} })
		assert.Equal(t, allOpen, both.honours(launch, r.passes()))
		assert.Equal(t, allDead, retired.honours(launch, r.passes()))
		assert.Equal(t, allOpen, retired.honours(launch, both.passes()))
		assert.Equal(t, allDead, r.honours(launch, both.passes()))
	})
}

func TestTokenLastsFiveMinutesWithAClockAllowance(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		token, err := r.Login(t.Context(), launch, attempt(right, 0))
		require.NoError(t, err)
		assert.Equal(t, 5*time.Minute, time.Until(token.Expires))
		time.Sleep(5*time.Minute + 29*time.Second)
		status, err := r.CheckToken(t.Context(), token.Value)
		require.NoError(t, err)
		assert.Equal(t, r.status(launch), status)
		time.Sleep(time.Second)
		_, err = r.CheckToken(t.Context(), token.Value)
		assert.ErrorIs(t, err, protect.ErrInvalidToken)
	})
}

func TestRefreshingOutlastsNeitherTheLoginNorACookie(t *testing.T) {
	withRig(t, protect.Config{TokenLifetime: 2 * time.Hour, UnlockLifetime: 3 * time.Hour}, func(t *testing.T, r *rig) {
		token, end := r.passes()[1], time.Now().Add(24*time.Hour)
		for hour := 1; hour < 24; hour++ {
			time.Sleep(time.Hour)
			fresh, err := r.RefreshToken(t.Context(), token)
			require.NoError(t, err)
			token = fresh.Value
			assert.False(t, fresh.Expires.After(end))
			assert.Equal(t, hour < 3, r.Check(r.status(launch), protect.Proof{Token: token}) == protect.Unlocked)
		}
		time.Sleep(time.Hour)
		_, err := r.RefreshToken(t.Context(), token)
		assert.ErrorIs(t, err, protect.ErrInvalidToken)
	})
}

func TestTokenSignedAnyOtherWayIsInvalid(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		claims := jwt.MapClaims{}
		_, _, err := jwt.NewParser().ParseUnverified(string(r.passes()[1]), claims)
		require.NoError(t, err)
		assert.Equal(t, launch.ID, claims["url_id"])
		unsigned, err := jwt.NewWithClaims(jwt.SigningMethodNone, claims).SignedString(jwt.UnsafeAllowNoneSignatureType)
		require.NoError(t, err)
		underived, err := jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString(keyA)
		require.NoError(t, err)
		for _, token := range []string{"", unsigned, underived} {
			_, err := r.CheckToken(t.Context(), protect.Secret(token))
			assert.ErrorIs(t, err, protect.ErrInvalidToken)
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

func TestTokenKeepsALinkThatIsNotText(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		link := protect.Link{ID: launch.ID, Domain: "\xff.example", Code: "caf\xe9"}
		token, err := r.Login(t.Context(), link, attempt(right, 0))
		require.NoError(t, err)
		status, err := r.CheckToken(t.Context(), token.Value)
		require.NoError(t, err)
		assert.Equal(t, link, status.Link)
		assert.Equal(t, allDead, r.honours(protect.Link{ID: launch.ID, Domain: "\ufffd.example", Code: "caf\ufffd"}, passes{1: token.Value}))

		_, err = r.Login(t.Context(), protect.Link{ID: launch.ID, Code: strings.Repeat("x", 9000)}, attempt(right, 0))
		assert.Equal(t, "link", badField(t, err), "a token too long to be read back")
	})
}
