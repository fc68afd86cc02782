package middleware_test

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

func (s *site) invite(maxUses int) (invite protect.Invite, target string) {
	invite, err := s.gate.CreateInvite(s.t.Context(), link("a"), protect.Invite{Name: "A private name", MaxUses: maxUses})
	require.NoError(s.t, err)
	return invite, "/a?x=1&protect_access=" + string(invite.Token)
}

func (s *site) uses() int {
	all, err := s.gate.Invites(s.t.Context(), link("a"))
	require.NoError(s.t, err)
	return all[0].Uses
}

func TestOneTimeInviteLink(t *testing.T) {
	eachMount(t, protect.Config{}, func(t *testing.T, s *site) {
		invite, target := s.invite(1)
		for _, method := range []string{"GET", "HEAD", "POST", "PUT"} {
			assert.Equal(t, 401, s.do(method, target, "").Status)
		}
		page := s.get(target+".", asBrowser...).Body
		assert.Contains(t, page, "Open the link")
		assert.NotRegexp(t, `type="password"|A private name|`+string(invite.Token), page)
		assert.Equal(t, 403, s.do("POST", target, "protect_unlock=1", "Origin", "https://other.example").Status)
		assert.Contains(t, s.do("POST", target, "protect_unlock=1", "Origin", "https://other.example").Body, "Open the link")
		require.Zero(t, s.uses())

		for range 5 {
			s.submit("/a", "wrong")
		}
		assert.Equal(t, "GET form "+invite.ID+" x=1", s.back("/a", s.press(target, "")).Body, "whatever the limits say")
		assert.Equal(t, "GET cookie "+invite.ID+" x=1", s.get(target, asBrowser...).Body)
		assert.Equal(t, 200, s.back("/a", s.press(target, "")).Status)
		assert.Equal(t, 1, s.uses())

		jar := s.client.Jar
		s.client.Jar = nil
		assert.Contains(t, s.get(target).Body, "already been used")
		assert.Contains(t, s.press(target, "").Body, "already been used")
		assert.Contains(t, s.do("POST", target, "protect_unlock=1", "Accept", "application/json").Body, "invite_used_up")
		assert.Contains(t, s.get(target[:len(target)-1]).Body, "incomplete")

		s.client.Jar = jar
		require.NoError(t, s.gate.WithdrawInvite(t.Context(), link("a"), invite.ID))
		assert.Equal(t, 401, s.get("/a").Status)
		assert.Contains(t, s.get(target).Body, "invite was withdrawn")
	})
}

func TestInvitePasswordOpensByFormAndBasic(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.host(describe)
	s.client.Jar = nil
	invite, _ := s.invite(2)
	assert.Equal(t, "GET form "+invite.ID, s.submit("/a", string(invite.Password)).Body)
	assert.Equal(t, "GET basic "+invite.ID, s.get("/a", "Authorization", basic(string(invite.Password))).Body)
	assert.Contains(t, s.submit("/a", string(invite.Password)).Body, "already been used")
}

func TestHostsOwnPageNeedKnowNothingOfInvites(t *testing.T) {
	says := func(text string) func(io.Writer, *http.Request, middleware.View) error {
		return func(w io.Writer, _ *http.Request, v middleware.View) error {
			_, err := io.WriteString(w, text+v.Message)
			return err
		}
	}
	s := newSite(t, protect.Config{}, middleware.Config{Render: says("Password? ")})
	_, target := s.invite(1)
	assert.Contains(t, s.get(target).Body, "Open the link")
	assert.Equal(t, destination, s.back("/a", s.press(target, "")).Header.Get("Location"))
	s.client.Jar = nil
	assert.Contains(t, s.get(target).Body, "Password? This invite has already been used")
	assert.Equal(t, destination, s.submit(target, password).Header.Get("Location"))

	s = newSite(t, protect.Config{}, middleware.Config{RenderInvite: says("Come in")})
	_, target = s.invite(1)
	assert.Equal(t, "Come in", s.get(target).Body)
}

func TestInactiveLinkSpendsNoUse(t *testing.T) {
	var state atomic.Value
	s := newSite(t, protect.Config{}, middleware.Config{Inactive: func(*http.Request, protect.Link) (bool, error) {
		if state.Load() == "unknown" {
			return false, errors.New("down")
		}
		return state.Load() == "paused", nil
	}})
	invite, target := s.invite(1)
	s.get(target, asBrowser...)
	for now, want := range map[string]int{"paused": 423, "unknown": 503} {
		state.Store(now)
		got := s.press(target, "")
		assert.Equal(t, want, got.Status)
		assert.Contains(t, got.Body, "Open the link", "the button may yet work")
		assert.Equal(t, want, s.submit("/a", string(invite.Password)).Status)
	}
	assert.Zero(t, s.uses())
	state.Store("active")
	assert.Equal(t, 307, s.back("/a", s.press(target, "")).Status)
}

func TestInvitedHelper(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/a", nil)
	invite := protecttest.Invited(t, s.guard, link("a"), "Guest", r)
	s.guard.Serve(w, r, link("a"), http.HandlerFunc(describe))
	assert.Equal(t, "GET cookie "+invite.ID, w.Body.String())
}
