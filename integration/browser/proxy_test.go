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
		s := newSite(t, protect.Config{Limits: protect.Limits{Client: protect.Rule{Failures: 2}}}, middleware.Config{PageStatusOK: statusOK})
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

func TestProxysOwnContentSecurityPolicy(t *testing.T) {
	b, s := newTab(t), newPasswordSite(t)
	s.protect("p", protect.Protection{PIN: pin, Hint: "Room 12"})
	_, query := s.invite(protect.Invite{MaxUses: 1})
	origin := behindNginx(t, losingFirstAnswer(s.handler()), passHost+`add_header Content-Security-Policy "default-src 'self'" always;`)
	inView := func(selector string) bool {
		return eval[bool](b, element(selector)+".getBoundingClientRect().bottom < 320") && b.visible(selector)
	}
	b.open(origin + "/a" + query)
	assert.True(t, inView("[type=submit]"))
	require.Equal(t, http.StatusBadGateway, b.follow("[type=submit]"))
	b.reload()
	s.requireArrival(b)

	b.open(origin + "/p")
	assert.True(t, inView("#secret") && inView("[type=submit]"))
	assert.False(t, b.visible("#keys") || b.visible("#show") || b.visible("#sent"), "what needs the script")
	b.enter(pin)
	s.requireArrival(b)
	assert.NotEmpty(t, b.takeFaults(), "the proxy's policy blocked the style and the script")
}

func TestCacheThatStripsCookiesFromGET(t *testing.T) {
	const strip = `set $kept $http_cookie; if ($request_method = GET) { set $kept ""; } proxy_set_header Cookie $kept;`
	for name, open := range map[string]func(*testing.T) *tab{"defaults": newTab, "JavaScript off": newTabWithoutScripts} {
		t.Run(name, func(t *testing.T) {
			b, s := open(t), newPasswordSite(t)
			origin := behindNginx(t, s.handler(), passHost+strip)
			b.open(origin + "/a")
			assert.False(t, b.visible("[role=alert]"))
			for _, entry := range []string{"hunter3", password} {
				b.enter(entry)
				assert.Contains(t, b.text("[role=alert]"), "wasn’t kept")
			}

			_, query := s.invite(protect.Invite{MaxUses: 1})
			b.open(behindNginx(t, s.handler(), passHost+strip) + "/a" + query)
			b.follow("[type=submit]")
			s.requireArrival(b)
		})
	}
}

func TestLongDestinationNeedsTheBufferThatTheManualNames(t *testing.T) {
	const cure = "proxy_buffer_size 8k;"
	manual, err := os.ReadFile("../../docs/troubleshooting.md")
	require.NoError(t, err)
	require.Contains(t, string(manual), cure)
	s := newPasswordSite(t)
	backend := httptest.NewServer(s.guard.Wrap(http.RedirectHandler("https://example.com/"+strings.Repeat("x", 3850), http.StatusFound)))
	t.Cleanup(backend.Close)
	// The default is one memory page, which is larger on some machines.
	for directive, want := range map[string]int{"proxy_buffer_size 4k;": http.StatusBadGateway, cure: http.StatusFound} {
		r, err := http.NewRequest(http.MethodGet, servers.StartNginx(t, backend.URL, directive).URL+"/a", nil)
		require.NoError(t, err)
		r.SetBasicAuth("", password)
		response, err := http.DefaultTransport.RoundTrip(r)
		require.NoError(t, err)
		assert.NoError(t, response.Body.Close())
		assert.Equal(t, want, response.StatusCode)
	}
}
