package api_test

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

const right = `{"password":"open sesame"}`

var launch = api.Link{Link: protect.Link{ID: "42", Code: "launch"}}

func findLaunch(_ *http.Request, key string) (api.Link, error) {
	if key != launch.ID && key != launch.Code {
		return api.Link{}, protect.ErrNotFound
	}
	return launch, nil
}

// host serves every route for one protected link.
type host struct {
	t      *testing.T
	routes *api.API
	mux    *http.ServeMux
	server *httptest.Server
	store  *protecttest.Spy
	token  string // sent as Bearer, if set
}

func newHost(t *testing.T, cfg api.Config) host {
	records, spy := protecttest.FakeStore()
	gate := protecttest.NewGate(t, protect.Config{Store: records})
	require.NoError(t, gate.Protect(t.Context(), launch.Link, protect.Protection{Password: "open sesame"}))
	guard, err := middleware.New(gate, middleware.Config{})
	require.NoError(t, err)
	cfg.LinkByCode = findLaunch
	if cfg.LinkByID == nil {
		cfg.LinkByID = findLaunch
	}
	routes, err := api.New(guard, cfg)
	require.NoError(t, err)
	mux := http.NewServeMux()
	routes.Mount(mux)
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return host{t: t, routes: routes, mux: mux, server: server, store: spy}
}

func (h host) want(status int, line, body string) string {
	h.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(h.t.Context(), method, h.server.URL+path, strings.NewReader(body))
	require.NoError(h.t, err)
	if h.token != "" {
		request.Header.Set("Authorization", "Bearer "+h.token)
	}
	response, err := h.server.Client().Do(request)
	require.NoError(h.t, err)
	defer func() { _ = response.Body.Close() }()
	answer, err := io.ReadAll(response.Body)
	require.NoError(h.t, err)
	require.Equal(h.t, status, response.StatusCode, "%s: %s", line, answer)
	require.Equal(h.t, "no-store", response.Header.Get("Cache-Control"))
	return string(answer)
}

var managing = []struct {
	line, body string
	action     api.Action
}{
	{"PUT /api/update-password", `{"url_id":42,"password":"other"}`, api.ActionSet},
	{"PUT /api/update-password", `{"url_id":"42","password":null}`, api.ActionRemove},
	{"PATCH /api/links/42", `{"pin":1234}`, api.ActionSet},
	{"PATCH /api/links/42", `{"pin":1234,"self_managed":true}`, api.ActionEdit},
	{"PATCH /api/links/42", `{"remove_protection":true}`, api.ActionRemove},
	{"POST /api/links/42/revoke", ``, api.ActionRevoke},
	{"POST /api/links/42/access", `{"ttl_seconds":60}`, api.ActionGrantAccess},
	{"POST /change_password", `{"url_code":"launch","old_url_pass":"open sesame","new_url_pass":"other"}`, api.ActionSet},
}

func TestEachChangeNeedsItsAction(t *testing.T) {
	for _, route := range managing {
		h := newHost(t, api.Config{Authorize: func(_ *http.Request, action api.Action, link api.Link) error {
			if action == route.action && link == launch {
				return api.ErrFeatureNotEnabled
			}
			return nil
		}})
		require.Contains(t, h.want(403, route.line, route.body), "feature_not_enabled")
		require.Equal(t, 1, h.store.Calls("Put"))
	}
}

func TestManagingFailsClosed(t *testing.T) {
	unhooked := newHost(t, api.Config{})
	broken := newHost(t, api.Config{Authorize: func(*http.Request, api.Action, api.Link) error { return errors.New("private detail") }})
	for _, route := range managing {
		unhooked.want(403, route.line, route.body)
		require.NotContains(t, broken.want(503, route.line, route.body), "private")
	}
	require.Equal(t, 2, unhooked.store.Calls("Put")+broken.store.Calls("Put"))
}

func TestFailingStoreOpensNothing(t *testing.T) {
	h := newHost(t, api.Config{})
	h.store.Fail("Get", errors.New("down"))
	h.want(503, "POST /api/links/42/verify", right)
	h.want(503, "POST /api/user/files/42/password", right)
	h.want(503, "GET /api/links/slug/launch", "")
	h.want(503, "POST /login", `{"url_code":"launch","url_pass":"open sesame"}`)
}

func TestRouteMountedAlone(t *testing.T) {
	h := newHost(t, api.Config{Destination: func(*http.Request, api.Link) (string, error) { return "https://example.com/", nil }})
	h.mux.HandleFunc("/unlock/{id}", h.routes.Verify)
	h.want(405, "GET /unlock/42", right)
	require.JSONEq(t, `{"success":true,"destination":"https://example.com/"}`, h.want(200, "POST /unlock/42", right))
}

func TestUnprotectedFileLooksUnknown(t *testing.T) {
	h := newHost(t, api.Config{FileRequestsPerSecond: 1000, Authorize: allowAll})
	h.want(200, "PATCH /api/links/42", `{"remove_protection":true}`)
	for body, status := range map[string]int{right: 404, `{}`: 404, `not JSON`: 400} {
		require.Equal(t, h.want(status, "POST /api/user/files/missing/password", body), h.want(status, "POST /api/user/files/launch/password", body))
	}
}

func TestLoginRefusesUnusableSecretsAlikeForAnyCode(t *testing.T) {
	h := newHost(t, api.Config{})
	for _, secret := range []string{``, ` `, `a\u0007b`} {
		require.Equal(t,
			h.want(401, "POST /login", `{"url_code":"unknown","url_pass":"`+secret+`"}`),
			h.want(401, "POST /login", `{"url_code":"launch","url_pass":"`+secret+`"}`))
	}
}

func TestOversizeInputIsNamed(t *testing.T) {
	h := newHost(t, api.Config{Authorize: allowAll})
	require.Contains(t, h.want(400, "POST /api/links/42/verify", `{"password":"`+strings.Repeat("a", 10<<10)+`"}`), "1024 bytes")
	require.Contains(t, h.want(400, "PATCH /api/links/42", `{"protection_hint":"`+strings.Repeat("a", 2000)+`"}`), "200 characters")
	require.Contains(t, h.want(400, "POST /login", `{"url_code":"unknown","url_pass":"`+strings.Repeat("a", 10<<10)+`"}`), "1024 bytes")
	require.Contains(t, h.want(413, "POST /login", strings.Repeat(" ", 160<<10)), "16 KiB")
}

func TestDestinationIsKeptFromALinkThatChangedOrIsPaused(t *testing.T) {
	var paused, changes atomic.Bool
	var h host
	h = newHost(t, api.Config{
		Authorize: allowAll,
		LinkByID: func(*http.Request, string) (api.Link, error) {
			return api.Link{Link: launch.Link, Paused: paused.Load()}, nil
		},
		Destination: func(*http.Request, api.Link) (string, error) {
			if changes.Load() {
				h.want(200, "POST /api/links/42/revoke", "")
			}
			return "https://example.com/private", nil
		},
	})
	assert.Contains(t, h.want(200, "POST /api/links/42/verify", right), "private")
	changes.Store(true)
	assert.NotContains(t, h.want(503, "POST /api/links/42/verify", right), "private")
	paused.Store(true)
	assert.NotContains(t, h.want(423, "POST /api/links/42/verify", right), "private")
}

func TestHostNeedsOnlyTheLookUpsThatItUses(t *testing.T) {
	gate := protecttest.NewGate(t, protect.Config{})
	require.NoError(t, gate.Protect(t.Context(), launch.Link, protect.Protection{Password: "open sesame"}))
	guard, err := middleware.New(gate, middleware.Config{})
	require.NoError(t, err)

	routes, err := api.New(guard, api.Config{})
	require.NoError(t, err)
	_, err = routes.Prepare(api.Fields{PIN: new(protect.Secret("42"))})
	assert.ErrorContains(t, err, "4 or 6 digits")

	routes, err = api.New(guard, api.Config{LinkByCode: findLaunch})
	require.NoError(t, err)
	mux := http.NewServeMux()
	routes.MountAll(mux)
	h := host{t: t, server: httptest.NewServer(mux)}
	t.Cleanup(h.server.Close)
	assert.Contains(t, h.want(501, "POST /api/links/42/verify", right), "has no LinkByID")
	h.want(200, "POST /api/user/files/launch/password", right)
}
