package middleware_test

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/webtest"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

const (
	password    = "hunter2"
	destination = "https://destination.example/private"
	formType    = "application/x-www-form-urlencoded"
)

// arrival is what the host's handler saw.
type arrival struct{ method, query, body, authorization string }

// site is a host whose handler answers with a cacheable 307, the worst case. It
// has /a behind a password, and every other code but /missing is a public link.
type site struct {
	t       testing.TB
	gate    *protect.Gate
	guard   *middleware.Guard
	handler http.Handler
	server  *httptest.Server
	client  *http.Client

	mu       sync.Mutex
	arrivals []arrival
}

func link(code string) protect.Link { return protect.Link{ID: code, Code: code} }

func newSite(t testing.TB, gateConfig protect.Config, cfg middleware.Config) *site {
	s := &site{t: t, gate: protecttest.NewGate(t, gateConfig)}
	cfg.Resolve = func(r *http.Request) (protect.Link, error) {
		if r.URL.Path == "/missing" {
			return protect.Link{}, protect.ErrNotFound
		}
		return link(strings.TrimPrefix(r.URL.Path, "/")), nil
	}
	var err error
	s.guard, err = middleware.New(s.gate, cfg)
	require.NoError(t, err)
	s.handler = s.guard.Wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		s.mu.Lock()
		s.arrivals = append(s.arrivals, arrival{r.Method, r.URL.RawQuery, string(body), r.Header.Get("Authorization")})
		s.mu.Unlock()
		w.Header().Set("Cache-Control", "public, max-age=600")
		for _, name := range cdnHeaders {
			w.Header().Set(name, "600")
		}
		http.Redirect(w, r, destination, http.StatusTemporaryRedirect)
	}))
	s.serve(httptest.NewServer(s.handler))
	s.protect("a", protect.Protection{Password: password})
	return s
}

var cdnHeaders = []string{"CDN-Cache-Control", "Cloudflare-CDN-Cache-Control", "Surrogate-Control", "X-Accel-Expires"}

// serve points a visitor with an empty cookie jar at server.
func (s *site) serve(server *httptest.Server) {
	s.t.Cleanup(server.Close)
	s.server, s.client = server, server.Client()
	s.client.Jar, _ = cookiejar.New(nil)
	s.client.CheckRedirect = webtest.NoRedirects
}

func (s *site) protect(code string, p protect.Protection) {
	require.NoError(s.t, s.gate.Protect(s.t.Context(), link(code), p))
}

func (s *site) seen() []arrival {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.arrivals
}

func (s *site) last() arrival {
	seen := s.seen()
	require.NotEmpty(s.t, seen)
	return seen[len(seen)-1]
}

// do takes headers as name, value, name, value.
func (s *site) do(method, target, body string, headers ...string) webtest.Reply {
	r, err := http.NewRequest(method, s.server.URL+target, strings.NewReader(body))
	require.NoError(s.t, err)
	if body != "" {
		r.Header.Set("Content-Type", formType)
	}
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	got, err := webtest.Send(s.client, r)
	require.NoError(s.t, err)
	return got
}

func (s *site) get(target string, headers ...string) webtest.Reply {
	return s.do(http.MethodGet, target, "", headers...)
}

func (s *site) submit(target, secret string, headers ...string) webtest.Reply {
	return s.do(http.MethodPost, target, "protect_unlock=1&password="+url.QueryEscape(secret), headers...)
}

func basic(secret string) string {
	r := http.Request{Header: http.Header{}}
	r.SetBasicAuth("anybody", secret)
	return r.Header.Get("Authorization")
}

// deafJar sends its cookies and takes no new ones.
type deafJar struct{ http.CookieJar }

func (deafJar) SetCookies(*url.URL, []*http.Cookie) {}
