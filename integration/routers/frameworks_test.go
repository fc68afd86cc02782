package routers

import (
	"context"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/manual"
	"github.com/protect/protect/middleware"
)

func TestTheManualQuotesTheseRecipes(t *testing.T) {
	manual.AssertQuoted(t, "../../docs/routers.md", ".")
}

func TestLockedLinkNeverReachesTheHandler(t *testing.T) {
	eachRecipe(t, func(t *testing.T, _ Recipe, s *site) {
		for _, method := range []string{"GET", "HEAD", "POST", "PUT"} {
			assert.Equal(t, []string{"no-store"}, s.want(401, method+" /a", "").Values("Cache-Control"))
		}
		s.want(403, "POST /a", "password=wrong")
		s.want(403, "POST /a", "password="+password, "Sec-Fetch-Site: cross-site")
		assert.Empty(t, s.seen)
	})
}

func TestPublicLinkPassesUnchanged(t *testing.T) {
	eachRecipe(t, func(t *testing.T, _ Recipe, s *site) {
		const own = "Authorization: Bearer the-hosts"
		got := s.want(307, "POST /public?x=1", "a=b", own)
		assert.Equal(t, destination+"?x=1", got.Get("Location"))
		assert.Empty(t, got.Values("Cache-Control"))
		assert.Empty(t, got.Values("Set-Cookie"))
		seen := s.handled()
		assert.Equal(t, "POST", seen.Method)
		assert.Contains(t, seen.Request, "Bearer the-hosts")
	})
}

func TestPagesFormIsSentBackToTheLink(t *testing.T) {
	eachRecipe(t, func(t *testing.T, _ Recipe, s *site) {
		page := s.want(401, "GET /a?x=1", "", asBrowser)
		entered := s.want(303, "POST /a?x=1", "protect_unlock=page&password="+password, asBrowser, page.cookies())
		assert.Equal(t, "?x=1", entered.Get("Location"))
		assert.Equal(t, []string{"no-store"}, entered.Values("Cache-Control"))
		require.Empty(t, s.seen)

		opened := s.want(307, "GET /a?x=1", "", asBrowser, entered.cookies())
		assert.Equal(t, destination+"?x=1", opened.Get("Location"))
		assert.Equal(t, []string{"no-store"}, opened.Values("Cache-Control"))
	})
}

func TestScriptsPost(t *testing.T) {
	eachRecipe(t, func(t *testing.T, recipe Recipe, s *site) {
		switch post := "password=" + password; {
		case recipe.Allow:
			location := s.want(303, "POST /a?x=1", post).Get("Location")
			require.Empty(t, s.seen)
			require.Contains(t, location, "protect_ticket=")
			assert.Equal(t, destination+"?x=1", s.want(307, "GET /a"+location, "").Get("Location"))
			assert.NotContains(t, s.handled().Request, "protect_ticket")
		case recipe.KeepsStatus:
			assert.Equal(t, destination, s.want(307, "POST /a", post).Get("Location"))
			s.want(307, "POST /a", "protect_unlock=1&"+post, asBrowser) // from a host's own page
		default:
			assert.Equal(t, destination, s.want(303, "POST /a", post).Get("Location"))
		}
	})
}

func TestCredentialsAreKeptFromTheHandler(t *testing.T) {
	eachRecipe(t, func(t *testing.T, recipe Recipe, s *site) {
		handled := func(channel protect.Channel) string {
			seen := s.handled()
			assert.Equal(t, recipe.LosesEntry, seen.Entry.Channel != channel, "the entry is %v", seen.Entry)
			return seen.Request
		}
		pass, err := s.gate.GrantAccess(t.Context(), Find("a"), time.Hour)
		require.NoError(t, err)
		token := string(pass.Value)
		got := s.want(307, "GET /a?x=1&protect_access="+token+"&y=%2F", "", "Referer: "+s.url+"/a?kept=1&protect_access="+token)
		assert.Equal(t, "no-referrer", got.Get("Referrer-Policy"))
		assert.Equal(t, recipe.KeepsQuery, got.Get("Location") != destination+"?x=1&y=%2F", got.Get("Location"))
		request := handled(protect.ChannelAccess)
		assert.Equal(t, recipe.KeepsQuery, strings.Contains(request, token), request)
		assert.Contains(t, request, s.url+"/a?kept=1")

		s.want(307, "GET /a", "", got.cookies()+"; session=the-hosts", "Authorization: Bearer the-hosts")
		request = handled(protect.ChannelCookie)
		assert.Equal(t, recipe.KeepsHeaders, strings.Contains(request, "pl_"), request)
		assert.Contains(t, request, "session=the-hosts")
		assert.Contains(t, request, "Bearer the-hosts")

		s.want(307, "GET /a", "", basic)
		request = handled(protect.ChannelBasic)
		assert.Equal(t, recipe.KeepsHeaders, strings.Contains(request, "Basic"), request)
	})
}

func TestClientAddress(t *testing.T) {
	const first, second = "X-Forwarded-For: 192.0.2.1", "X-Forwarded-For: 192.0.2.2"
	for _, recipe := range Recipes {
		t.Run(recipe.Name, func(t *testing.T) {
			clients := make(chan netip.Addr, 16)
			gateConfig := protect.Config{OnEvent: func(_ context.Context, e protect.Event) {
				if e.Outcome == protect.OutcomeWrong {
					clients <- e.Client.IP
				}
			}}
			newSite(t, recipe.Start, gateConfig, middleware.Config{}).want(403, "POST /a", "password=wrong", first)
			assert.Equal(t, netip.MustParseAddr("127.0.0.1"), <-clients, "no proxy is trusted")

			s := newSite(t, recipe.Start, gateConfig, middleware.Config{TrustedProxies: []string{"127.0.0.1"}})
			for range 5 {
				s.want(403, "POST /a", "password=wrong", first)
				assert.Equal(t, netip.MustParseAddr("192.0.2.1"), <-clients)
			}
			assert.NotEmpty(t, s.want(http.StatusTooManyRequests, "GET /a", "", basic, first).Get("Retry-After"))
			opened := s.want(307, "GET /a", "", basic, second, "X-Forwarded-Proto: https")
			assert.Regexp(t, `^__Host-pl_.*; Path=/; HttpOnly; Secure; SameSite=Lax$`, opened.Get("Set-Cookie"))
		})
	}
}
