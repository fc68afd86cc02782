package main_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const asksForJSON = "Accept: application/json"

type listedInvite struct {
	Name       string
	Uses       int
	LastUsedAt *string `json:"last_used_at"`
}

func (s site) invites(id string) []listedInvite {
	s.T.Helper()
	var list struct{ Invites []listedInvite }
	require.NoError(s.T, json.Unmarshal([]byte(s.Want("200", "GET /api/link-invites/"+id, "", ownerKey).Body), &list))
	return list.Invites
}

func testInvites(t *testing.T, s site) {
	id := s.link("one", `"password":"open sesame","self_managed":true`)
	all, verify := "/api/link-invites/"+id, "POST /api/links/"+id+"/verify"
	require.Empty(t, s.invites(id))
	once := s.Want("201", "POST "+all, `{"name":"<b>Auditor","max_uses":1,"ttl_seconds":600}`, ownerKey)
	often := s.Want("201", "POST "+all, `{"name":"Printer"}`, ownerKey)
	s.Secrets = append(s.Secrets, once.Field("password"), once.Field("token"), often.Field("password"), often.Field("token"))
	address := "/one?protect_access=" + once.Field("token")

	s.Want("401 invite_not_accepted", "GET "+address, "", asksForJSON)
	require.Equal(t, []listedInvite{{Name: "<b>Auditor"}, {Name: "Printer"}}, s.invites(id))
	cookie := s.Opens("303", "POST "+address, "protect_unlock=1", formType).Cookies[0]
	held := "Cookie: " + cookie.Name + "=" + cookie.Value
	s.Opens("302", "GET /one", "", held)
	s.Want("401 invite_used_up", "GET "+address, "", asksForJSON)
	s.Want("403 invite_used_up", verify, fmt.Sprintf(`{"password":%q}`, once.Field("password")))
	s.Want("401 invalid_credentials", "POST /login", login("one", once.Field("password")))
	token := "Authorization: Bearer " + s.Want("200", "POST /login", login("one", often.Field("password"))).Field("access_token")
	s.Want("403 not_self_managed", "DELETE /delete", "", token)
	for _, invite := range s.invites(id) {
		require.Equal(t, 1, invite.Uses)
		require.NotNil(t, invite.LastUsedAt)
	}

	extend := "PATCH " + all + "/" + once.Field("id")
	s.Want("403 forbidden", extend, `{"max_uses":2}`, viewerKey)
	s.Want("400 invalid_input", extend, `{"ttl_seconds":1}`, ownerKey)
	s.Want("200", extend, `{"max_uses":2,"ttl_seconds":null}`, ownerKey)
	s.Opens("303", "POST "+address, "protect_unlock=1", formType)

	s.Secrets = append(s.Secrets, "Auditor")
	require.Equal(t, "password", s.Want("200", "GET /api/link-protection/"+id, "", viewerKey).Field("protection_type"))
	s.Want("401 unauthenticated", "GET /api/link-protection/"+id, "")
	s.Want("401 unauthenticated", "GET "+all, "")
	s.Want("401 unauthenticated", "GET "+all, "", token)
	s.Want("403 forbidden", "GET "+all, "", viewerKey)
	s.Want("404 not_found", "GET /api/link-invites/unknown", "", ownerKey)
	s.Want("200", "GET /api/links/slug/one", "")

	s.Want("200", "DELETE "+all+"/"+once.Field("id"), "", ownerKey)
	s.Want("404 not_found", "DELETE "+all+"/"+once.Field("id"), "", ownerKey)
	s.Want("401 password_required", "GET /one", "", held, asksForJSON)
	s.Want("403 invite_withdrawn", "POST "+address, "protect_unlock=1", formType, asksForJSON)
	s.Want("403 wrong_password", verify, fmt.Sprintf(`{"password":%q}`, once.Field("password")))
	s.Opens("302", "GET /one", "", token)
}

func testBadInvites(t *testing.T, s site) {
	id := s.locked("one")
	for body, field := range map[string]string{
		`{}`: "name", `{"name":"` + strings.Repeat("n", 101) + `"}`: "name", `{"name":"A","max_uses":0}`: "max_uses",
		`{"name":"A","ttl_seconds":0}`: "ttl_seconds", `{"name":"A","max_use":1}`: "max_use",
	} {
		require.Equal(t, field, s.Want("400 invalid_input", "POST /api/link-invites/"+id, body, ownerKey).Field("field"), body)
	}
	require.Empty(t, s.invites(id))
	s.Want("400 not_protected", "POST /api/link-invites/"+s.link("public", `"expires_at":null`), `{"name":"A"}`, ownerKey)
}

func testInviteOnAPausedLink(t *testing.T, s site) {
	id := s.link("one", `"password":"open sesame","self_managed":true`)
	token := s.token("one")
	invite := s.Want("201", "POST /api/link-invites/"+id, `{"name":"Auditor","max_uses":1}`, ownerKey)
	password, button := invite.Field("password"), "POST /one?protect_access="+invite.Field("token")
	s.Want("200", "PATCH /pause", "", token)

	s.Want("423 inactive", button, "protect_unlock=1", formType, asksForJSON)
	s.Want("423 inactive", "POST /one", "password="+password, formType, asksForJSON)
	s.Want("423 inactive", "GET /one", "", basic(password), asksForJSON)
	s.Want("423 paused", "POST /api/links/"+id+"/verify", fmt.Sprintf(`{"password":%q}`, password))
	s.Want("423 paused", "POST /api/user/files/"+id+"/password", fmt.Sprintf(`{"password":%q}`, password))
	s.Want("423 paused", "POST /login", login("one", password))
	require.Equal(t, []listedInvite{{Name: "Auditor"}}, s.invites(id))

	s.Want("200", "PATCH /resume", "", token)
	s.Opens("303", button, "protect_unlock=1", formType)
}
