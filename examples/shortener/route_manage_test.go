package main_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func testCreate(t *testing.T, s site) {
	body := `{"domain_id":"00000000-0000-0000-0000-000000000000","long_url":"` + destination + `","custom_slug":"one","password":"open sesame"}`
	s.Want("401 unauthenticated", "POST /api/shorten", body)
	s.Want("403 forbidden", "POST /api/shorten", body, viewerKey)
	made := s.owner().Want("201", "POST /api/shorten", body, ownerKey)
	require.Equal(t, made.Field("id"), made.Field("url_id"))
	require.Equal(t, "true", made.Field("password_protected"))
	require.Equal(t, "false", made.Field("self_managed"))
	require.Equal(t, "true", s.Want("201", "POST /api/links", `{"url":"`+destination+`","pin":1234,"self_managed":true}`, ownerKey).Field("self_managed"))
	require.Equal(t, s.URL+"/one", made.Field("short_url"))
	s.Want("409", "POST /api/shorten", strings.Replace(body, "open sesame", "second secret", 1), ownerKey)
	s.Opens("302", "GET /one", "", s.cookie(made.Field("id")))
	require.Equal(t, "password", s.Want("200", "GET /api/links/slug/one", "").Field("protection_type"))

	for field, fields := range map[string]string{
		"pasword": `"pasword":"open sesame"`, "password": `"password":""`, "pin": `"pin":"12345"`,
		"content_classification": `"pin":1234,"content_classification":"odd"`,
	} {
		refused := s.Want("400 invalid_input", "POST /api/links", `{"url":"`+destination+`","custom_slug":"two",`+fields+`}`, ownerKey)
		require.Equal(t, field, refused.Field("field"))
		s.Want("404 not_found", "GET /api/links/slug/two", "")
	}
}

func testUpdatePassword(t *testing.T, s site) {
	const route = "PUT /api/update-password"
	id := s.locked("one")
	cookie, token, start := s.cookie(id), s.token("one"), `{"url_id":"`+id+`"`
	for _, rest := range []string{`}`, `,"password":""}`, `,"password":"abc"}`, `,"pasword":null}`, `,"password":false}`} {
		s.Want("400 invalid_input", route, start+rest, ownerKey)
	}
	s.Want("413 body_too_large", route, start+strings.Repeat(" ", 17<<10)+"}", ownerKey)
	s.Want("404 not_found", route, `{"url_id":"unknown","password":null}`, ownerKey)
	s.Opens("302", "GET /one", "", cookie)

	require.Equal(t, "true", s.Want("200", route, start+`,"password":"second secret"}`, ownerKey).Field("password_protected"))
	s.Want("401", "GET /one", "", cookie)
	s.Want("403 invalid_token", "GET /validate_token", "", token)
	s.Want("403 wrong_password", "POST /api/links/"+id+"/verify", right)
	require.Equal(t, "false", s.Want("200", route, start+`,"password":null}`, ownerKey).Field("password_protected"))
	s.Opens("200", "GET /api/links/slug/one", "")
}

func testPatch(t *testing.T, s site) {
	id := s.locked("one")
	route, verify, cookie := "PATCH /api/links/"+id, "POST /api/links/"+id+"/verify", s.cookie(id)
	for _, body := range []string{`{"password":"abcd","pin":"1234"}`, `{"pin":"1234","remove_protection":true}`, `{"pin":""}`} {
		s.Want("400 invalid_input", route, body, ownerKey)
	}
	require.JSONEq(t,
		`{"id":"`+id+`","password_protected":true,"protection_type":"password","protection_hint":"Cave","content_classification":"work","self_managed":false}`,
		s.Want("200", route, `{"protection_hint":"Cave","content_classification":"WORK"}`, ownerKey).Body)
	s.Opens("302", "GET /one", "", cookie)

	require.Equal(t, "Cave", s.Want("200", route, `{"pin":"0042"}`, ownerKey).Field("protection_hint"))
	s.Want("403 wrong_password", verify, `{"pin":"42"}`)
	s.Want("400 invalid_input", verify, `{}`)
	s.Opens("200", verify, `{"pin":"００４２"}`)
	require.Equal(t, "none", s.Want("200", route, `{"remove_protection":true}`, ownerKey).Field("protection_type"))
}

func testWhoMayManage(_ *testing.T, s site) {
	id := s.locked("one")
	token := s.token("one")
	for route, body := range map[string]string{
		"PUT /api/update-password":              `{"url_id":"{id}","password":null}`,
		"PATCH /api/links/{id}":                 `{"remove_protection":true}`,
		"POST /api/links/{id}/revoke":           ``,
		"POST /api/links/{id}/access":           `{"ttl_seconds":60}`,
		"POST /api/link-invites/{id}":           `{"name":"Auditor"}`,
		"DELETE /api/link-invites/{id}/unknown": ``,
	} {
		want := func(outcome, id string, headers ...string) {
			s.Want(outcome, strings.ReplaceAll(route, "{id}", id), strings.ReplaceAll(body, "{id}", id), headers...)
		}
		want("401 unauthenticated", id)
		want("401 unauthenticated", "unknown")
		want("401 unauthenticated", id, token)
		want("403 forbidden", id, viewerKey)
		want("403 cross_origin", id, ownerKey, "Sec-Fetch-Site: cross-site")
		want("404 not_found", "unknown", ownerKey)
	}
	s.Want("200", "GET /validate_token", "", token)
}

func testAccessAndRevoke(_ *testing.T, s site) {
	id := s.locked("one")
	route, cookie, token := "POST /api/links/"+id, s.cookie(id), s.token("one")
	for _, body := range []string{`{}`, `{"ttl_seconds":-1}`, `{"ttl_seconds":18446744074}`} {
		s.Want("400 invalid_input", route+"/access", body, ownerKey)
	}
	access := "GET /one?protect_access=" + s.Want("201", route+"/access", `{"ttl_seconds":600}`, ownerKey).Field("token")
	s.Opens("302", access, "")
	s.Want("200", route+"/revoke", "", ownerKey)
	s.Want("401", access, "", cookie, token)
	s.Opens("200", route+"/verify", right)
}

func testImport(_ *testing.T, s site) {
	const bcryptOfSecret123 = "$2b$08$0lrHY1npvcPt4J.3ZoRPcu.Opdi79VQuKOzm6kPlv0TOCTQXF1fz."
	id := s.link("one", `"password_hash":"`+bcryptOfSecret123+`"`)
	s.Want("400 invalid_input", "PATCH /api/links/"+id, `{"pin_hash":"md5:abc"}`, ownerKey)
	s.Want("403 wrong_password", "POST /api/links/"+id+"/verify", `{"password":"`+bcryptOfSecret123+`"}`)
	s.Opens("200", "POST /api/links/"+id+"/verify", `{"password":"secret123"}`)
}

func testFreePlan(t *testing.T, s site) {
	s.Want("403 feature_not_enabled", "POST /api/links", `{"url":"`+destination+`","pin":"1234"}`, ownerKey)
	for _, field := range []string{`"self_managed":true`, `"content_classification":"nsfw"`, `"protection_hint":"Cave"`} {
		s.Want("403 feature_not_enabled", "POST /api/links", `{"url":"`+destination+`",`+field+`}`, ownerKey)
		s.Want("403 feature_not_enabled", "POST /api/shorten", `{"long_url":"`+destination+`",`+field+`}`, ownerKey)
	}
	s.link("defaults", `"self_managed":false,"content_classification":"General","protection_hint":""`)
	id := s.link("one", `"expires_at":null`)
	s.Want("403 feature_not_enabled", "PATCH /api/links/"+id, right, ownerKey)
	s.Want("200", "PATCH /api/links/"+id, `{"remove_protection":true}`, ownerKey)
	require.Equal(t, "true", s.Opens("200", "GET /api/links/slug/one", "").Field("is_active"))
}
