package middleware_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/webtest"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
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
	assert.Equal(t, 3, strings.Count(log.String(), `ServeRecord or AllowRecord" link_id=not-the-key`))
}

// heldBack is a body that its client sends only after a while, and after something else has happened.
type heldBack struct {
	io.Reader
	meanwhile func()
}

func (b *heldBack) Read(p []byte) (int, error) {
	if b.meanwhile != nil {
		time.Sleep(time.Minute)
		b.meanwhile()
		b.meanwhile = nil
	}
	return b.Reader.Read(p)
}

func TestHeldBackFormOutlastsNoChange(t *testing.T) {
	for name, c := range map[string]struct {
		code      string
		meanwhile func(*protect.Gate, protect.Invite) error
		want      int
	}{
		"nothing changes": {code: "a", want: 200, meanwhile: func(*protect.Gate, protect.Invite) error { return nil }},
		"a public link is protected": {code: "public", want: 503, meanwhile: func(g *protect.Gate, _ protect.Invite) error {
			return g.Protect(context.Background(), link("public"), protect.Protection{PIN: "0042"})
		}},
		"unlocks are revoked": {code: "a", want: 503, meanwhile: func(g *protect.Gate, _ protect.Invite) error {
			return g.Revoke(context.Background(), link("a"))
		}},
		"the invite is withdrawn": {code: "a", want: 401, meanwhile: func(g *protect.Gate, i protect.Invite) error {
			return g.WithdrawInvite(context.Background(), link("a"), i.ID)
		}},
	} {
		synctest.Test(t, func(t *testing.T) {
			gate := protecttest.NewGate(t, protect.Config{})
			require.NoError(t, gate.Protect(t.Context(), link("a"), protect.Protection{Password: password}))
			guard, err := middleware.New(gate, middleware.Config{})
			require.NoError(t, err)
			body := &heldBack{Reader: strings.NewReader("comment=mine")}
			w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/", body)
			r.Header.Set("Content-Type", formType)
			invite := protecttest.Invited(t, guard, link("a"), "Guest", r)
			body.meanwhile = func() { require.NoError(t, c.meanwhile(gate, invite)) }

			assert.Equal(t, c.want == 200, guard.Allow(w, r, link(c.code)), name)
			assert.Equal(t, c.want, w.Code, name)
		})
	}
}
