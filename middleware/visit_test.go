package middleware_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

func TestFormArrivesAsABareGet(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	const query = "x=1&x=2&p=%2Fq"
	assert.Equal(t, 403, s.submit("/a?"+query, "wrong").Status)
	for _, when := range []string{"first", "unlocked in another tab", "protection removed"} {
		if when == "protection removed" {
			require.NoError(t, s.gate.Unprotect(t.Context(), link("a")))
		}
		got := s.submit("/a?"+query, password)
		assert.Equal(t, 303, got.Status, when)
		assert.Equal(t, destination, got.Header.Get("Location"), when)
		assert.Equal(t, arrival{method: "GET", query: query}, s.last(), when)
	}
}

func TestHostsOwnPostsPassUnchanged(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.submit("/a", password)
	body := "note=" + strings.Repeat("x", 160<<10)
	for _, target := range []string{"/a", "/public"} {
		assert.Equal(t, 307, s.do("POST", target, body).Status)
		assert.Equal(t, arrival{method: "POST", body: body}, s.last())
	}
}

func TestOtherMethodsStayShut(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	for _, method := range []string{"GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS"} {
		got := s.do(method, "/a?password="+password, "", "User-Agent", "Slackbot-LinkExpanding")
		assert.Equal(t, map[string]int{"GET": 200, "HEAD": 200, "OPTIONS": 200, "POST": 401, "PUT": 401, "DELETE": 401}[method], got.Status, method)
		assert.NotContains(t, fmt.Sprint(got), destination)
		got = s.do(method, "/a?password="+password, "")
		assert.Equal(t, 401, got.Status, method)
		assert.NotContains(t, fmt.Sprint(got), destination)
	}
	assert.Equal(t, 404, s.get("/missing").Status)
	assert.Empty(t, s.seen())
}

func TestSecretsOpenHoweverTyped(t *testing.T) {
	s := newSite(t, protect.Config{Hasher: protect.Bcrypt(4), HashEveryTime: true}, middleware.Config{})
	s.client.Jar = nil
	for set, typed := range map[protect.Secret]string{
		"caf\u00e9": "cafe\u0301", "secret": " secret\n", `a+b&c%;"`: `a+b&c%;"`, "a:b:c": "a:b:c",
		protect.Secret(strings.Repeat("密", 25)): strings.Repeat("密", 25),
	} {
		s.protect("a", protect.Protection{Password: set})
		assert.Equal(t, 303, s.submit("/a", typed).Status, typed)
		assert.Equal(t, 307, s.get("/a", "Authorization", basic(typed)).Status, typed)
	}
	s.protect("a", protect.Protection{Password: protect.Secret(strings.Repeat("a", 72))})
	assert.Equal(t, 403, s.submit("/a", strings.Repeat("a", 72)+"x").Status)
	s.protect("a", protect.Protection{PIN: "0042"})
	assert.Equal(t, 403, s.submit("/a", "42").Status)
	assert.Equal(t, 303, s.do("POST", "/a", "pin="+url.QueryEscape("００４２")).Status)
	multipart := "--b\r\nContent-Disposition: form-data; name=\"pin\"\r\n\r\n0042\r\n--b--\r\n"
	assert.Equal(t, 303, s.do("POST", "/a", multipart, "Content-Type", "multipart/form-data; boundary=b").Status)
}

func TestBasicIsForScriptsOnly(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	assert.Contains(t, s.get("/a").Header.Get("WWW-Authenticate"), "Basic")
	browser := s.get("/a", "Accept", "text/html", "Authorization", basic(password))
	assert.Equal(t, 401, browser.Status)
	assert.Empty(t, browser.Header.Get("WWW-Authenticate"))
	assert.Equal(t, 307, s.get("/a", "Authorization", basic(password)).Status)
	assert.Empty(t, s.last().authorization)

	off := newSite(t, protect.Config{}, middleware.Config{DisableBasic: true})
	assert.Equal(t, 401, off.get("/a", "Authorization", basic(password)).Status)
}

func TestBearerOpensItsOwnLinkUntilTheSecretChanges(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.protect("b", protect.Protection{Password: password})
	token, err := s.gate.Login(t.Context(), link("a"), protect.Attempt{Secret: password})
	require.NoError(t, err)
	bearer := "Bearer " + string(token.Value)
	assert.Equal(t, 307, s.get("/a", "Authorization", bearer).Status)
	assert.Empty(t, s.last().authorization)
	assert.Equal(t, 401, s.get("/b", "Authorization", bearer).Status)
	s.protect("a", protect.Protection{Password: "another"})
	assert.Equal(t, 401, s.get("/a", "Authorization", bearer).Status)
}

func TestAccessLink(t *testing.T) {
	var log bytes.Buffer
	s := newSite(t, protect.Config{Logger: slog.New(slog.NewTextHandler(&log, nil)), UnlockLifetime: time.Hour}, middleware.Config{})
	token, err := s.gate.GrantAccess(t.Context(), link("a"), time.Minute)
	require.NoError(t, err)
	target := "/a?x=%2f&protect_access=" + string(token.Value) + "&x=2"

	got := s.get(target)
	assert.Equal(t, 307, got.Status)
	assert.Equal(t, "x=%2f&x=2", s.last().query)
	assert.Equal(t, "no-referrer", got.Header.Get("Referrer-Policy"))
	require.Len(t, got.Cookies, 1)
	assert.LessOrEqual(t, got.Cookies[0].MaxAge, 60)
	assert.Equal(t, 307, s.get("/a").Status)

	require.NoError(t, s.gate.Revoke(t.Context(), link("a")))
	got = s.get(target)
	assert.Equal(t, 401, got.Status)
	assert.Contains(t, got.Body, "expired or was withdrawn")
	assert.Equal(t, 303, s.submit(target, password).Status)
	s.server.Close()
	assert.NotContains(t, log.String()+got.Body, string(token.Value))
}

func TestCrossOriginForms(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{TrustedOrigins: []string{"https://app.example"}})
	s.client.Jar = nil
	for origin, want := range map[string]int{"https://other.example": 403, "null": 403, "https://app.example": 303, s.server.URL: 303} {
		assert.Equal(t, want, s.submit("/a", password, "Origin", origin).Status, origin)
	}
}

func TestMountedUnderAPrefixWithCookiesBlocked(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.serve(httptest.NewServer(http.StripPrefix("/s", s.handler)))
	s.client.Jar = nil
	assert.NotContains(t, s.get("/s/a").Body, "action=")
	assert.Equal(t, destination, s.submit("/s/a", password).Header.Get("Location"))
}

func TestDeletedLinksStaleFormIsNotSentOnward(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{NotFound: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, "https://home.example/?"+r.URL.RawQuery, http.StatusTemporaryRedirect)
	})})
	got := s.submit("/missing?protect_access=token&x=1", password)
	assert.Equal(t, 303, got.Status)
	assert.Equal(t, "https://home.example/?x=1", got.Header.Get("Location"))
}

func TestUnlockLeavesTheHostsRulesInForce(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.serve(httptest.NewServer(s.guard.Wrap(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "paused", http.StatusLocked)
	}))))
	assert.Equal(t, 423, s.submit("/a", password).Status)
}

func TestAttemptIsOneWellFormedLogLine(t *testing.T) {
	var log bytes.Buffer
	s := newSite(t, protect.Config{Logger: slog.New(slog.NewTextHandler(&log, nil))}, middleware.Config{})
	log.Reset()
	s.submit("/a", "a wrong guess", "User-Agent", "say \"hi\"\tthere")
	s.server.Close()
	assert.Regexp(t, `^[^\n]+outcome=wrong[^\n]+channel=form ip=127.0.0.1 user_agent="say \\"hi\\"\?there"\n$`, log.String())
	assert.NotContains(t, log.String(), "a wrong guess")
}
