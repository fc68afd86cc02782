package main_test

import (
	"fmt"
	"testing"

	"github.com/protect/protect/examples/internal/apitest"
)

const (
	ownerKey    = "Authorization: Bearer owner-key"
	viewerKey   = "Authorization: Bearer viewer-key"
	formType    = "Content-Type: application/x-www-form-urlencoded"
	destination = "https://example.com/classified"
	right       = `{"password":"open sesame"}`
	wrong       = `{"password":"not the one"}`
)

// site is a shortener of one test's own.
type site struct{ apitest.Client }

func TestRoutes(t *testing.T) {
	program := apitest.Build(t)
	for _, test := range []struct {
		name string
		run  func(*testing.T, site)
		args []string
	}{
		{"create", testCreate, nil},
		{"update password", testUpdatePassword, nil},
		{"patch", testPatch, nil},
		{"who may manage", testWhoMayManage, nil},
		{"access and revoke", testAccessAndRevoke, nil},
		{"import", testImport, nil},
		{"free plan", testFreePlan, []string{"-plan", "free", "-signup=false"}},
		{"login", testLogin, nil},
		{"change password", testChangePassword, nil},
		{"self-managed", testSelfManaged, nil},
		{"password for visitors", testPasswordForVisitors, nil},
		{"one counter", testOneCounter, nil},
		{"lockouts", testLockouts, []string{"-shared-addresses"}},
		{"typed differently", testTypedDifferently, nil},
		{"crossed passes", testCrossedPasses, []string{"-domains", "a.test,b.test"}},
		{"expired", testExpired, nil},
		{"invites", testInvites, nil},
		{"bad invites", testBadInvites, nil},
		{"invite on a paused link", testInviteOnAPausedLink, nil},
		{"docs", testDocs, nil},
	} {
		t.Run(test.name, func(t *testing.T) {
			url := apitest.Start(t, program, []string{"SHORTENER_API_KEY=owner-key", "SHORTENER_VIEWER_KEY=viewer-key"}, test.args...)
			test.run(t, site{apitest.Client{T: t, URL: url, Secrets: []string{"open sesame", "second secret", "owner-key"}, Locked: destination}})
		})
	}
}

// owner returns a client for responses that may show the destination.
func (s site) owner() apitest.Client {
	s.Locked = ""
	return s.Client
}

// link creates a link with more JSON fields, and returns its ID.
func (s site) link(slug, fields string, headers ...string) string {
	s.T.Helper()
	body := fmt.Sprintf(`{"url":%q,"custom_slug":%q,%s}`, destination, slug, fields)
	return s.owner().Want("201", "POST /api/links", body, append(headers, ownerKey)...).Field("id")
}

func (s site) locked(slug string, headers ...string) string {
	s.T.Helper()
	return s.link(slug, `"password":"open sesame"`, headers...)
}

func (s site) cookie(id string, headers ...string) string {
	s.T.Helper()
	cookie := s.Opens("200", "POST /api/links/"+id+"/verify", right, headers...).Cookies[0]
	return "Cookie: " + cookie.Name + "=" + cookie.Value
}

func (s site) token(code string, headers ...string) string {
	s.T.Helper()
	return "Authorization: Bearer " + s.Want("200", "POST /login", login(code, "open sesame"), headers...).Field("access_token")
}

func login(code, password string) string {
	return fmt.Sprintf(`{"url_code":%q,"url_pass":%q}`, code, password)
}

func change(code, old, next string) string {
	return fmt.Sprintf(`{"url_code":%q,"old_url_pass":%q,"new_url_pass":%q}`, code, old, next)
}
