package routers

import (
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

// The link with the code ContentCode is answered with Content, and not redirected.
const (
	ContentCode = "report"
	Content     = `<!doctype html><link rel="icon" href="data:,"><h1>The report</h1>`
)

// Host is a shortener whose handlers, each in its framework's own style, answer
// with a 307 that passes their query on.
type Host struct {
	Guard       *middleware.Guard
	Destination string
	// Saw, if set, is told of each request that reaches a handler.
	Saw func(Seen)
}

// Seen is a request as a handler's framework shows it.
type Seen struct {
	Method  string
	Request string // its address and headers
	Entry   middleware.Entry
}

// Find returns the link with a code. It shares the code's memory, as a careless host would.
func Find(code string) protect.Link { return protect.Link{ID: code, Code: code} }

// Resolve is for [middleware.Config].
func Resolve(r *http.Request) (protect.Link, error) {
	return Find(strings.TrimPrefix(r.URL.Path, "/")), nil
}

// Recipe is one way to put the guard in front of a handler.
type Recipe struct {
	Name string
	// Start serves the host on loopback until the test ends, and returns its URL.
	Start func(*testing.T, Host) string
	Allow bool // it calls Allow, and not Wrap or Serve

	// These are the faults of the obvious code that docs/routers.md warns of.

	KeepsStatus  bool // a 307 after a script's post stays a 307
	KeepsQuery   bool // the handler sees access tokens and tickets
	KeepsHeaders bool // the handler sees Basic credentials and unlock cookies
	LosesEntry   bool // the handler cannot ask EntryOf
}

// Recipes has the recommended code and the obvious code for each framework.
var Recipes = []Recipe{
	{Name: "ServeMux Allow", Start: overHTTP(muxAllow), Allow: true},
	{Name: "gin Allow", Start: overHTTP(ginAllow), Allow: true},
	{Name: "gin Serve", Start: overHTTP(ginServe), KeepsStatus: true, KeepsQuery: true, KeepsHeaders: true, LosesEntry: true},
	{Name: "echo Allow", Start: overHTTP(echoAllow), Allow: true},
	{Name: "echo Wrap", Start: overHTTP(echoWrap)},
	{Name: "Fiber 2 Allow", Start: overFiber(fiber2Allow), Allow: true},
	{Name: "Fiber 2 Wrap", Start: overFiber(fiber2Wrap), KeepsStatus: true, KeepsHeaders: true, LosesEntry: true},
	{Name: "Fiber 3 Allow", Start: overFiber(fiber3Allow), Allow: true},
	{Name: "Fiber 3 Wrap", Start: overFiber(fiber3Wrap), KeepsStatus: true, LosesEntry: true},
}

func (h Host) see(method, request string, entry middleware.Entry) {
	if h.Saw != nil {
		h.Saw(Seen{strings.Clone(method), request, entry})
	}
}

func (h Host) target(query string) string { return strings.TrimSuffix(h.Destination+"?"+query, "?") }

func overHTTP(build func(Host) http.Handler) func(*testing.T, Host) string {
	return func(t *testing.T, h Host) string {
		server := httptest.NewServer(build(h))
		t.Cleanup(server.Close)
		return server.URL
	}
}

type fiberServer interface{ Serve(net.Listener) error }

func overFiber(build func(Host) fiberServer) func(*testing.T, Host) string {
	return func(t *testing.T, h Host) string {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		server, done := build(h), make(chan error)
		go func() { done <- server.Serve(listener) }()
		// Shutdown would wait for the connections that a browser opens and never uses.
		t.Cleanup(func() {
			assert.NoError(t, listener.Close())
			assert.NoError(t, <-done)
		})
		return "http://" + listener.Addr().String()
	}
}
