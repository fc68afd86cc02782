//go:build unix

package browser

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/middleware"
)

const passHost = "proxy_set_header Host $http_host;"

func behindNginx(t *testing.T, handler http.Handler, directives string) string {
	backend := httptest.NewServer(handler)
	t.Cleanup(backend.Close)
	return named(servers.StartNginx(t, backend.URL, directives).URL)
}

func TestProxysOwnErrorPages(t *testing.T) {
	link := func(t *testing.T, statusOK bool) (*site, string) {
		s := newSite(t, protect.Config{Limits: protect.Limits{Client: protect.Rule{Failures: 1}}}, middleware.Config{PageStatusOK: statusOK})
		s.protect("a", protect.Protection{Password: password})
		return s, behindNginx(t, s.handler(), passHost+"proxy_intercept_errors on; error_page 400 401 403 413 429 503 /sorry;") + "/a"
	}
	t.Run("hide the page by default", func(t *testing.T) {
		b := newTab(t)
		_, url := link(t, false)
		assert.Equal(t, http.StatusUnauthorized, b.open(url))
		assert.Equal(t, "Sorry", b.text("body"))
	})
	inEachBrowser(t, func(t *testing.T, b *tab) {
		s, url := link(t, true)
		require.Equal(t, http.StatusOK, b.open(url))
		for _, message := range []string{"isn’t right", "Too many attempts"} {
			require.Equal(t, http.StatusOK, b.enter("hunter3"))
			assert.Contains(t, b.text("[role=alert]"), message)
		}
		require.NoError(t, s.gate.Revoke(t.Context(), linkFor("a"))) // also clears lockouts
		b.enter(password)
		s.requireArrival(b)
	})
}

func TestProxyThatDropsThePort(t *testing.T) {
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, log.Close()) })
	b, s := newTab(t), newSite(t, protect.Config{Logger: slog.New(slog.NewTextHandler(log, nil))}, middleware.Config{})
	s.protect("a", protect.Protection{Password: password})

	origin := behindNginx(t, s.handler(), "proxy_set_header Host $host;")
	b.open(origin + "/a")
	require.Equal(t, http.StatusForbidden, b.enter(password))
	assert.Contains(t, b.text("[role=alert]"), "another site")
	logged, err := os.ReadFile(log.Name())
	require.NoError(t, err)
	assert.Contains(t, string(logged), "$http_host")
	assert.Contains(t, string(logged), " origin="+origin+" host="+eval[string](b, "location.hostname")+" ")

	s.unlockAndReturn(b, behindNginx(t, s.handler(), passHost)+"/a")
}

func TestSiteWideLoginSpendsNoGuess(t *testing.T) {
	for name, statusOK := range map[string]bool{"by default": false, "with PageStatusOK": true} {
		t.Run(name, func(t *testing.T) {
			b, s := newTab(t), newSite(t, protect.Config{}, middleware.Config{PageStatusOK: statusOK})
			s.protect("a", protect.Protection{Password: password})
			users := filepath.Join(t.TempDir(), "users")
			require.NoError(t, os.WriteFile(users, []byte("staff:{PLAIN}staging\n"), 0o600))
			var logins atomic.Int64
			link := behindNginx(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if _, secret, _ := r.BasicAuth(); secret == "staging" {
					logins.Add(1)
				}
				s.handler().ServeHTTP(w, r)
			}), passHost+`auth_basic "Staging"; auth_basic_user_file "`+users+`";`) + "/a"

			// Any 401 makes Chromium forget the login, so by default it is given anew each time.
			address := strings.Replace(link, "://", "://staff:staging@", 1)
			for range 6 {
				b.open(address)
				require.True(t, b.visible("#secret"))
				if statusOK {
					address = link
				}
			}
			assert.EqualValues(t, 6, logins.Load())
			b.enter(password)
			s.requireArrival(b)
			assert.Zero(t, s.guesses.Load())
		})
	}
}
