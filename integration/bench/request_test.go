package bench

import (
	"crypto/rand"
	"encoding/binary"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/alexedwards/scs/v2"
	"github.com/alexedwards/scs/v2/memstore"
	"github.com/golang-jwt/jwt/v5"
	"github.com/gorilla/securecookie"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func codes(n int) []string {
	all := make([]string, n)
	for i := range all {
		all[i] = "link" + strconv.Itoa(i)
	}
	return all
}

func BenchmarkRequest(b *testing.B) {
	many := codes(32)
	s := newSite(b, protect.Config{}, many...)
	b.Run("bare", loop(redirect, get("public")))
	b.Run("unprotected", loop(s, get("public")))
	b.Run("unlocked", loop(s, s.unlocked(b, many[0])))
	b.Run("unlocked-32-cookies", loop(s, s.unlocked(b, many...)))
	b.Run("peer-securecookie-nop", loop(secureCookiePeer(b, securecookie.NopEncoder{})))
	b.Run("peer-securecookie-gob", loop(secureCookiePeer(b, securecookie.GobEncoder{})))
	b.Run("peer-jwt", loop(jwtPeer(b)))
	b.Run("peer-scs", loop(scsPeer(b)))
}

// byHand is what each peer wraps its check in.
func byHand(unlocked func(r *http.Request, code string) bool) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !unlocked(r, r.URL.Path[1:]) {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		w.Header().Set("Cache-Control", "no-store")
		redirect(w, r)
	})
}

func withCookie(name, value string) *http.Request {
	r := get("link0")
	r.AddCookie(&http.Cookie{Name: name, Value: value})
	return r
}

func newKey() []byte { return []byte(rand.Text() + rand.Text())[:32] }

func secureCookiePeer(b *testing.B, serializer securecookie.Serializer) (http.Handler, *http.Request) {
	codec := securecookie.New(newKey(), nil).SetSerializer(serializer)
	value, err := codec.Encode("unlock_link0", binary.BigEndian.AppendUint64(nil, uint64(time.Now().Add(time.Hour).Unix())))
	require.NoError(b, err)
	return byHand(func(r *http.Request, code string) bool {
		cookie, err := r.Cookie("unlock_" + code)
		var expiry []byte
		return err == nil && codec.Decode(cookie.Name, cookie.Value, &expiry) == nil &&
			time.Now().Unix() < int64(binary.BigEndian.Uint64(expiry))
	}), withCookie("unlock_link0", value)
}

func jwtPeer(b *testing.B) (http.Handler, *http.Request) {
	key := newKey()
	value, err := jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.RegisteredClaims{
		Subject: "link0", ExpiresAt: jwt.NewNumericDate(time.Now().Add(time.Hour)),
	}).SignedString(key)
	require.NoError(b, err)
	parser := jwt.NewParser(jwt.WithValidMethods([]string{"HS256"}))
	return byHand(func(r *http.Request, code string) bool {
		cookie, err := r.Cookie("unlock_" + code)
		if err != nil {
			return false
		}
		var claims jwt.RegisteredClaims
		_, err = parser.ParseWithClaims(cookie.Value, &claims, func(*jwt.Token) (any, error) { return key, nil })
		return err == nil && claims.Subject == code
	}), withCookie("unlock_link0", value)
}

func scsPeer(b *testing.B) (http.Handler, *http.Request) {
	sessions := scs.New()
	sessions.Store = memstore.NewWithCleanupInterval(0)
	login := httptest.NewRecorder()
	sessions.LoadAndSave(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		sessions.Put(r.Context(), "link0", true)
	})).ServeHTTP(login, get("link0"))
	cookie, err := http.ParseSetCookie(login.Header().Get("Set-Cookie"))
	require.NoError(b, err)
	return sessions.LoadAndSave(byHand(func(r *http.Request, code string) bool {
		return sessions.GetBool(r.Context(), code)
	})), withCookie(cookie.Name, cookie.Value)
}

// BenchmarkLimited is the whole refusal: form, limiter, audit line and page.
func BenchmarkLimited(b *testing.B) {
	s := newSite(b, protect.Config{Hasher: protect.Bcrypt(0)}, "launch")
	for range 5 {
		require.Equal(b, http.StatusForbidden, serve(s, guess("launch", "wrong", 1)))
	}
	hash := oneHash(b)
	r := guess("launch", "wrong", 1)
	for b.Loop() {
		r.Body = io.NopCloser(strings.NewReader("protect_unlock=1&password=wrong"))
		if status := serve(s, r); status != http.StatusTooManyRequests {
			b.Fatal("status", status)
		}
	}
	b.ReportMetric(float64(hash)*float64(b.N)/float64(b.Elapsed()), "attempts/hash")
}
