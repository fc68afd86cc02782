package released

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

type passes struct{ cookie, login, access protect.Secret }

func issuePasses(t *testing.T, old *Replica, link protect.Link) passes {
	cookie, err := old.Verify(link, guess(password))
	require.NoError(t, err)
	login, err := old.Login(link, guess(password))
	require.NoError(t, err)
	return passes{cookie, login, old.GrantAccess(link)}
}

// serve is today's counterpart of Replica.Serve.
func serve(t *testing.T, gate *protect.Gate, site Site) string {
	guard, err := middleware.New(gate, middleware.Config{
		CookieName: site.CookieName, SecureCookies: site.SecureCookies,
		Resolve: func(*http.Request) (protect.Link, error) { return site.Link, nil },
	})
	require.NoError(t, err)
	server := httptest.NewServer(guard.Wrap(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusNoContent)
	})))
	t.Cleanup(server.Close)
	return server.URL
}

func testPasses(t *testing.T, release *Release, b Backend) {
	link := linkNamed("launch")
	old := release.Start(t, b, protect.Limits{})
	old.Protect(link, protect.Protection{Password: password})
	revoked := issuePasses(t, old, link)
	old.Revoke(link)
	valid := issuePasses(t, old, link)
	old.Stop()

	gate := newGate(t, b.Open(t))
	status, site := describe(t, gate, link), serve(t, gate, Site{Link: link})
	for name, c := range map[string]struct {
		passes
		state  protect.State
		err    error
		status int
	}{
		"valid":   {valid, protect.Unlocked, nil, http.StatusNoContent},
		"revoked": {revoked, protect.Locked, protect.ErrInvalidToken, http.StatusUnauthorized},
	} {
		t.Run(name+" cookie", func(t *testing.T) {
			assert.Equal(t, c.state, gate.Check(status, protect.Proof{Cookie: c.cookie}))
		})
		t.Run(name+" login token", func(t *testing.T) {
			_, err := gate.CheckToken(t.Context(), c.login)
			assert.ErrorIs(t, err, c.err)
			_, err = gate.RefreshToken(t.Context(), c.login)
			assert.ErrorIs(t, err, c.err)
			assert.Equal(t, c.status, send(t, http.MethodGet, site, "", bearer(string(c.login))).Status)
		})
		t.Run(name+" access link", func(t *testing.T) {
			_, err := gate.Redeem(t.Context(), status, c.access, protect.Client{})
			assert.ErrorIs(t, err, c.err)
			assert.Equal(t, c.status, visit(t, site+"/launch?protect_access="+string(c.access)).Status)
		})
	}
}

func testCookieNames(t *testing.T, release *Release, b Backend) {
	sites := map[string]Site{
		"default":         {Link: linkNamed("default")},
		"secure":          {Link: linkNamed("secure"), SecureCookies: true},
		"pattern":         {Link: protect.Link{ID: "42", Code: "report"}, CookieName: "file_pw_{id}"},
		"pattern, digest": {Link: protect.Link{ID: "no cookie; name", Code: "report"}, CookieName: "file_pw_{id}"},
	}
	cookies := map[string][]*http.Cookie{}
	old := release.Start(t, b, protect.Limits{})
	for name, site := range sites {
		old.Protect(site.Link, protect.Protection{Password: password})
		cookies[name] = enter(t, old.Serve(site), password).Cookies
		require.Len(t, cookies[name], 1, name)
	}
	old.Stop()

	gate := newGate(t, b.Open(t))
	for name, site := range sites {
		url := serve(t, gate, site)
		assert.Equal(t, http.StatusUnauthorized, visit(t, url).Status, name)
		assert.Equal(t, http.StatusNoContent, visit(t, url, cookies[name]...).Status, name)
	}
}
