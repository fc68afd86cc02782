package main

import (
	"net/http/httptest"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/examples/internal/apitest"
)

func TestOneTimeDownloadResumesForFree(t *testing.T) {
	gate, err := newGate()
	require.NoError(t, err)
	handler, err := newHandler(gate, fstest.MapFS{"a.txt": {Data: []byte("0123-classified")}}, "open sesame")
	require.NoError(t, err)
	server := httptest.NewServer(handler)
	defer server.Close()
	c := apitest.Client{T: t, URL: server.URL, Locked: "classified"}
	c.Want("401", "GET /files/a.txt", "") // which locks it
	file := protect.Link{ID: fileID("a.txt"), Code: "a.txt"}
	invite, err := gate.CreateInvite(t.Context(), file, protect.Invite{Name: "Auditor", MaxUses: 1})
	require.NoError(t, err)
	uses := func() int {
		invites, err := gate.Invites(t.Context(), file)
		require.NoError(t, err)
		return invites[0].Uses
	}
	const form = "Content-Type: application/x-www-form-urlencoded"
	address := "/files/a.txt?protect_access=" + string(invite.Token)

	c.Want("401", "HEAD "+address, "")
	c.Want("401", "GET "+address, "", "Range: bytes=0-")
	require.Zero(t, uses())

	first := c.Want("206", "POST "+address, "protect_unlock=1", form, "Range: bytes=0-4")
	require.Equal(t, "0123-", first.Body)
	held := "Cookie: " + first.Cookies[0].Name + "=" + first.Cookies[0].Value
	for _, path := range []string{address, "/files/a.txt"} {
		require.Equal(t, "classified", c.Opens("206", "GET "+path, "", held, "Range: bytes=5-").Body)
		c.Opens("206", "GET "+path, "", held, "Range: bytes=0-1,5-")
	}
	require.Equal(t, 1, uses())

	c.Want("401", "GET "+address, "", "Range: bytes=5-")
	c.Want("403 invite_used_up", "POST "+address, "protect_unlock=1", form, "Accept: application/json")
	require.NoError(t, gate.WithdrawInvite(t.Context(), file, invite.ID))
	c.Want("401", "GET /files/a.txt", "", held, "Range: bytes=5-")
}
