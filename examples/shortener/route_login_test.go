package main_test

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func testLogin(t *testing.T, s site) {
	s.locked("one")
	s.link("public", `"expires_at":null`)
	s.Want("400 not_protected", "POST /login", login("public", "anything"))
	require.Equal(t,
		s.Want("401 invalid_credentials", "POST /login", login("one", "wrong")).Body,
		s.Want("401 invalid_credentials", "POST /login", login("unknown", "wrong")).Body)
	token := s.token("one")
	for _, route := range []string{"GET /refresh_token", "POST /refresh_token"} {
		s.Want("403 invalid_token", route, "")
		token = "Authorization: Bearer " + s.Want("200", route, "", token).Field("access_token")
	}
	s.Want("200", "GET /validate_token", "", token)
	s.Opens("302", "GET /one", "", token)
	for _, route := range []string{"GET /details", "PATCH /pause", "PATCH /resume", "PATCH /reset_hits", "PATCH /change_url?url=https://example.org", "DELETE /delete"} {
		s.Want("403 invalid_token", route, "")
		s.Want("403 not_self_managed", route, "", token)
	}
	s.Want("403 not_self_managed", "POST /change_password", change("one", "open sesame", "second secret"), token)
}

func testChangePassword(_ *testing.T, s site) {
	const route = "POST /change_password"
	s.link("one", `"password":"open sesame","self_managed":true`)
	s.link("public", `"expires_at":null`)
	token := s.token("one")
	s.Want("404 not_found", route, change("unknown", "open sesame", "abc"), token)
	s.Want("401 wrong_link", route, change("public", "", "abc"), token)
	s.Want("403 invalid_token", route, change("public", "", "abc"))
	s.Want("401 wrong_password", route, change("one", "wrong", "abc"), token)
	s.Want("401 wrong_password", route, change("one", "", "abc"), token)
	s.Want("401 wrong_password", route, change("one", "", "abc"), ownerKey)
	for _, next := range []string{"", "ab", "123456789012345678901", "open sesame"} {
		s.Want("400 invalid_input", route, change("one", "open sesame", next), token)
	}
	s.Want("200", route, change("one", "open sesame", "abc"), token)
	s.Want("403 invalid_token", "GET /refresh_token", "", token)
	s.Want("200", "POST /login", login("one", "abc"))
	s.Want("200", route, change("public", "", "abc"), ownerKey)
	s.Want("401", "GET /public", "")
}

func testSelfManaged(t *testing.T, s site) {
	body := `{"url_code":"one","url_pass":"open sesame","url":"` + destination + `"}`
	require.Equal(t, "true", s.Want("201", "POST /create", body).Field("self_managed"))
	s.Want("409", "POST /create", body)
	token, id := s.token("one"), s.Want("200", "GET /api/links/slug/one", "").Field("id")
	s.Want("401", "HEAD /one", "")
	require.Contains(t, s.Opens("200", "GET /details", "", token).Body, `"url_hits":0`)
	s.Opens("302", "GET /one", "", token)
	require.Contains(t, s.Opens("200", "GET /details", "", token).Body, `"url_hits":1`)
	s.Want("200", "PATCH /reset_hits", "", token)
	require.Contains(t, s.Opens("200", "GET /details", "", token).Body, `"url_hits":0`)

	s.Want("200", "PATCH /pause", "", token)
	s.Want("423", "POST /one", "password=open+sesame", formType)
	s.Want("423 paused", "POST /api/links/"+id+"/verify", right)
	s.Want("200", "PATCH /resume", "", token)
	s.Want("400", "PATCH /change_url?url=javascript:alert(1)", "", token)
	s.Want("200", "PATCH /change_url?url=https://example.org/new", "", token)
	require.Equal(t, "https://example.org/new", s.Want("302", "GET /one", "", token).Header.Get("Location"))
	s.Want("200", "DELETE /delete", "", token)
	s.Want("403 invalid_token", "GET /details", "", token)
	s.Want("404 not_found", "POST /api/links/"+id+"/verify", right)
}

func testPasswordForVisitors(t *testing.T, s site) {
	s.Want("201", "POST /create", `{"url_code":"one","url":"`+destination+`"}`)
	id := s.Opens("200", "GET /api/links/slug/one", "").Field("id")
	added := s.Want("200", "PUT /api/update-password", `{"url_id":"`+id+`","password":"open sesame"}`, ownerKey)
	for _, route := range []string{"PATCH /change_url?url=https://example.org", "DELETE /delete"} {
		s.Want("403 not_self_managed", route, "", s.token("one"))
	}
	require.Equal(t, "false", added.Field("self_managed"))
}
