package bench

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

const password = "correct horse"

// redirect is the host's handler in every benchmark.
var redirect = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	http.Redirect(w, r, "https://example.com/a/long/destination?utm_source=short", http.StatusFound)
})

func linkOf(code string) protect.Link { return protect.Link{ID: code, Domain: "sho.rt", Code: code} }

// site is the redirect behind a guard, with audit lines formatted and discarded.
type site struct {
	http.Handler
	gate  *protect.Gate
	guard *middleware.Guard
}

func newSite(b *testing.B, cfg protect.Config, codes ...string) *site {
	cfg.Logger = slog.New(slog.NewTextHandler(io.Discard, nil))
	gate := protecttest.NewGate(b, cfg)
	guard, err := middleware.New(gate, middleware.Config{
		Resolve:        func(r *http.Request) (protect.Link, error) { return linkOf(r.URL.Path[1:]), nil },
		TrustedProxies: []string{"127.0.0.1", "192.0.2.1"},
	})
	require.NoError(b, err)
	s := &site{guard.Wrap(redirect), gate, guard}
	for _, code := range codes {
		s.protect(b, code)
	}
	return s
}

func (s *site) protect(b *testing.B, code string) {
	require.NoError(b, s.gate.Protect(b.Context(), linkOf(code), protect.Protection{Password: password}))
}

// unlocked returns a request for the last code, with a cookie for each of them.
func (s *site) unlocked(b *testing.B, codes ...string) *http.Request {
	r := get(codes[len(codes)-1])
	for _, code := range codes {
		protecttest.Unlock(b, s.guard, linkOf(code), r)
	}
	return r
}

func get(code string) *http.Request {
	r := httptest.NewRequest(http.MethodGet, "/"+code, nil)
	r.Header.Set("Accept", "text/html,application/xhtml+xml,*/*;q=0.8")
	r.Header.Set("Accept-Language", "en-GB,en;q=0.9")
	r.Header.Set("User-Agent", "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0")
	return r
}

// guess posts the unlock form through a trusted proxy.
func guess(code, secret string, client int) *http.Request {
	r := get(code)
	r.Method, r.Body = http.MethodPost, io.NopCloser(strings.NewReader("protect_unlock=1&password="+secret))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	r.Header.Set("X-Forwarded-For", address(client).String())
	return r
}

func address(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)})
}

// sink is a response writer that costs as little as a server's header map does.
type sink struct {
	header http.Header
	status int
}

func (s *sink) Header() http.Header         { return s.header }
func (s *sink) WriteHeader(status int)      { s.status = status }
func (s *sink) Write(b []byte) (int, error) { return len(b), nil }

func serve(h http.Handler, r *http.Request) int {
	w := &sink{header: http.Header{}}
	h.ServeHTTP(w, r)
	return w.status
}

func loop(h http.Handler, r *http.Request) func(*testing.B) {
	return func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			if status := serve(h, r); status != http.StatusFound {
				b.Fatal("status", status)
			}
		}
	}
}

// oneHash is the median time of one comparison with the default hasher.
func oneHash(b *testing.B) time.Duration {
	hasher := protect.Bcrypt(0)
	hash, err := hasher.Hash(password, "")
	require.NoError(b, err)
	times := make([]time.Duration, 5)
	for i := range times {
		began := time.Now()
		_, err := hasher.Verify(password, hash)
		times[i] = time.Since(began)
		require.NoError(b, err)
	}
	slices.Sort(times)
	return times[len(times)/2]
}
