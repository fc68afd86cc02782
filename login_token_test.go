package protect_test

import (
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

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

func FuzzLoginToken(f *testing.F) {
	issued := string(goldenPasses(f)[1])
	lineBreaks := strings.NewReplacer("\r", "", "\n", "") // which base64 skips
	fuzzPasses(f, func(t *testing.T, value string, honoured [3]bool) {
		if honoured[1] || value == issued {
			require.True(t, honoured[1])
			require.Equal(t, issued, lineBreaks.Replace(value))
		}
	})
}
