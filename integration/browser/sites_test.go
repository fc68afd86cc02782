package browser

import (
	"bytes"
	"context"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

// These tests put our pages inside what other people's sites and proxies do to them.

// libraryScript returns a file of an npm package, or skips the test.
func libraryScript(t *testing.T, file string) []byte {
	modules := os.Getenv("PROTECT_TEST_NODE_MODULES")
	if modules == "" {
		t.Skip("install the npm packages that .ci/run lists, and set PROTECT_TEST_NODE_MODULES to their node_modules")
	}
	script, err := os.ReadFile(filepath.Join(modules, file))
	require.NoError(t, err)
	return script
}

func serveScript(script []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/javascript")
		_, _ = w.Write(script)
	}
}

func TestLinkFollowedUnderTurboOrHtmx(t *testing.T) {
	for name, library := range map[string]struct{ file, boost string }{
		"Turbo 8": {file: "@hotwired/turbo/dist/turbo.es2017-umd.js"},
		"htmx 2":  {file: "htmx2/dist/htmx.min.js", boost: `hx-boost="true"`},
		"htmx 4":  {file: "htmx4/dist/htmx.min.js", boost: `hx-boost:inherited="true"`},
	} {
		t.Run(name, func(t *testing.T) {
			inBothBrowsers(t, func(t *testing.T, newUser func() user) {
				u, s := newUser(), newPasswordSite(t)
				_, query := s.invite(protect.Invite{MaxUses: 1})
				mux := s.ownersRoutes()
				mux.Handle("/library.js", serveScript(libraryScript(t, library.file)))
				mux.HandleFunc("/home", func(w http.ResponseWriter, _ *http.Request) {
					writePage(w, `<script src="library.js"></script><body `+library.boost+`><a id="plain" href="a#part">Link</a>
						<a id="invite" href="a`+query+`">Invite</a> <a id="panel" href="admin/a">Panel</a>`)
				})
				var fetched atomic.Int64
				counting := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
					if r.Header.Get("HX-Boosted")+r.Header.Get("X-Turbo-Request-Id") != "" {
						fetched.Add(1)
					}
					mux.ServeHTTP(w, r)
				})
				// The server cannot know of the prefix that this proxy strips.
				backend := httptest.NewServer(counting)
				t.Cleanup(backend.Close)
				address, err := url.Parse(backend.URL)
				require.NoError(t, err)
				proxy := http.StripPrefix("/s", httputil.NewSingleHostReverseProxy(address))
				follow := func(link string) {
					before := fetched.Load()
					u.open(serve(t, proxy) + "/s/home")
					u.follow(link)
					require.Greater(t, fetched.Load(), before, "the library took the click")
				}

				follow("#plain")
				u.sees("This link needs a password")
				assert.NotContains(t, u.text("main"), "wasn’t kept")
				assert.Equal(t, "/s/a#part", u.value("location.pathname + location.hash"))
				u.value("setTimeout(() => history.back())")
				u.until(`location.pathname == "/s/home" && document.querySelector("#plain")`)

				follow("#plain")
				u.enter(password)
				u.sees("Arrived")

				follow("#invite")
				u.follow("#send")
				u.sees("Arrived")
				assert.Equal(t, 1, s.inviteUses())

				follow("#panel")
				u.follow("#access button")
				assert.Contains(t, u.text("#shown-once"), protect.AccessParameter)
			})
		})
	}
}

// secure gives an origin a name under which a browser allows service workers and prefetching.
func secure(origin string) string { return strings.Replace(origin, ".test", ".localhost", 1) }

func TestServiceWorkerThatPassesRequestsOn(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		u, s := newUser(), newSite(t, protect.Config{}, middleware.Config{PageStatusOK: true})
		s.protect("a", protect.Protection{Password: password})
		mux := s.ownersRoutes()
		mux.Handle("/worker.js", serveScript([]byte(`onfetch = event => event.respondWith(fetch(event.request))`)))
		mux.HandleFunc("/home", func(w http.ResponseWriter, _ *http.Request) {
			writePage(w, `<script>navigator.serviceWorker.register("/worker.js")</script><a href="/a">Link</a>`)
		})
		u.open(secure(serve(t, mux)) + "/home")
		u.until(`navigator.serviceWorker.ready.then(registration => registration.active.state == "activated")`)

		u.follow("a")
		u.until("navigator.serviceWorker?.controller")
		assert.Equal(t, "200", u.value(`performance.getEntriesByType("navigation")[0].responseStatus`))
		u.enter(password)
		u.sees("Arrived")
		u.back()
		u.sees("This link is unlocked")
		assert.Len(t, s.take(), 1)
	})
}

// hidingEmails imitates Cloudflare's obfuscation, as its documentation describes it.
func hidingEmails(next http.Handler) http.Handler {
	exemptOrAddress := regexp.MustCompile(`(?s)<!--email_off-->.*?<!--/email_off-->|\w+@example\.com`)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		response := httptest.NewRecorder()
		next.ServeHTTP(response, r)
		maps.Copy(w.Header(), response.Header())
		w.Header().Del("Content-Length")
		w.WriteHeader(response.Code)
		_, _ = w.Write(exemptOrAddress.ReplaceAllFunc(response.Body.Bytes(), func(found []byte) []byte {
			if bytes.HasPrefix(found, []byte("<!--")) {
				return found
			}
			return []byte("[email protected]")
		}))
	})
}

func TestEmailAddressesStayReadable(t *testing.T) {
	u, s := user{driver: newTab(t), t: t}, newPasswordSite(t)
	s.protect("a", protect.Protection{Password: password, Hint: "Ask help@example.com"})
	mux := s.ownersRoutes()
	mux.HandleFunc("/home", func(w http.ResponseWriter, _ *http.Request) { writePage(w, "help@example.com") })
	origin := serve(t, hidingEmails(mux))
	u.open(origin + "/home")
	u.sees("[email protected]")

	u.open(origin + "/a")
	assert.Contains(t, u.text("#hint"), "help@example.com")
	u.open(origin + "/admin/a")
	u.fill("#invite-names", "guest@example.com")
	u.follow("#invite .primary")
	assert.Contains(t, u.text("#guests"), "guest@example.com")
	assert.Contains(t, u.text("#invites"), "guest@example.com")
}

func TestExpiredSessionReachesSignInOnAnotherOrigin(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		u, s := newUser(), newPasswordSite(t)
		signIn := serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { writePage(w, "Sign in") }))
		mux := s.ownersRoutes()
		mux.Handle("POST /admin/a", http.RedirectHandler(signIn, http.StatusSeeOther))
		u.open(serve(t, mux) + "/admin/a")
		u.follow("#save")
		u.sees("Sign in")
	})
}

func TestPanelInAFrame(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		u, s := newUser(), newPasswordSite(t)
		mux := s.ownersRoutes()
		framing := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			writePage(w, `<iframe src="`+r.URL.Query().Get("src")+`" width="600" height="500"></iframe>`)
		})
		mux.Handle("/frame", framing)
		origin := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Query().Has("deny") {
				w.Header().Set("X-Frame-Options", "DENY")
			}
			mux.ServeHTTP(w, r)
		}))
		const framed = `document.querySelector("iframe").contentDocument`
		u.open(origin + "/frame?src=/admin/a")
		u.value(framed + `.querySelector("#access button").click()`)
		u.until(framed + `.querySelector("#shown-once")`)

		u.open(origin + "/frame?src=/admin/a%3Fdeny")
		assert.Equal(t, "false", u.value("Boolean("+framed+`?.querySelector("#access"))`), "the host forbids framing")

		if chromium, ok := u.driver.(*tab); ok {
			chromium.until("the refusal is logged", func() bool { return len(chromium.takeFaults()) > 0 })
			u.open(serve(t, framing) + "/?src=" + origin + "/admin/a")
			chromium.until("another site's frame is refused", func() bool { return len(chromium.takeFaults()) > 0 })
		}
	})
}

// noReferrer replaces the header on the way out, as a proxy does.
type noReferrer struct{ http.ResponseWriter }

func (w noReferrer) WriteHeader(status int) {
	w.Header().Set("Referrer-Policy", "no-referrer")
	w.ResponseWriter.WriteHeader(status)
}

func (w noReferrer) Write(body []byte) (int, error) {
	w.Header().Set("Referrer-Policy", "no-referrer")
	return w.ResponseWriter.Write(body)
}

func TestProxyThatForbidsReferrersOverPlainHTTP(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		u, s := newUser(), newPasswordSite(t)
		mux := s.ownersRoutes()
		mux.HandleFunc("/home", func(w http.ResponseWriter, _ *http.Request) {
			writePage(w, `<form method="post" action="/admin/a"><button>Send</button></form>`)
		})
		origin := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { mux.ServeHTTP(noReferrer{w}, r) }))
		u.open(origin + "/admin/a")
		u.fill("#save-hint", "Cave")
		u.follow("#save")
		assert.Equal(t, "Cave", s.status().Hint)

		u.open(origin + "/a")
		u.enter(password)
		u.sees("Arrived")

		u.open(origin + "/home") // its post has "Origin: null"
		u.follow("button")
		u.sees("That form came from another site.")
	})
}

func TestPrefetchedAccessLinkIsOpenedOnlyByTheClick(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		var openings, prefetches atomic.Int64
		u, s := newUser(), newSite(t, protect.Config{OnEvent: func(_ context.Context, e protect.Event) {
			if e.Channel == protect.ChannelAccess {
				openings.Add(1)
			}
		}}, middleware.Config{})
		s.protect("a", protect.Protection{Password: password})
		pass, err := s.gate.GrantAccess(t.Context(), linkFor("a"), patience)
		require.NoError(t, err)
		link := "/a?" + protect.AccessParameter + "=" + string(pass.Value)
		u.open(secure(serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/home" {
				writePage(w, `<link rel="prefetch" href="`+link+`"><a href="`+link+`">Link</a>`)
				return
			}
			s.handler().ServeHTTP(w, r)
			if strings.Contains(r.Header.Get("Sec-Purpose"), "prefetch") {
				prefetches.Add(1)
			}
		}))) + "/home")
		require.Eventually(t, func() bool { return prefetches.Load() > 0 }, patience, pollInterval)
		assert.Zero(t, openings.Load())
		assert.Empty(t, s.take())

		u.follow("a")
		u.sees("Arrived")
		assert.EqualValues(t, 1, openings.Load())
	})
}
