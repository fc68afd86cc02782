package api_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
	"github.com/protect/protect/protecttest"
)

func TestEditKeepsThePassword(t *testing.T) {
	routes, gate, link := newHost(t, api.Config{}).routes, protecttest.NewGate(t, protect.Config{}), protect.Link{ID: "1"}
	require.NoError(t, gate.Protect(t.Context(), link, protect.Protection{Password: "hunter2"}))
	change, err := routes.PrepareEdit(api.Fields{Hint: new("Cave")})
	require.NoError(t, err)
	status, err := gate.Update(t.Context(), link, change)
	require.NoError(t, err)
	assert.Equal(t, protect.TypePassword, status.Type)
	assert.Equal(t, "Cave", status.Hint)

	change, err = routes.PrepareEdit(api.Fields{})
	require.NoError(t, err)
	assert.Zero(t, change)
	_, err = routes.PrepareEdit(api.Fields{PIN: new(protect.Secret("1"))})
	assert.ErrorContains(t, err, "4 or 6 digits")
}

func TestRefuseHashesCoversEveryWayToImport(t *testing.T) {
	hash, err := protect.Bcrypt(4).Hash("a", "")
	require.NoError(t, err)
	for refuses, status := range map[bool]int{false: 200, true: 400} {
		h := newHost(t, api.Config{RefuseHashes: refuses, Authorize: func(*http.Request, api.Action, api.Link) error { return nil }})
		h.want(status, "PATCH /api/links/42", `{"password_hash":"`+string(hash)+`"}`)
		h.want(status, "PATCH /api/links/42", `{"pin_hash":"`+string(hash)+`"}`)
		h.want(status, "PUT /api/update-password", `{"url_id":"42","password_hash":"`+string(hash)+`"}`)
		for _, prepare := range []func(api.Fields) (protect.Change, error){h.routes.Prepare, h.routes.PrepareEdit} {
			_, err := prepare(api.Fields{PasswordHash: &hash})
			assert.Equal(t, refuses, err != nil)
		}
	}
}
