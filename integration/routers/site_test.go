package routers

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

const (
	password  = "hunter2"
	asBrowser = "Sec-Fetch-Site: same-origin"
	basic     = "Authorization: Basic Omh1bnRlcjI=" // no name, and the password
)

// site is a running host with a password on /a. Its requests share one connection.
type site struct {
	t         *testing.T
	gate      *protect.Gate
	url       string
	transport *http.Transport
	seen      chan Seen
}

func newSite(t *testing.T, start func(*testing.T, Host) string, gateConfig protect.Config, guardConfig middleware.Config) *site {
	s := &site{t: t, gate: protecttest.NewGate(t, gateConfig), transport: &http.Transport{}, seen: make(chan Seen, 64)}
	require.NoError(t, s.gate.Protect(t.Context(), Find("a"), protect.Protection{Password: password}))
	guardConfig.Resolve = Resolve
	guard, err := middleware.New(s.gate, guardConfig)
	require.NoError(t, err)
	s.url = start(t, Host{Guard: guard, Destination: destination, Saw: func(seen Seen) { s.seen <- seen }})
	t.Cleanup(s.transport.CloseIdleConnections)
	return s
}

func eachRecipe(t *testing.T, test func(*testing.T, Recipe, *site)) {
	for _, recipe := range Recipes {
		t.Run(recipe.Name, func(t *testing.T) {
			test(t, recipe, newSite(t, recipe.Start, protect.Config{}, middleware.Config{}))
		})
	}
}

type answer struct {
	http.Header
	body string
}

// cookies returns the Cookie header that a client would send next.
func (a answer) cookies() string {
	var pairs []string
	for _, line := range a.Values("Set-Cookie") {
		pair, _, _ := strings.Cut(line, ";")
		pairs = append(pairs, pair)
	}
	return "Cookie: " + strings.Join(pairs, "; ")
}

// want sends a request such as "GET /a", with headers such as "Accept: */*".
func (s *site) want(status int, line, form string, headers ...string) answer {
	s.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	r, err := http.NewRequestWithContext(s.t.Context(), method, s.url+path, strings.NewReader(form))
	require.NoError(s.t, err)
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Set(name, value)
	}
	response, err := s.transport.RoundTrip(r)
	require.NoError(s.t, err)
	body, err := io.ReadAll(response.Body)
	require.NoError(s.t, err)
	require.NoError(s.t, response.Body.Close())
	require.Equal(s.t, status, response.StatusCode, line)
	return answer{response.Header, string(body)}
}

// handled returns the one request that has reached the handler since the last call.
func (s *site) handled() Seen {
	s.t.Helper()
	require.Len(s.t, s.seen, 1)
	return <-s.seen
}
