package api_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

const lockoutsPath = " /api/link-lockouts/42"

func newLockoutsHost(t *testing.T, cfg protect.Config) (host, *protect.Gate) {
	gate := protecttest.NewGate(t, cfg)
	require.NoError(t, gate.Protect(t.Context(), launch.Link, protect.Protection{Password: "open sesame"}))
	guard, err := middleware.New(gate, middleware.Config{})
	require.NoError(t, err)
	routes, err := api.New(guard, api.Config{LinkByID: findLaunch, LinkByCode: findLaunch, Authorize: func(_ *http.Request, action api.Action, _ api.Link) error {
		assert.Equal(t, api.ActionLockouts, action)
		return nil
	}})
	require.NoError(t, err)
	h := host{t: t, mux: http.NewServeMux()}
	routes.MountAll(h.mux)
	h.server = httptest.NewServer(h.mux)
	t.Cleanup(h.server.Close)
	return h, gate
}

func TestHundredLockoutsAreListedAndAllAreCleared(t *testing.T) {
	h, gate := newLockoutsHost(t, protect.Config{Limits: protect.Limits{Client: protect.Rule{Failures: 1}, PasswordLink: protect.Rule{Failures: 150}}})
	for i := range 150 {
		_, err := gate.Verify(t.Context(), launch.Link, protect.Attempt{Secret: "wrong", Client: protect.Client{IP: netip.AddrFrom4([4]byte{192, 0, 2, byte(i)})}})
		require.ErrorIs(t, err, protect.ErrWrongSecret)
	}
	var list struct{ Lockouts []struct{ Client *string } }
	require.NoError(t, json.Unmarshal([]byte(h.want(200, "GET"+lockoutsPath, "")), &list))
	require.Len(t, list.Lockouts, 100)
	assert.Nil(t, list.Lockouts[0].Client)
	assert.Contains(t, *list.Lockouts[1].Client, "192.0.2.")
	h.want(200, "DELETE"+lockoutsPath, "")
	assert.JSONEq(t, `{"lockouts":[]}`, h.want(200, "GET"+lockoutsPath, ""))
}

func TestLockoutRoutesNeedALimiterThatCanAndTheirOwnMount(t *testing.T) {
	h, _ := newLockoutsHost(t, protect.Config{Limiter: struct{ protect.Limiter }{protect.NewMemoryLimiter(0)}})
	for _, method := range []string{"GET", "DELETE"} {
		assert.Contains(t, h.want(501, method+lockoutsPath, ""), `"code":"unsupported"`)
	}
	_, pattern := newInvitingHost(t, nil).mux.Handler(httptest.NewRequest(http.MethodGet, lockoutsPath[1:], nil))
	assert.Empty(t, pattern)
}
