package main

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func TestSigningOutEndsCopiesOfTheCookie(t *testing.T) {
	s := start(t, options{apiKey: "owner"})
	s.client.Jar = nil
	signIn := func() string {
		cookie, err := http.ParseSetCookie(s.expect(http.StatusSeeOther, "/dashboard/sign-in", "key=owner").Header.Get("Set-Cookie"))
		require.NoError(t, err)
		return cookie.Value
	}
	isSignedIn := func(cookie string) bool {
		s.header.Set("Cookie", sessionCookie+"="+cookie)
		return find(t, `(Sign (in|out))`, s.expect(http.StatusOK, "/", "").Body) == "Sign out"
	}
	released, err := s.sessionCodec(owner).Encode(sessionCookie, owner)
	require.NoError(t, err)
	other := signIn()

	for _, cookie := range []string{signIn(), released} {
		require.True(t, isSignedIn(cookie))
		s.expect(http.StatusSeeOther, "/dashboard/sign-out", "x")
		assert.False(t, isSignedIn(cookie))
	}
	assert.True(t, isSignedIn(other))

	s.exec("DROP TABLE ended_sessions")
	s.expect(http.StatusServiceUnavailable, "/", "")
}

func TestSecondPressOfDeleteIsNoError(t *testing.T) {
	m := manage(t, protect.Change{Password: "hunter2"})
	for range 2 {
		m.expect(http.StatusSeeOther, m.page+"/delete", "from_page=yes")
	}
	m.expect(http.StatusNotFound, m.page+"/delete", "from=script")
	assert.Contains(t, m.expect(http.StatusNotFound, m.page, "").Body, `id="back"`)
}
