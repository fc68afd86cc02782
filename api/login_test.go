package api_test

import (
	"encoding/json"
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
)

const ownChange = `{"url_code":"launch","old_url_pass":"open sesame","new_url_pass":"other"}`

// loggedIn returns a host whose requests carry a login token for the link.
func (h host) loggedIn() host {
	h.t.Helper()
	var answer struct {
		Token string `json:"access_token"`
	}
	require.NoError(h.t, json.Unmarshal([]byte(h.want(200, "POST /login", `{"url_code":"launch","url_pass":"open sesame"}`)), &answer))
	h.token = answer.Token
	return h
}

func TestLoginTokenEndsWhenItsLinkIsRenamedOrGone(t *testing.T) {
	for name, later := range map[string]*api.Link{
		"new code":   {Link: protect.Link{ID: launch.ID, Code: "renamed"}},
		"new domain": {Link: protect.Link{ID: launch.ID, Domain: "other.test", Code: launch.Code}},
		"deleted":    nil,
	} {
		t.Run(name, func(t *testing.T) {
			var current atomic.Pointer[api.Link]
			current.Store(&launch)
			h := newHost(t, api.Config{Authorize: allowAll, LinkByID: func(*http.Request, string) (api.Link, error) {
				if link := current.Load(); link != nil {
					return *link, nil
				}
				return api.Link{}, protect.ErrNotFound
			}})
			h.mux.Handle("GET /details", h.routes.RequireToken(func(http.ResponseWriter, *http.Request, api.Link) error { return nil }))
			h.want(200, "PATCH /api/links/42", `{"self_managed":true}`)
			h = h.loggedIn()
			lines := []string{"GET /validate_token", "GET /refresh_token", "GET /details"}
			for _, line := range lines {
				h.want(200, line, "")
			}
			current.Store(later)
			for _, line := range lines {
				assert.Contains(t, h.want(403, line, ""), "invalid_token")
			}
		})
	}
}
