package api_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

const frontEnd = "https://app.example.com"

var untrustedOrigins = []string{"https://other.example.com", "http://app.example.com", frontEnd + ":8443", frontEnd + ".example.net", "null"}

func corsHost(t *testing.T, cors bool, trusted ...string) (*api.API, *http.ServeMux) {
	gate := protecttest.NewGate(t, protect.Config{})
	require.NoError(t, gate.Protect(t.Context(), launch.Link, protect.Protection{Password: "open sesame"}))
	guard, err := middleware.New(gate, middleware.Config{TrustedOrigins: trusted})
	require.NoError(t, err)
	routes, err := api.New(guard, api.Config{LinkByID: findLaunch, LinkByCode: findLaunch, CORS: cors})
	require.NoError(t, err)
	mux := http.NewServeMux()
	routes.Mount(mux)
	return routes, mux
}

// fromOrigin sends what a script on another origin would, with any further headers.
func fromOrigin(h http.Handler, origin, line, body string, headers ...string) *httptest.ResponseRecorder {
	method, path, _ := strings.Cut(line, " ")
	w, r := httptest.NewRecorder(), httptest.NewRequest(method, path, strings.NewReader(body))
	for _, header := range append([]string{"Origin: " + origin, "Sec-Fetch-Site: same-site"}, headers...) {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Set(name, value)
	}
	h.ServeHTTP(w, r)
	return w
}

func preflight(h http.Handler, origin, line string) *httptest.ResponseRecorder {
	method, path, _ := strings.Cut(line, " ")
	return fromOrigin(h, origin, "OPTIONS "+path, "", "Access-Control-Request-Method: "+method, "Access-Control-Request-Headers: authorization,content-type")
}

func assertNotShared(t *testing.T, w *httptest.ResponseRecorder, status int) {
	t.Helper()
	assert.Equal(t, status, w.Code)
	for name := range w.Header() {
		assert.NotContains(t, name, "Access-Control")
	}
}

func TestPreflightOfEveryRoute(t *testing.T) {
	_, mux := corsHost(t, true, frontEnd)
	for _, line := range []string{
		"PUT /api/update-password", "PATCH /api/links/42", "POST /api/links/42/revoke", "POST /api/links/42/access",
		"POST /api/links/42/verify", "GET /api/links/slug/launch", "POST /api/user/files/42/password", "POST /login",
		"GET /refresh_token", "POST /refresh_token", "GET /validate_token", "POST /change_password",
	} {
		method, _, _ := strings.Cut(line, " ")
		w := preflight(mux, frontEnd, line)
		assert.Equal(t, http.StatusNoContent, w.Code, line)
		assert.Equal(t, frontEnd, w.Header().Get("Access-Control-Allow-Origin"))
		assert.Equal(t, "true", w.Header().Get("Access-Control-Allow-Credentials"))
		assert.Equal(t, method, w.Header().Get("Access-Control-Allow-Methods"))
		assert.Equal(t, "authorization,content-type", w.Header().Get("Access-Control-Allow-Headers"))
		assert.Equal(t, []string{"Origin"}, w.Header().Values("Vary"))
		for _, origin := range untrustedOrigins {
			assertNotShared(t, preflight(mux, origin, line), http.StatusForbidden)
		}
	}
}

func TestTrustedOriginReadsAnswersAndRefusals(t *testing.T) {
	_, mux := corsHost(t, true, "HTTPS://App.Example.com:443")
	want := func(status int, body string) http.Header {
		w := fromOrigin(mux, frontEnd, "POST /api/links/42/verify", body)
		assert.Equal(t, status, w.Code)
		assert.Equal(t, frontEnd, w.Header().Get("Access-Control-Allow-Origin"))
		return w.Header()
	}
	assert.NotEmpty(t, want(http.StatusOK, right).Get("Set-Cookie"))
	for range 5 {
		want(http.StatusForbidden, `{"password":"wrong"}`)
	}
	limited := want(http.StatusForbidden, right)
	assert.NotEmpty(t, limited.Get("Retry-After"))
	assert.Equal(t, "Retry-After", limited.Get("Access-Control-Expose-Headers"))
}

func TestUntrustedOriginReadsNothing(t *testing.T) {
	_, mux := corsHost(t, true, frontEnd, "https://*.example.com")
	for _, origin := range untrustedOrigins {
		assertNotShared(t, fromOrigin(mux, origin, "POST /api/links/42/verify", right), http.StatusForbidden)
		assertNotShared(t, fromOrigin(mux, origin, "GET /api/links/slug/launch", ""), http.StatusOK)
	}
}

func TestOwnOriginNeedsNoCORS(t *testing.T) {
	_, mux := corsHost(t, true, "http://example.com")
	for _, site := range []string{"same-origin", ""} {
		assertNotShared(t, fromOrigin(mux, "http://example.com", "POST /api/links/42/verify", right, "Sec-Fetch-Site: "+site), http.StatusOK)
	}
}

func TestCORSIsOffByDefault(t *testing.T) {
	_, mux := corsHost(t, false, frontEnd)
	assertNotShared(t, preflight(mux, frontEnd, "POST /login"), http.StatusMethodNotAllowed)
	assertNotShared(t, fromOrigin(mux, frontEnd, "POST /api/links/42/verify", right), http.StatusOK)
}

func TestPreflightNeverRunsTheHostsRoute(t *testing.T) {
	routes, _ := corsHost(t, true, frontEnd)
	calls := 0
	own := routes.Handle(func(http.ResponseWriter, *http.Request) error { calls++; return nil })
	assert.Equal(t, http.StatusNoContent, preflight(own, frontEnd, "DELETE /own").Code)
	assertNotShared(t, preflight(own, untrustedOrigins[0], "DELETE /own"), http.StatusForbidden)
	assert.Zero(t, calls)
	assert.Equal(t, frontEnd, fromOrigin(own, frontEnd, "DELETE /own", "").Header().Get("Access-Control-Allow-Origin"))
	assert.Equal(t, 1, calls)
}
