package main

import (
	"net/http"
	"net/url"
	"path"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func signedIn(t *testing.T, opts options, key string) *running {
	opts.apiKey, opts.viewerKey = "owner", "viewer"
	s := start(t, opts)
	s.expect(http.StatusSeeOther, "/dashboard/sign-in", "key="+key)
	return s
}

func (s *running) invitesOf(page string) []protect.Invite {
	s.t.Helper()
	all, err := s.gate.Invites(s.t.Context(), protect.Link{ID: path.Base(page)})
	require.NoError(s.t, err)
	return all
}

func TestDashboardShowsAnInviteOnce(t *testing.T) {
	s := signedIn(t, options{}, "owner")
	page := s.pageOf("demo")
	made := s.expect(http.StatusOK, page+"/invites", "max_uses=2&expires_in=1h&name="+url.QueryEscape(`"><script>x</script>`)).Body
	password, token := find(t, `id="invite-password">([^<]+)`, made), find(t, `id="invite-link">[^<]+/demo\?protect_access=(\w+)<`, made)
	assert.WithinDuration(t, time.Now().Add(time.Hour), s.invitesOf(page)[0].ExpiresAt, 10*time.Minute)
	s.expect(http.StatusSeeOther, "/demo", "password="+password)

	later := s.expect(http.StatusOK, page, "").Body
	assert.Contains(t, later, "&#34;&gt;&lt;script&gt;x")
	assert.Contains(t, later, ">1 of 2<")
	for _, text := range []string{password, token, "<script>x"} {
		assert.NotContains(t, later+s.log.String(), text)
	}
	withdraw := page + "/invites/" + find(t, `name="invite" value="(\w+)"`, later) + "/withdraw"
	s.expect(http.StatusOK, withdraw, "go=1")
	s.expect(http.StatusUnauthorized, "/demo", "")
	assert.Contains(t, s.expect(http.StatusNotFound, withdraw, "go=1").Body, "That invite has already ended.")
}

func TestDashboardRefusesABadInvite(t *testing.T) {
	s := signedIn(t, options{}, "owner")
	page := s.pageOf("demo")
	for form, says := range map[string]string{
		"name=":                            "name must be 1 to 100",
		"name=" + strings.Repeat("n", 101): "name must be 1 to 100",
		"name=A&max_uses=0":                "Uses must be",
		"name=A&max_uses=one":              "Uses must be",
		"name=A&expires_in=soon":           "Choose when",
		"name=A&expires_in=-1h":            "within the next 400 days",
	} {
		assert.Contains(t, s.expect(http.StatusBadRequest, page+"/invites", form).Body, says)
	}
	assert.Regexp(t, `(?s)value="Auditor".*value="0".*value="24h" selected`,
		s.expect(http.StatusBadRequest, page+"/invites", "name=Auditor&max_uses=0&expires_in=24h").Body, "what was typed stays")
	assert.Equal(t, http.StatusUnsupportedMediaType, s.request(http.MethodPost, page+"/invites", "application/json", `{"name":"A"}`).Status)
	assert.Empty(t, s.invitesOf(page))
}

func TestWhoMaySeeAndMakeInvites(t *testing.T) {
	pro := signedIn(t, options{}, "owner")
	page := pro.pageOf("demo")
	all := "/api/link-invites/" + path.Base(page)
	for _, name := range []string{"Auditor", "Printer"} {
		made := pro.expect(http.StatusOK, page+"/invites", "name="+name).Body
		pro.expect(http.StatusSeeOther, "/demo", "password="+find(t, `id="invite-password">([^<]+)`, made))
	}
	require.NoError(t, pro.activity.flush(t.Context()))
	invites := pro.invitesOf(page)
	withdraw := page + "/invites/" + invites[0].ID + "/withdraw"

	looker := signedIn(t, options{db: pro.db}, "viewer")
	assert.NotContains(t, looker.expect(http.StatusOK, page, "").Body+looker.expect(http.StatusOK, "/", "").Body+
		looker.expect(http.StatusForbidden, page+"/invites", "name=A").Body+looker.expect(http.StatusForbidden, withdraw, "go=1").Body, "Auditor")
	assert.NotContains(t, start(t, options{db: pro.db}).expect(http.StatusUnauthorized, withdraw, "go=1").Body, "Auditor")

	free := signedIn(t, options{db: pro.db, freePlan: true}, "owner")
	shown := free.expect(http.StatusOK, page, "").Body
	assert.Contains(t, shown, "Auditor")
	assert.NotContains(t, shown, "Create invite")
	free.expect(http.StatusForbidden, page+"/invites", "name=A")
	free.expect(http.StatusOK, withdraw, "go=1")

	free.header.Set("Authorization", "Bearer owner")
	assert.Contains(t, free.expect(http.StatusForbidden, all, `{"name":"A"}`).Body, "feature_not_enabled")
	assert.Contains(t, free.expect(http.StatusOK, all, "").Body, "Printer")
	assert.Equal(t, http.StatusOK, free.request(http.MethodDelete, all+"/"+invites[1].ID, "", "").Status)
	assert.Empty(t, pro.invitesOf(page))
}

func TestExpiredLinkSpendsNoUse(t *testing.T) {
	s := signedIn(t, options{}, "owner")
	page := s.pageOf("demo")
	made := s.expect(http.StatusOK, page+"/invites", "name=Auditor").Body
	password := find(t, `id="invite-password">([^<]+)`, made)
	s.exec("UPDATE links SET expires_at = 1")
	s.expect(http.StatusLocked, find(t, `(/demo\?protect_access=\w+)<`, made), "protect_unlock=1")
	s.expect(http.StatusLocked, "/demo", "password="+password)
	s.expect(http.StatusGone, "/api/links/"+path.Base(page)+"/verify", `{"password":"`+password+`"}`)
	s.expect(http.StatusGone, "/login", `{"url_code":"demo","url_pass":"`+password+`"}`)
	assert.Zero(t, s.invitesOf(page)[0].Uses)
}
