package browser

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
	"github.com/protect/protect/middleware"
)

// fetched is what a script learns from fetch. Status is 0 if the browser refused it.
type fetched struct {
	Status     int    `json:"status"`
	RetryAfter string `json:"retryAfter"`
	Body       string `json:"body"`
}

func fetchFrom(b *tab, method, url, contentType, body string) fetched {
	b.t.Helper()
	return eval[fetched](b, fmt.Sprintf(`fetch(%q, {method: %q, credentials: "include", headers: {"Content-Type": %q}, body: %q}).then(
		async r => ({status: r.status, retryAfter: r.headers.get("Retry-After") ?? "", body: await r.text()}),
		e => ({status: 0, body: e.name}))`, url, method, contentType, body))
}

func TestFrontEndOnAnotherOrigin(t *testing.T) {
	const asJSON, right, wrong = "application/json", `{"password":"` + password + `"}`, `{"password":"wrong"}`
	under := func(name, origin string) string {
		return "http://" + name + ".cors.test" + origin[strings.LastIndexByte(origin, ':'):]
	}
	frontEnd := serve(t, pageLinkingTo("/"))
	sibling, otherSite, untrusted := under("app", frontEnd), frontEnd, under("blog", frontEnd)

	s := newSite(t, protect.Config{}, middleware.Config{TrustedOrigins: []string{strings.ToUpper(sibling), otherSite}})
	s.protect("a", protect.Protection{Password: password})
	find := func(_ *http.Request, code string) (api.Link, error) { return api.Link{Link: linkFor(code)}, nil }
	routes, err := api.New(s.guard, api.Config{
		CORS: true, LinkByID: find, LinkByCode: find,
		Destination: func(*http.Request, api.Link) (string, error) { return s.url, nil },
		Authorize:   func(*http.Request, api.Action, api.Link) error { return nil },
	})
	require.NoError(t, err)
	mux := http.NewServeMux()
	mux.Handle("/{code}", s.handler())
	routes.Mount(mux)
	origin := under("links", serve(t, mux))
	verify, b := origin+"/api/links/a/verify", newTab(t)

	b.open(untrusted)
	for range 6 {
		// Plain text needs no preflight, so it does reach the server.
		for _, contentType := range []string{asJSON, "text/plain"} {
			assert.Equal(t, fetched{Body: "TypeError"}, fetchFrom(b, "POST", verify, contentType, wrong))
		}
	}
	assert.Zero(t, fetchFrom(b, "POST", verify, "text/plain", right).Status)
	assert.Zero(t, fetchFrom(b, "PATCH", origin+"/api/links/a", asJSON, `{"remove_protection":true}`).Status)

	b.open(otherSite)
	got := fetchFrom(b, "POST", verify, asJSON, right)
	require.Equal(t, http.StatusOK, got.Status, "the untrusted origin spent no guess")
	assert.Contains(t, got.Body, s.url)
	require.Equal(t, http.StatusUnauthorized, b.open(origin+"/a"), "another site's script earns no cookie")

	b.open(sibling)
	assert.Equal(t, http.StatusOK, fetchFrom(b, "PATCH", origin+"/api/links/a", asJSON, `{"protection_hint":"The classic"}`).Status)
	assert.Equal(t, http.StatusOK, fetchFrom(b, "POST", verify, asJSON, right).Status)
	for range 5 {
		assert.Contains(t, fetchFrom(b, "POST", verify, asJSON, wrong).Body, "wrong_password")
	}
	limited := fetchFrom(b, "POST", verify, asJSON, wrong)
	assert.Contains(t, limited.Body, "rate_limited")
	seconds, err := strconv.Atoi(limited.RetryAfter)
	require.NoError(t, err)
	assert.Positive(t, seconds)

	b.open(origin + "/a")
	s.requireArrival(b)
}
