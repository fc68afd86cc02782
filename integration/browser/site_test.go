package browser

import (
	"context"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

const (
	password = "hunter2"
	pin      = "0042"
)

var hostNames atomic.Int64

// named gives a loopback address a new host name, which is another site to the browser.
func named(loopbackURL string) string {
	return strings.Replace(loopbackURL, "127.0.0.1", fmt.Sprintf("site%d.test", hostNames.Add(1)), 1)
}

func serve(t *testing.T, handler http.Handler) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return named(server.URL)
}

func writePage(w http.ResponseWriter, body string) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_, _ = io.WriteString(w, `<!doctype html><link rel="icon" href="data:,">`+body)
}

func pageLinkingTo(url string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		writePage(w, `<a href="`+html.EscapeString(url)+`">Open</a>`)
	}
}

type arrival struct {
	method, query, body string
	header              http.Header
}

// destination is where links lead. It records what reaches it.
type destination struct {
	url string

	mu       sync.Mutex
	arrivals []arrival
}

func newDestination(t *testing.T) *destination {
	d := &destination{}
	d.url = serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		assert.NoError(t, err)
		d.mu.Lock()
		defer d.mu.Unlock()
		if r.URL.Path == "/arrived" {
			d.arrivals = append(d.arrivals, arrival{r.Method, r.URL.RawQuery, string(body), r.Header})
		}
		writePage(w, "<h1>Arrived</h1>")
	})) + "/arrived"
	return d
}

func (d *destination) take() []arrival {
	d.mu.Lock()
	defer d.mu.Unlock()
	arrivals := d.arrivals
	d.arrivals = nil
	return arrivals
}

// requireArrival checks that the tab is here, by one GET that carried no credentials.
func (d *destination) requireArrival(b *tab) arrival {
	b.t.Helper()
	require.Equal(b.t, "Arrived", b.text("body"), "at %s", b.url())
	arrivals := d.take()
	require.Len(b.t, arrivals, 1)
	got := arrivals[0]
	assert.Equal(b.t, http.MethodGet, got.method)
	assert.Empty(b.t, got.body)
	assert.Empty(b.t, got.header.Get("Authorization"))
	assert.Empty(b.t, got.header.Get("Cookie"))
	assert.NotContains(b.t, fmt.Sprint(got), password)
	return got
}

// site is a shortener whose every path is a link to one destination.
type site struct {
	*destination
	t      *testing.T
	gate   *protect.Gate
	guard  *middleware.Guard
	origin string
	// guesses counts the wrong secrets that were compared.
	guesses atomic.Int64
}

// newSite answers with 307, the redirect that would post the password onward.
func newSite(t *testing.T, gateConfig protect.Config, guardConfig middleware.Config) *site {
	guardConfig.Resolve = func(r *http.Request) (protect.Link, error) {
		return linkFor(strings.TrimPrefix(r.URL.Path, "/")), nil
	}
	s, onEvent := &site{destination: newDestination(t), t: t}, gateConfig.OnEvent
	gateConfig.OnEvent = func(ctx context.Context, event protect.Event) {
		if event.Outcome == protect.OutcomeWrong {
			s.guesses.Add(1)
		}
		if onEvent != nil {
			onEvent(ctx, event)
		}
	}
	s.gate = protecttest.NewGate(t, gateConfig)
	var err error
	s.guard, err = middleware.New(s.gate, guardConfig)
	require.NoError(t, err)
	s.origin = serve(t, s.handler())
	return s
}

// newPasswordSite has a password on /a.
func newPasswordSite(t *testing.T) *site {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.protect("a", protect.Protection{Password: password})
	return s
}

func (s *site) handler() http.Handler {
	return s.guard.Wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, strings.TrimSuffix(s.url+"?"+r.URL.RawQuery, "?"), http.StatusTemporaryRedirect)
	}))
}

func linkFor(code string) protect.Link { return protect.Link{ID: "id-" + code, Code: code} }

func (s *site) protect(code string, protection protect.Protection) {
	require.NoError(s.t, s.gate.Protect(s.t.Context(), linkFor(code), protection))
}

// invite returns a new invite to /a, and the query of its link.
func (s *site) invite(wanted protect.Invite) (protect.Invite, string) {
	wanted.Name = "Guest"
	invite, err := s.gate.CreateInvite(s.t.Context(), linkFor("a"), wanted)
	require.NoError(s.t, err)
	return invite, "?" + protect.AccessParameter + "=" + string(invite.Token)
}

// unlockAndReturn enters the password, then checks that a second visit does not ask.
func (d *destination) unlockAndReturn(b *tab, url string) {
	b.t.Helper()
	require.Equal(b.t, http.StatusUnauthorized, b.open(url))
	b.enter(password)
	d.requireArrival(b)
	b.open(url)
	d.requireArrival(b)
}
