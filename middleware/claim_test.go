package middleware_test

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

// claimOn returns a page's claim as a form field.
func claimOn(t testing.TB, page reply) string {
	found := regexp.MustCompile(`name=protect_claim value=(\w+)>`).FindStringSubmatch(page.body)
	require.NotNil(t, found, page.body)
	return "protect_claim=" + found[1]
}

// losing sends a request whose answer, cookies and all, never reaches the browser.
func (s *site) losing(request func() reply) {
	jar := s.client.Jar
	if jar != nil {
		s.client.Jar = deafJar{jar}
	}
	require.Equal(s.t, 303, request().status)
	s.client.Jar = jar
}

func (s *site) newBrowser() { s.client.Jar, _ = cookiejar.New(nil) }

func TestLostAnswerBurnsNoInvite(t *testing.T) {
	for _, way := range []string{"button", "password", "button without cookies", "password without cookies"} {
		t.Run(way, func(t *testing.T) {
			eachMount(t, protect.Config{}, func(t *testing.T, s *site) {
				invite, target := s.invite(1)
				typed := ""
				if strings.HasPrefix(way, "password") {
					target, typed = "/a?x=1", "&password="+string(invite.Password)
				}
				if strings.HasSuffix(way, "cookies") {
					s.client.Jar = nil
				}
				fields := claimOn(t, s.get(target, asBrowser...)) + typed
				s.losing(func() reply { return s.press(target, fields) })
				if s.client.Jar != nil {
					assert.NotContains(t, s.get(target, asBrowser...).body, "already been used", "after a reload")
				}
				assert.Equal(t, "GET form "+invite.ID+" x=1", s.back("/a", s.press(target, fields)).body)
				assert.Equal(t, 1, s.uses())

				s.client.Jar = nil
				assert.Contains(t, s.press(target, claimOn(t, s.get("/a", asBrowser...))+typed).body, "already been used")
				assert.NotEqual(t, 303, s.press("/a", strings.TrimSuffix(fields, typed)).status, "a claim alone")
				require.NoError(t, s.gate.WithdrawInvite(t.Context(), link("a"), invite.ID))
				assert.Equal(t, 403, s.press(target, fields).status)
			})
		})
	}
}

func TestHostsPageIsGivenTheClaim(t *testing.T) {
	for _, marker := range []string{
		`<input type="hidden" name="protect_unlock" value="page">`, `<INPUT value=page NAME=protect_unlock type=hidden>`,
		"<input\n\ttype='hidden'\n\tname = 'protect_unlock' value='1'/>", `<button name="protect_unlock" value="page">Open</button>`,
	} {
		render := func(w io.Writer, _ *http.Request, _ middleware.View) error {
			_, err := io.WriteString(w, "<form method=post>"+marker+"</form>")
			return err
		}
		s := newSite(t, protect.Config{}, middleware.Config{Render: render, RenderInvite: render})
		assert.Equal(t, "<form method=post>"+marker+"</form>", s.get("/a", asBrowser...).body, "a link without invites")
		_, target := s.invite(1)
		for _, address := range []string{"/a", target} {
			assert.Regexp(t, `^<form method=post><input type="?hidden"? name=protect_claim value=\w{26}>`+regexp.QuoteMeta(marker), s.get(address, asBrowser...).body)
		}
	}
}

func TestNobodyElseChoosesAVisitorsClaim(t *testing.T) {
	const chosen = "CHOSENBYSOMEBODYELSE234567"
	s := newSite(t, protect.Config{}, middleware.Config{SecureCookies: true})
	_, target := s.invite(1)
	for _, page := range []reply{
		s.do("POST", target, "protect_unlock=page&protect_claim="+chosen, append(asBrowser, "Sec-Fetch-Site", "cross-site")...),
		s.get(target, append(asBrowser, "Cookie", "pl_~page="+chosen)...),
		s.get(target+"&protect_claim="+chosen, asBrowser...),
		s.get(target, append(asBrowser, "Cookie", "__Host-pl_~page="+chosen+"><b>")...),
	} {
		assert.NotContains(t, claimOn(t, page)+page.header.Get("Set-Cookie"), chosen)
	}
}

func TestClaimOutlastsOtherLinksPages(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.protect("b", protect.Protection{Password: password})
	_, target := s.invite(1)
	page := s.get(target, asBrowser...)
	assert.Positive(t, page.cookies[0].MaxAge)
	s.back("/b", s.press("/b", "password=wrong"))
	assert.Equal(t, claimOn(t, page), claimOn(t, s.get(target, asBrowser...)))
}

func TestLastUseIsAnnounced(t *testing.T) {
	const notice = "opens once, and only in this browser"
	s := newSite(t, protect.Config{}, middleware.Config{})
	_, unlimited := s.invite(0)
	_, twice := s.invite(2)
	assert.NotContains(t, s.get(unlimited, asBrowser...).body+s.get(twice, asBrowser...).body, notice)
	s.press(twice, "")
	s.newBrowser()
	assert.Contains(t, s.get(twice, asBrowser...).body, notice)

	s = newSite(t, protect.Config{}, middleware.Config{RenderInvite: func(w io.Writer, _ *http.Request, v middleware.View) error {
		_, err := io.WriteString(w, v.Notice)
		return err
	}})
	_, once := s.invite(1)
	assert.Contains(t, s.get(once, asBrowser...).body, notice)
}

func TestInviteIsOfferedToABrowserThatIsIn(t *testing.T) {
	eachMount(t, protect.Config{}, func(t *testing.T, s *site) {
		first, target := s.invite(1)
		second, next := s.invite(1)
		s.submit("/a", password)
		assert.Contains(t, s.get(target, asBrowser...).body, "Open the link")
		assert.Equal(t, "POST cookie x=1 own=1", s.do("POST", target, "own=1").body, "the host's own post")
		assert.Equal(t, "GET form "+first.ID+" x=1", s.back("/a", s.press(target, "")).body)
		assert.Equal(t, 1, s.uses())
		assert.Equal(t, "GET cookie "+first.ID+" x=1", s.get(target, asBrowser...).body)

		assert.Contains(t, s.get(next, asBrowser...).body, "Open the link")
		require.NoError(t, s.gate.WithdrawInvite(t.Context(), link("a"), second.ID))
		assert.Equal(t, 200, s.get(next, asBrowser...).status, "a dead invite shuts nobody out")
		assert.Equal(t, 200, s.back("/a", s.press(next, "")).status)
	})
}

func TestProbeSpendsNothingAndLearnsNothing(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.client.Jar = nil
	invite, _ := s.invite(1)
	credentials := []string{"Authorization", basic(string(invite.Password))}
	for range 6 {
		for _, method := range []string{"HEAD", "OPTIONS"} {
			got := s.do(method, "/a", "", credentials...)
			assert.Equal(t, 200, got.status)
			assert.Equal(t, "no-store", got.header.Get("Cache-Control"))
			assert.Empty(t, got.header.Get("Location")+got.header.Get("Set-Cookie")+got.body)
		}
	}
	assert.Empty(t, s.seen())
	assert.Equal(t, destination, s.get("/a", credentials...).header.Get("Location"))
	assert.Equal(t, 403, s.do("HEAD", "/a", "", credentials...).status)

	unlimited, _ := s.invite(0)
	assert.Equal(t, 307, s.do("HEAD", "/a", "", "Authorization", basic(string(unlimited.Password))).status)
}

func TestAnotherTabWipesNoTicket(t *testing.T) {
	eachMount(t, protect.Config{AskEveryTime: true}, func(t *testing.T, s *site) {
		s.protect("b", protect.Protection{Password: password})
		_, target := s.invite(1)
		for target, fields := range map[string]string{target: "", "/a": "password=" + password} {
			s.get(target, asBrowser...)
			entered := s.press(target, fields)
			s.get("/b", asBrowser...)
			s.back("/b", s.press("/b", "password=wrong"))
			assert.Equal(t, 200, s.back("/a", entered).status)
			assert.Equal(t, 401, s.get("/a", asBrowser...).status)
		}
	})
}

func TestBackStopsAtAPage(t *testing.T) {
	eachMount(t, protect.Config{}, func(t *testing.T, s *site) {
		assert.Contains(t, s.get("/a?protect_back", asBrowser...).body, "needs a password")
		s.back("/a", s.press("/a", "password="+password))
		page := s.get("/a?x=1&protect_back", asBrowser...)
		assert.Equal(t, "no-store", page.header.Get("Cache-Control"))
		assert.Contains(t, page.body, "This link is unlocked")
		assert.Equal(t, "GET cookie x=1", s.get("/a?x=1&protect_back").body, "a download tool that was given the address")
		assert.Equal(t, "GET public x=1", s.get("/public?x=1&protect_back", asBrowser...).body)
	})
}

func TestOnlyAPageLoadGetsStatusOK(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{PageStatusOK: true})
	for _, c := range []struct {
		header, value string
		want          int
	}{
		{"Sec-Fetch-Dest", "document", 200}, {"Sec-Fetch-Dest", "iframe", 200}, {"Range", "bytes=100-", 401},
		{"Sec-Fetch-Dest", "empty", 401}, {"Sec-Fetch-Dest", "video", 401}, {"Accept", "*/*", 401},
	} {
		assert.Equal(t, c.want, s.get("/a", append(asBrowser, "User-Agent", "Mozilla/5.0 Gecko", c.header, c.value)...).status, c)
	}
}

func TestOnlyTheLinksOwnPageShowsThatCookiesWereLost(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.serve(httptest.NewServer(http.StripPrefix("/s", s.handler)))
	for from, lost := range map[string]bool{s.server.URL + "/s/a?x=1": true, s.server.URL + "/links/a": false, "http://other.example/s/a": false} {
		s.newBrowser()
		assert.Equal(t, lost, strings.Contains(s.get("/s/a", append(asBrowser, "Referer", from)...).body, "wasn’t kept"), from)
		assert.NotContains(t, s.get("/s/a", append(asBrowser, "Referer", from)...).body, "wasn’t kept", "with the page's cookie")
	}
}
