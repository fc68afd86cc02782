package api_test

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

const invitesPath = " /api/link-invites/42"

func newInvitingHost(t *testing.T, refusal error) host {
	h := newHost(t, api.Config{Authorize: func(_ *http.Request, action api.Action, _ api.Link) error {
		if action == api.ActionInvite {
			return refusal
		}
		return nil
	}})
	h.routes.MountInvites(h.mux)
	return h
}

func TestInviteRoutes(t *testing.T) {
	h := newInvitingHost(t, nil)
	assert.JSONEq(t, `{"invites":[]}`, h.want(200, "GET"+invitesPath, ""))
	var made struct {
		ID, Password, Token string
		CreatedAt           string `json:"created_at"`
	}
	require.NoError(t, json.Unmarshal([]byte(h.want(201, "POST"+invitesPath, `{"name":"<b>Guest</b>","max_uses":1}`)), &made))
	assert.NotEmpty(t, made.Token)
	assert.JSONEq(t, `{"invites":[{"id":"`+made.ID+`","name":"<b>Guest</b>","uses":0,"max_uses":1,"created_at":"`+made.CreatedAt+
		`","expires_at":null,"first_used_at":null,"last_used_at":null}]}`, h.want(200, "GET"+invitesPath, ""))

	entry := `{"password":"` + made.Password + `"}`
	assert.NotContains(t, h.want(200, "POST /api/links/42/verify", entry)+h.want(200, "GET /api/links/slug/launch", ""), "Guest")
	assert.Contains(t, h.want(403, "POST /api/links/42/verify", entry), "invite_used_up")
	h.want(401, "POST /login", `{"url_code":"launch","url_pass":"`+made.Password+`"}`)
	assert.Contains(t, h.want(200, "GET"+invitesPath, ""), `"uses":1`)

	h.want(200, "DELETE"+invitesPath+"/"+made.ID, "")
	assert.Contains(t, h.want(404, "DELETE"+invitesPath+"/"+made.ID, ""), "no such invite")
	assert.Contains(t, h.want(404, "GET /api/link-invites/43", ""), "no such link")
}

func TestBadInviteRequestsNameTheField(t *testing.T) {
	h := newInvitingHost(t, nil)
	for body, field := range map[string]string{
		`{}`: "name", `{"name":"` + strings.Repeat("a", 101) + `"}`: "name", `{"name":"a","max_uses":0}`: "max_uses", `{"name":"a","max_use":1}`: "max_use",
		`{"name":"a","ttl_seconds":0}`: "ttl_seconds", `{"name":"a","ttl_seconds":18446744074}`: "ttl_seconds",
	} {
		assert.Contains(t, h.want(400, "POST"+invitesPath, body), `"field":"`+field+`"`)
	}
	assert.Equal(t, 1, h.store.Calls("Put"))
	h.want(200, "PATCH /api/links/42", `{"remove_protection":true}`)
	assert.Contains(t, h.want(400, "POST"+invitesPath, `{"name":"a"}`), "not_protected")
}

func TestInviteRoutesNeedTheirOwnMountAndAction(t *testing.T) {
	h := newInvitingHost(t, api.ErrForbidden)
	for _, line := range []string{"POST" + invitesPath, "GET" + invitesPath, "DELETE" + invitesPath + "/x"} {
		h.want(403, line, `{"name":"a"}`)
	}
	_, pattern := newHost(t, api.Config{}).mux.Handler(httptest.NewRequest(http.MethodGet, invitesPath[1:], nil))
	assert.Empty(t, pattern)
}

func TestDestinationThatRefusesSpendsNoUse(t *testing.T) {
	var asked atomic.Int32
	h := newHost(t, api.Config{
		Authorize: func(*http.Request, api.Action, api.Link) error { return nil },
		Destination: func(*http.Request, api.Link) (string, error) {
			switch asked.Add(1) {
			case 1:
				return "", &api.Error{Status: http.StatusLocked, Code: "paused", Message: "Paused."}
			case 2:
				return "", errors.New("database is down")
			}
			return "https://example.com/", nil
		},
	})
	h.routes.MountInvites(h.mux)
	var made struct{ Password string }
	require.NoError(t, json.Unmarshal([]byte(h.want(201, "POST"+invitesPath, `{"name":"Guest","max_uses":1}`)), &made))
	h.want(403, "POST /api/links/42/verify", `{"password":"wrong"}`)
	for _, status := range []int{423, 503, 200, 403} {
		h.want(status, "POST /api/links/42/verify", `{"password":"`+made.Password+`"}`)
	}
	assert.EqualValues(t, 3, asked.Load(), "once for each entry that could have got in")
}

func TestRouteThatGivesNothingSpendsNoUse(t *testing.T) {
	gate := protecttest.NewGate(t, protect.Config{AskEveryTime: true})
	require.NoError(t, gate.Protect(t.Context(), launch.Link, protect.Protection{Password: "open sesame"}))
	invite, err := gate.CreateInvite(t.Context(), launch.Link, protect.Invite{Name: "Guest", MaxUses: 1})
	require.NoError(t, err)
	guard, err := middleware.New(gate, middleware.Config{})
	require.NoError(t, err)
	routes, err := api.New(guard, api.Config{LinkByID: findLaunch, LinkByCode: findLaunch})
	require.NoError(t, err)
	mux := http.NewServeMux()
	routes.Mount(mux)
	h := host{t: t, server: httptest.NewServer(mux)}
	defer h.server.Close()

	entry := `{"password":"` + string(invite.Password) + `"}`
	assert.Contains(t, h.want(400, "POST /api/user/files/42/password", entry), "asks every time")
	assert.Contains(t, h.want(400, "POST /login", `{"url_code":"launch","url_pass":"`+string(invite.Password)+`"}`), "asks every time")
	h.want(200, "POST /login", `{"url_code":"launch","url_pass":"open sesame"}`)
	h.want(200, "POST /api/links/42/verify", entry)
}

func TestExtendRoute(t *testing.T) {
	var refused api.Action
	h := newHost(t, api.Config{Authorize: func(_ *http.Request, action api.Action, _ api.Link) error {
		if action == refused {
			return api.ErrForbidden
		}
		return nil
	}})
	h.mux = http.NewServeMux()
	h.server.Config.Handler = h.mux
	h.routes.MountAll(h.mux)
	type limits struct {
		ID        string
		MaxUses   *int       `json:"max_uses"`
		ExpiresAt *time.Time `json:"expires_at"`
	}
	send := func(status int, line, body string) (got limits) {
		require.NoError(t, json.Unmarshal([]byte(h.want(status, line, body)), &got))
		return got
	}
	made := send(201, "POST"+invitesPath, `{"name":"Guest","max_uses":2,"ttl_seconds":3600}`)
	patch := "PATCH" + invitesPath + "/" + made.ID

	for body, field := range map[string]string{
		`{"max_uses":1}`: "max_uses", `{"max_uses":0}`: "max_uses", `{"max_uses":"many"}`: "max_uses", `{"max_use":9}`: "max_use",
		`{"ttl_seconds":60,"max_uses":9}`: "ttl_seconds", `{"ttl_seconds":0}`: "ttl_seconds", `{"ttl_seconds":99999999999}`: "ttl_seconds",
	} {
		assert.Contains(t, h.want(400, patch, body), `"field":"`+field+`"`, body)
	}
	assert.Equal(t, made, send(200, patch, `{}`))
	assert.Equal(t, limits{made.ID, new(3), made.ExpiresAt}, send(200, patch, `{"max_uses":3}`))
	assert.WithinDuration(t, time.Now().Add(2*time.Hour), *send(200, patch, `{"ttl_seconds":7200}`).ExpiresAt, time.Minute)
	assert.Equal(t, limits{ID: made.ID}, send(200, patch, `{"max_uses":null,"ttl_seconds":null}`))
	assert.Contains(t, h.want(404, "PATCH"+invitesPath+"/unknown", `{}`), "no such invite")

	refused = api.ActionInvite
	h.want(200, patch, `{}`)
	assert.JSONEq(t, h.want(200, "PATCH /api/links/42", `{}`), h.want(200, "GET /api/link-protection/42", ""))
	h.want(404, "GET /api/link-protection/43", "")
	refused = api.ActionExtendInvite
	h.want(403, patch, `{}`)
	refused = api.ActionView
	h.want(403, "GET /api/link-protection/42", "")
}

func TestOnlyMountAllHasTheNewerRoutes(t *testing.T) {
	h := newInvitingHost(t, nil)
	for _, r := range []*http.Request{
		httptest.NewRequest(http.MethodPatch, "/api/link-invites/42/x", nil), httptest.NewRequest(http.MethodGet, "/api/link-protection/42", nil),
	} {
		_, pattern := h.mux.Handler(r)
		assert.Empty(t, pattern)
	}
}
