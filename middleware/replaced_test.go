package middleware_test

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/webtest"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/store"
)

// holdBack posts with a wrong Basic password, and runs meanwhile once the guard is
// waiting for the body. It returns the final status.
func (s *site) holdBack(meanwhile func()) int {
	conn, err := net.Dial("tcp", s.server.Listener.Addr().String())
	require.NoError(s.t, err)
	defer func() { _ = conn.Close() }()
	_, err = fmt.Fprintf(conn, "POST /a HTTP/1.1\r\nHost: sho.rt\r\nAuthorization: %s\r\nContent-Type: %s\r\n"+
		"Content-Length: 3\r\nExpect: 100-continue\r\n\r\n", basic("wrong"), formType)
	require.NoError(s.t, err)
	replies := bufio.NewReader(conn)
	status := func() int {
		response, err := http.ReadResponse(replies, nil)
		require.NoError(s.t, err)
		require.NoError(s.t, response.Body.Close())
		return response.StatusCode
	}
	require.Equal(s.t, http.StatusContinue, status())
	meanwhile()
	_, err = io.WriteString(conn, "x=1")
	require.NoError(s.t, err)
	return status()
}

func TestLinkReplacedWhileTheBodyIsHeldBackStaysShut(t *testing.T) {
	for name, successor := range map[string]*protect.Change{"none": nil, "public": {Remove: true}, "the guesser's": {Password: "wrong"}} {
		s := newSite(t, protect.Config{}, middleware.Config{})
		s.allow(describe)
		assert.Equal(t, 503, s.holdBack(func() {
			require.NoError(t, s.gate.Delete(t.Context(), link("a")))
			if successor != nil {
				_, err := s.gate.Create(t.Context(), link("a"), *successor)
				require.NoError(t, err)
			}
		}), name)
	}
}

func TestWrapWaitsForTheBodyBeforeItFindsTheLink(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	require.NoError(t, s.gate.Unprotect(t.Context(), link("a")))
	assert.Equal(t, 403, s.holdBack(func() { s.protect("a", protect.Protection{Password: password}) }))
}

func TestRecordUnderAnotherIDOpensNothingAndIsLogged(t *testing.T) {
	var log bytes.Buffer
	records := store.NewMemory()
	s := newSite(t, protect.Config{Store: records, Logger: slog.New(slog.NewTextHandler(&log, nil))}, middleware.Config{})
	joined, err := records.Get(t.Context(), "a")
	require.NoError(t, err)
	_, invite := s.invite(1)
	s.serve(httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.guard.ServeRecord(w, r, protect.Link{ID: "not-the-key", Code: "a"}, joined, http.HandlerFunc(describe))
	})))
	assert.Equal(t, 401, s.get("/a", asBrowser...).Status)
	for _, got := range []webtest.Reply{s.get("/a", "Authorization", basic("anything")), s.press("/a", "password="+password), s.press(invite, "")} {
		assert.Equal(t, 503, got.Status)
	}
	s.server.Close()
	assert.Equal(t, 3, strings.Count(log.String(), `passed with it" link_id=not-the-key`))
}
