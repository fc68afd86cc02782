package api_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect/api"
)

const guestsRoute = "POST /api/link-guests/42"

type newInvite struct {
	ID, Name, Password, Token string
	Uses                      int
	MaxUses                   int `json:"max_uses"`
}

// newWholeHost has every route, and refuses one action.
func newWholeHost(t *testing.T, refused api.Action) host {
	h := newHost(t, api.Config{Authorize: func(r *http.Request, action api.Action, _ api.Link) error {
		if action == refused || action != api.ActionSelfChange && r.Header.Get("Authorization") != "" {
			return api.ErrForbidden
		}
		return nil
	}})
	h.mux = http.NewServeMux()
	h.routes.MountAll(h.mux)
	h.server = httptest.NewServer(h.mux)
	t.Cleanup(h.server.Close)
	return h
}

func (h host) inviteGuests(body string) []newInvite {
	var made struct{ Invites []newInvite }
	require.NoError(h.t, json.Unmarshal([]byte(h.want(201, guestsRoute, body)), &made))
	return made.Invites
}

func (h host) enter(status int, invite newInvite) {
	h.t.Helper()
	h.want(status, "POST /api/links/42/verify", `{"password":"`+invite.Password+`"}`)
}

func TestGuestListRoute(t *testing.T) {
	h := newWholeHost(t, "")
	for body, says := range map[string]string{
		`{"names":["Ann"," ","Cy"]}`:                         "names[1]",
		`{"names":[` + strings.Repeat(`"x",`, 100) + `"x"]}`: "names[100]",
		`{"names":[]}`:                      `"field":"names"`,
		`{"names":"Ann"}`:                   "must be a list",
		`{"names":["Ann"],"max_uses":0}`:    `"field":"max_uses"`,
		`{"names":["Ann"],"ttl_seconds":0}`: `"field":"ttl_seconds"`,
	} {
		assert.Contains(t, h.want(400, guestsRoute, body), says)
	}
	assert.JSONEq(t, `{"invites":[]}`, h.want(200, "GET"+invitesPath, ""))

	made := h.inviteGuests(`{"names":["Bo","Ann"],"max_uses":1,"ttl_seconds":60}`)
	require.Len(t, made, 2)
	for i, name := range []string{"Bo", "Ann"} {
		assert.Equal(t, name, made[i].Name)
		h.enter(200, made[i])
		h.enter(403, made[i])
	}
}

func TestReissueRoute(t *testing.T) {
	h := newWholeHost(t, "")
	invite := h.inviteGuests(`{"names":["Ann"],"max_uses":9}`)[0]
	for _, body := range []string{"", "{}"} {
		h.enter(200, invite)
		old, route := invite, "POST"+invitesPath+"/"+invite.ID+"/reissue"
		h.want(400, route, `{"max_uses":20}`)
		require.NoError(t, json.Unmarshal([]byte(h.want(201, route, body)), &invite))
		assert.Equal(t, newInvite{invite.ID, "Ann", invite.Password, invite.Token, old.Uses + 1, 9}, invite)
		h.enter(403, old)
		assert.Contains(t, h.want(404, route, body), "no such invite")
	}
}

func TestNewRoutesSlipThroughNoOldHook(t *testing.T) {
	const reissue = "POST" + invitesPath + "/aaaaaaaaaa/reissue"
	for _, c := range []struct {
		route   string
		refused api.Action
	}{
		{guestsRoute, api.ActionInviteGuests}, {guestsRoute, api.ActionInvite}, {reissue, api.ActionReissueInvite}, {reissue, api.ActionInvite},
	} {
		newWholeHost(t, c.refused).want(403, c.route, `{}`)
		method, path, _ := strings.Cut(c.route, " ")
		_, pattern := newInvitingHost(t, nil).mux.Handler(httptest.NewRequest(method, path, nil))
		assert.Empty(t, pattern, "only MountAll has it")
	}
}

func TestPatchKeepsInvitesOnlyIfAsked(t *testing.T) {
	h := newWholeHost(t, "")
	invite := h.inviteGuests(`{"names":["Ann"]}`)[0]
	assert.Contains(t, h.want(400, "PATCH /api/links/42", `{"remove_protection":true,"keep_invites":true}`), `"field":"keep_invites"`)
	assert.NotContains(t, h.want(200, "PATCH /api/links/42", `{"password":"newer","keep_invites":true}`), "invite")
	h.want(403, "POST /api/links/42/verify", right)
	h.enter(200, invite)
	h.want(200, "PATCH /api/links/42", `{"password":"newest"}`)
	h.enter(403, invite)
}

func TestKnowingThePasswordRevealsAndAddsNoInvite(t *testing.T) {
	h := newWholeHost(t, "")
	h.want(200, "PATCH /api/links/42", `{"self_managed":true}`)
	invite := h.inviteGuests(`{"names":["Ann"]}`)[0]
	var login struct {
		Token string `json:"access_token"`
	}
	require.NoError(t, json.Unmarshal([]byte(h.want(200, "POST /login", `{"url_code":"launch","url_pass":"open sesame"}`)), &login))
	h.token = login.Token
	for _, route := range []string{guestsRoute, "GET" + invitesPath, "POST" + invitesPath + "/" + invite.ID + "/reissue", "PATCH /api/links/42"} {
		h.want(403, route, `{}`)
	}
	const change = `"url_code":"launch","old_url_pass":"open sesame","new_url_pass":"newer"`
	h.want(400, "POST /change_password", `{`+change+`,"keep_invites":true}`)
	assert.NotRegexp(t, "Ann|invite", h.want(200, "POST /change_password", `{`+change+`}`))
	h.token = ""
	h.enter(403, invite)
}

func TestRevokeKeepsInvitesOnlyIfAsked(t *testing.T) {
	const revoke = "POST /api/links/42/revoke"
	h := newWholeHost(t, "")
	guest := h.inviteGuests(`{"names":["Ann"]}`)[0]
	h.want(200, revoke, `{"keep_invites":true}`)
	h.want(400, revoke, `keep_invites=true`)
	h.enter(200, guest)
	h.want(200, revoke, `anything else`)
	h.enter(403, guest)
}
