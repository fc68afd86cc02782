package main_test

import (
	"encoding/base64"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func basic(password string) string {
	return "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(":"+password))
}

func testOneCounter(t *testing.T, s site) {
	id := s.locked("one")
	verify, cookie := "POST /api/links/"+id+"/verify", s.cookie(id)
	s.Want("403", "POST /one", "password=wrong", formType)
	s.Want("403", "GET /one", "", basic("wrong"))
	s.Want("403 wrong_password", verify, wrong, "X-Forwarded-For: 192.0.2.1")
	s.Want("401", "POST /login", login("one", "wrong"))
	s.Want("401", "POST /change_password", change("one", "wrong", "abc"), ownerKey)

	require.NotEmpty(t, s.Want("403 rate_limited", verify, right).Header.Get("Retry-After"))
	s.Want("429 rate_limited", "POST /login", login("one", "open sesame"))
	s.Want("429 rate_limited", "POST /change_password", change("one", "open sesame", "abc"), ownerKey)
	s.Want("429", "GET /one", "", basic("open sesame"))
	s.Opens("302", "GET /one", "", cookie)
	s.Want("200", "POST /api/links/"+id+"/revoke", "", ownerKey)
	s.Opens("200", verify, right)
}

func testTypedDifferently(_ *testing.T, s site) {
	for i, pair := range [][2]string{{"caf\u00e9", "cafe\u0301"}, {"secret", " secret\n"}, {`a+b&c%;"`, `a+b&c%;"`}} {
		code, typed := fmt.Sprint("link", i), pair[1]
		id := s.link(code, fmt.Sprintf(`"password":%q`, pair[0]))
		s.Opens("200", "POST /api/links/"+id+"/verify", fmt.Sprintf(`{"password":%q}`, typed))
		s.Want("200", "POST /login", login(code, typed))
		s.Opens("303", "POST /"+code, "password="+url.QueryEscape(typed), formType)
		s.Opens("302", "GET /"+code, "", basic(typed))
		s.Want("400 invalid_input", "POST /api/links/"+id+"/verify?password="+url.QueryEscape(typed), "")
	}
}

func testCrossedPasses(_ *testing.T, s site) {
	const a, b = "Host: a.test", "Host: b.test"
	id := s.locked("one", a)
	otherName, _, _ := strings.Cut(s.cookie(s.locked("one", b), b), "=")
	cookie, token := s.cookie(id, a), s.token("one", a)
	name, value, _ := strings.Cut(cookie, "=")
	s.Opens("302", "GET /one", "", a, cookie)
	s.Want("401", "GET /one", "", b, token, otherName+"="+value)

	s.Want("403 invalid_token", "GET /validate_token", "", a, "Authorization: Bearer "+value)
	s.Want("401", "GET /one", "", a, "Authorization: Bearer "+value)
	s.Want("401", "GET /one", "", a, name+"="+strings.TrimPrefix(token, "Authorization: Bearer "))
	s.Want("401", "GET /one?protect_access="+url.QueryEscape(value), "", a)
}

func testExpired(t *testing.T, s site) {
	expiry := time.Now().Add(2 * time.Second)
	id := s.link("one", `"password":"open sesame","expires_at":"`+expiry.Format(time.RFC3339)+`"`)
	time.Sleep(time.Until(expiry)) // the server is another process, on the real clock
	s.Want("410 expired", "POST /api/links/"+id+"/verify", right)
	s.Want("410", "POST /one", "password=open+sesame", formType)
	require.Equal(t, "false", s.Want("200", "GET /api/links/slug/one", "").Field("is_active"))
}

func testLockouts(t *testing.T, s site) {
	id := s.locked("one")
	lockouts, verify, cookie := "/api/link-lockouts/"+id, "POST /api/links/"+id+"/verify", s.cookie(id)
	for range 5 + 1 { // the right entry has earned one
		s.Want("403 wrong_password", verify, wrong)
	}
	s.Want("403 rate_limited", verify, right)
	s.Want("401 unauthenticated", "GET "+lockouts, "")
	s.Want("403 forbidden", "DELETE "+lockouts, "", viewerKey)
	require.Contains(t, s.Want("200", "GET "+lockouts, "", ownerKey).Body, `"client":"127.0.0.1"`)
	s.Want("200", "DELETE "+lockouts, "", ownerKey)
	s.Opens("200", verify, right)
	s.Opens("302", "GET /one", "", cookie)
}
