package browser

import (
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/routers"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

// frameworkCase is one recipe of docs/routers.md, met by one kind of visitor.
type frameworkCase struct {
	routers.Recipe
	cookiesBlocked, askEveryTime bool
}

func TestFrameworks(t *testing.T) {
	path, profile := findChromium(t), t.TempDir()
	require.NoError(t, os.Mkdir(filepath.Join(profile, "Default"), 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(profile, "Default", "Preferences"),
		[]byte(`{"profile":{"default_content_setting_values":{"cookies":2}}}`), 0o600))
	withoutCookies, stop, err := startChromium(path, chromedp.UserDataDir(profile))
	t.Cleanup(stop)
	require.NoError(t, err)

	for _, recipe := range routers.Recipes {
		t.Run(recipe.Name, func(t *testing.T) {
			t.Run("cookies kept", func(t *testing.T) { frameworkCase{Recipe: recipe}.check(newTab(t)) })
			t.Run("AskEveryTime", func(t *testing.T) { frameworkCase{Recipe: recipe, askEveryTime: true}.check(newTab(t)) })
			t.Run("cookies blocked", func(t *testing.T) {
				frameworkCase{Recipe: recipe, cookiesBlocked: true}.check(newTabIn(withoutCookies, t))
			})
		})
	}
}

func (c frameworkCase) check(b *tab) {
	t, d := b.t, newDestination(b.t)
	gate := protecttest.NewGate(t, protect.Config{AskEveryTime: c.askEveryTime})
	for _, code := range []string{"a", routers.ContentCode} {
		require.NoError(t, gate.Protect(t.Context(), routers.Find(code), protect.Protection{Password: password}))
	}
	guard, err := middleware.New(gate, middleware.Config{Resolve: routers.Resolve})
	require.NoError(t, err)
	backend, err := url.Parse(c.Start(t, routers.Host{Guard: guard, Destination: d.url}))
	require.NoError(t, err)
	var posts atomic.Int64
	stripping := http.StripPrefix("/s", httputil.NewSingleHostReverseProxy(backend))
	prefixed := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			posts.Add(1)
		}
		stripping.ServeHTTP(w, r)
	})) + "/s"

	c.checkRedirect(b, d, named(backend.String())+"/a", "x=1&x=2&p=%2Fq")
	c.checkRedirect(b, d, prefixed+"/a", "")

	posts.Store(0)
	require.Equal(t, http.StatusUnauthorized, b.open(prefixed+"/"+routers.ContentCode+"#part"))
	require.Equal(t, http.StatusOK, b.enter(password))
	assert.Equal(t, "The report", b.text("h1"))
	assert.Equal(t, prefixed+"/"+routers.ContentCode+"#part", c.withoutTicket(b.url()))
	// Had the history kept the form, a reload would send it again.
	b.load(func() { run(b, chromedp.Reload()) })
	assert.EqualValues(t, 1, posts.Load())
	assert.NotContains(t, strings.Join(b.requests(), " "), password)
}

func (c frameworkCase) checkRedirect(b *tab, d *destination, link, query string) {
	t, suffix := b.t, strings.TrimSuffix("?"+query, "?")+"#page=3"
	require.Equal(t, http.StatusUnauthorized, b.open(link+suffix))
	require.Equal(t, http.StatusForbidden, b.enter("hunter3"))
	b.enter(password)
	got := d.requireArrival(b)
	assert.Equal(t, c.KeepsQuery && c.cookiesBlocked, strings.Contains(got.query+got.header.Get("Referer"), "protect_ticket"))
	assert.Equal(t, d.url+suffix, c.withoutTicket(b.url()))

	if status := b.open(link); c.cookiesBlocked || c.askEveryTime {
		assert.Equal(t, http.StatusUnauthorized, status)
	} else {
		d.requireArrival(b)
	}
}

// withoutTicket removes what only a visitor without cookies may have in the address.
func (c frameworkCase) withoutTicket(address string) string {
	start, ticket, found := strings.Cut(address, "protect_ticket=")
	if !found || !c.cookiesBlocked {
		return address
	}
	_, fragment, _ := strings.Cut(ticket, "#")
	return strings.TrimRight(start, "?&") + "#" + fragment
}
