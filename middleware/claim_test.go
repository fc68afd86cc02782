package middleware_test

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/webtest"
	"github.com/protect/protect/middleware"
)

// claimOn returns a page's claim as a form field.
func claimOn(t testing.TB, page webtest.Reply) string {
	found := regexp.MustCompile(`name=protect_claim value=(\w+)>`).FindStringSubmatch(page.Body)
	require.NotNil(t, found, page.Body)
	return "protect_claim=" + found[1]
}

// losing sends a request whose answer, cookies and all, never reaches the browser.
func (s *site) losing(request func() webtest.Reply) {
	jar := s.client.Jar
	if jar != nil {
		s.client.Jar = deafJar{jar}
	}
	require.Equal(s.t, 303, request().Status)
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
				s.losing(func() webtest.Reply { return s.press(target, fields) })
				if s.client.Jar != nil {
					assert.NotContains(t, s.get(target, asBrowser...).Body, "already been used", "after a reload")
				}
				assert.Equal(t, "GET form "+invite.ID+" x=1", s.back("/a", s.press(target, fields)).Body)
				assert.Equal(t, 1, s.uses())

				s.client.Jar = nil
				assert.Contains(t, s.press(target, claimOn(t, s.get("/a", asBrowser...))+typed).Body, "already been used")
				assert.NotEqual(t, 303, s.press("/a", strings.TrimSuffix(fields, typed)).Status, "a claim alone")
				require.NoError(t, s.gate.WithdrawInvite(t.Context(), link("a"), invite.ID))
				assert.Equal(t, 403, s.press(target, fields).Status)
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
		assert.Equal(t, "<form method=post>"+marker+"</form>", s.get("/a", asBrowser...).Body, "a link without invites")
		_, target := s.invite(1)
		for _, address := range []string{"/a", target} {
			assert.Regexp(t, `^<form method=post><input type="?hidden"? name=protect_claim value=\w{26}>`+regexp.QuoteMeta(marker), s.get(address, asBrowser...).Body)
		}
	}
}

func TestNobodyElseChoosesAVisitorsClaim(t *testing.T) {
	const chosen = "CHOSENBYSOMEBODYELSE234567"
	s := newSite(t, protect.Config{}, middleware.Config{SecureCookies: true})
	_, target := s.invite(1)
	for _, page := range []webtest.Reply{
		s.do("POST", target, "protect_unlock=page&protect_claim="+chosen, append(asBrowser, "Sec-Fetch-Site", "cross-site")...),
		s.get(target, append(asBrowser, "Cookie", "pl_~page="+chosen)...),
		s.get(target+"&protect_claim="+chosen, asBrowser...),
		s.get(target, append(asBrowser, "Cookie", "__Host-pl_~page="+chosen+"><b>")...),
	} {
		assert.NotContains(t, claimOn(t, page)+page.Header.Get("Set-Cookie"), chosen)
	}
}

func TestClaimOutlastsOtherLinksPages(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.protect("b", protect.Protection{Password: password})
	_, target := s.invite(1)
	page := s.get(target, asBrowser...)
	assert.Positive(t, page.Cookies[0].MaxAge)
	s.back("/b", s.press("/b", "password=wrong"))
	assert.Equal(t, page.Cookies[0].Value, s.get(target, asBrowser...).Cookies[0].Value)
}

func TestLastUseIsAnnounced(t *testing.T) {
	const notice = "opens once, and only in this browser"
	s := newSite(t, protect.Config{}, middleware.Config{})
	_, unlimited := s.invite(0)
	_, twice := s.invite(2)
	assert.NotContains(t, s.get(unlimited, asBrowser...).Body+s.get(twice, asBrowser...).Body, notice)
	s.press(twice, "")
	s.newBrowser()
	assert.Contains(t, s.get(twice, asBrowser...).Body, notice)

	s = newSite(t, protect.Config{}, middleware.Config{RenderInvite: func(w io.Writer, _ *http.Request, v middleware.View) error {
		_, err := io.WriteString(w, v.Notice)
		return err
	}})
	_, once := s.invite(1)
	assert.Contains(t, s.get(once, asBrowser...).Body, notice)
}

func TestInviteIsOfferedToABrowserThatIsIn(t *testing.T) {
	eachMount(t, protect.Config{}, func(t *testing.T, s *site) {
		first, target := s.invite(1)
		second, next := s.invite(1)
		s.submit("/a", password)
		assert.Contains(t, s.get(target, asBrowser...).Body, "Open the link")
		assert.Equal(t, "POST cookie x=1 own=1", s.do("POST", target, "own=1").Body, "the host's own post")
		assert.Equal(t, "GET form "+first.ID+" x=1", s.back("/a", s.press(target, "")).Body)
		assert.Equal(t, 1, s.uses())
		assert.Equal(t, "GET cookie "+first.ID+" x=1", s.get(target, asBrowser...).Body)

		assert.Contains(t, s.get(next, asBrowser...).Body, "Open the link")
		require.NoError(t, s.gate.WithdrawInvite(t.Context(), link("a"), second.ID))
		assert.Equal(t, 200, s.get(next, asBrowser...).Status, "a dead invite shuts nobody out")
		assert.Equal(t, 200, s.back("/a", s.press(next, "")).Status)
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
			assert.Equal(t, 200, got.Status)
			assert.Equal(t, "no-store", got.Header.Get("Cache-Control"))
			assert.Empty(t, got.Header.Get("Location")+got.Header.Get("Set-Cookie")+got.Body)
		}
	}
	assert.Empty(t, s.seen())
	assert.Equal(t, destination, s.get("/a", credentials...).Header.Get("Location"))
	assert.Equal(t, 403, s.do("HEAD", "/a", "", credentials...).Status)

	unlimited, _ := s.invite(0)
	assert.Equal(t, 307, s.do("HEAD", "/a", "", "Authorization", basic(string(unlimited.Password))).Status)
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
			assert.Equal(t, 200, s.back("/a", entered).Status)
			assert.Equal(t, 401, s.get("/a", asBrowser...).Status)
		}
	})
}

func TestBackStopsAtAPage(t *testing.T) {
	eachMount(t, protect.Config{}, func(t *testing.T, s *site) {
		assert.Contains(t, s.get("/a?protect_back", asBrowser...).Body, "needs a password")
		s.back("/a", s.press("/a", "password="+password))
		page := s.get("/a?x=1&protect_back", asBrowser...)
		assert.Equal(t, "no-store", page.Header.Get("Cache-Control"))
		assert.Contains(t, page.Body, "This link is unlocked")
		assert.Equal(t, "GET cookie x=1", s.get("/a?x=1&protect_back").Body, "a download tool that was given the address")
		assert.Equal(t, "GET public x=1", s.get("/public?x=1&protect_back", asBrowser...).Body)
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
		assert.Equal(t, c.want, s.get("/a", append(asBrowser, "User-Agent", "Mozilla/5.0 Gecko", c.header, c.value)...).Status, c)
	}
}

func TestOnlyTheLinksOwnPageShowsThatCookiesWereLost(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.serve(httptest.NewServer(http.StripPrefix("/s", s.handler)))
	for from, lost := range map[string]bool{s.server.URL + "/s/a?x=1": true, s.server.URL + "/links/a": false, "http://other.example/s/a": false} {
		s.newBrowser()
		assert.Equal(t, lost, strings.Contains(s.get("/s/a", append(asBrowser, "Referer", from)...).Body, "wasn’t kept"), from)
		assert.NotContains(t, s.get("/s/a", append(asBrowser, "Referer", from)...).Body, "wasn’t kept", "with the page's cookie")
	}
}

func TestNoMethodThatOnlyInspectsSpendsAUse(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	invite, _ := s.invite(1)
	for _, method := range []string{"HEAD", "OPTIONS", "TRACE", "PROPFIND", "REPORT", "SEARCH", "QUERY"} {
		assert.Equal(t, 200, s.do(method, "/a", "", "Authorization", basic(string(invite.Password))).Status, method)
		assert.Zero(t, s.uses(), method)
	}
	assert.Equal(t, 307, s.do("PUT", "/a", "", "Authorization", basic(string(invite.Password))).Status)
	assert.Equal(t, 1, s.uses())
}

func TestCookieMakesNoScriptWorseOff(t *testing.T) {
	eachMount(t, protect.Config{}, func(t *testing.T, s *site) {
		_, target := s.invite(1)
		for range 2 {
			assert.Equal(t, 200, s.get(target, "Authorization", basic(password)).Status)
		}
		assert.Equal(t, 200, s.get(target, append(asBrowser, "Sec-Fetch-Dest", "video")...).Status, "it could not show a button")
		assert.Zero(t, s.uses())
	})
}

func TestHooksAreGivenNoSecret(t *testing.T) {
	var given []string
	note := func(r *http.Request) {
		dump, err := httputil.DumpRequest(r, true)
		require.NoError(t, err)
		given = append(given, string(dump)+r.URL.String())
	}
	s := newSite(t, protect.Config{}, middleware.Config{
		Inactive: func(r *http.Request, _ protect.Link) (bool, error) {
			note(r)
			return false, nil
		},
		ClientIP: func(r *http.Request) netip.Addr {
			note(r)
			return netip.IPv6Loopback()
		},
	})
	s.client.Jar = nil
	invite, target := s.invite(0)
	typed := string(invite.Password)
	for _, got := range []webtest.Reply{
		s.press(target, ""), s.submit("/a", typed), s.get("/a", "Authorization", basic(typed)),
		s.do("POST", target, "comment=mine&password="+typed),
	} {
		assert.Equal(t, 3, got.Status/100)
	}
	require.GreaterOrEqual(t, len(given), 8)
	for _, secret := range []string{typed, string(invite.Token), basic(typed)} {
		assert.NotContains(t, strings.Join(given, "\n"), secret)
	}
}

func TestClaimNeverComesFromInsideAnotherCookie(t *testing.T) {
	const chosen = "AAAAAAAAAAAAAAAAAAAAAAAAAA"
	for name, secure := range map[string]bool{"__Host-pl_~page": true, "pl_~page": false} {
		for _, start := range []string{"x=1,", "x=1, ", "pl_~page=1,"} {
			s := newSite(t, protect.Config{}, middleware.Config{SecureCookies: secure})
			s.client.Jar = nil
			_, target := s.invite(1)
			press := func(cookie string) int {
				return s.do(http.MethodPost, target, "protect_unlock=1", "Cookie", cookie).Status
			}
			assert.NotContains(t, s.get(target, append(asBrowser, "Cookie", start+name+"="+chosen)...).Body, chosen)
			require.Equal(t, 303, press(start+name+"="+chosen))
			assert.Equal(t, 403, press(name+"="+chosen), "whoever chose the claim cannot follow the guest in")
		}
	}
}

func TestClaimCountsAtTheStartOfJoinedCookies(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.client.Jar = nil
	_, target := s.invite(1)
	for range 2 {
		assert.Equal(t, 303, s.do(http.MethodPost, target, "protect_unlock=1", "Cookie", "pl_~page=AAAAAAAAAAAAAAAAAAAAAAAAAA, x=1").Status)
	}
}

func TestClaimOutlastsALongUnlock(t *testing.T) {
	const month = 30 * 24 * time.Hour
	s := newSite(t, protect.Config{UnlockLifetime: month}, middleware.Config{})
	_, target := s.invite(1)
	assert.Greater(t, s.get(target, asBrowser...).Cookies[0].MaxAge, int(month.Seconds()))
}

func TestClearCookiesLocksEveryLinkAgain(t *testing.T) {
	for _, cfg := range []middleware.Config{{}, {CookieName: "pw_{id}_x"}} {
		s := newSite(t, protect.Config{}, cfg)
		mux := http.NewServeMux()
		mux.Handle("/", s.handler)
		mux.HandleFunc("/sign-out", func(w http.ResponseWriter, r *http.Request) {
			if s.guard.Allow(w, r, link("public")) { // which takes our cookies out of the request
				s.guard.ClearCookies(w, r)
			}
		})
		s.serve(httptest.NewServer(mux))
		address, err := url.Parse(s.server.URL)
		require.NoError(t, err)
		theirs := []*http.Cookie{{Name: "pw_own_x", Value: "the host's"}}
		s.client.Jar.SetCookies(address, theirs)

		s.protect("b", protect.Protection{Password: password})
		s.submit("/b", password)
		_, target := s.invite(1)
		openPage := claimOn(t, s.get(target, asBrowser...))
		s.press(target, openPage)
		require.Equal(t, destination, s.get("/a").Location())

		assert.Equal(t, "no-store", s.do(http.MethodPost, "/sign-out", "").Header.Get("Cache-Control"))
		assert.Len(t, s.client.Jar.Cookies(address), len(theirs))
		assert.Equal(t, 401, s.get("/a").Status)
		assert.Equal(t, 401, s.get("/b").Status)
		assert.Equal(t, 403, s.press(target, openPage).Status, "a page that is still open has no claim on the use")
	}
}

func TestPromptSaysThatAnInviteWorksToo(t *testing.T) {
	const notice = "If you were invited"
	s := newSite(t, protect.Config{}, middleware.Config{})
	assert.NotContains(t, s.get("/a", asBrowser...).Body, notice)
	s.invite(0)
	assert.Contains(t, s.get("/a", asBrowser...).Body, notice)

	withdrawn, target := s.invite(0)
	require.NoError(t, s.gate.WithdrawInvite(t.Context(), link("a"), withdrawn.ID))
	assert.NotContains(t, s.get(target, asBrowser...).Body, notice)
}
