package middleware_test

import (
	"bufio"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/securecookie"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

// host puts another handler behind the site's guard, and outer in front of it.
func (s *site) host(handler http.HandlerFunc, outer ...func(http.Handler) http.Handler) {
	guarded := s.guard.Wrap(handler)
	for _, wrap := range outer {
		guarded = wrap(guarded)
	}
	s.serve(httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// A client that has hung up its side would otherwise race its own attempt.
		guarded.ServeHTTP(w, r.WithContext(context.WithoutCancel(r.Context())))
	})))
}

// raw sends bytes, hangs up its side, and returns the first status line.
func (s *site) raw(request string) string {
	conn, err := net.Dial("tcp", s.server.Listener.Addr().String())
	require.NoError(s.t, err)
	defer func() { _ = conn.Close() }()
	_, err = io.WriteString(conn, request)
	require.NoError(s.t, err)
	require.NoError(s.t, conn.(*net.TCPConn).CloseWrite())
	line, err := bufio.NewReader(conn).ReadString('\n')
	require.NoError(s.t, err)
	return strings.TrimSpace(line)
}

// waysIn are the starts of posts that reach the handler: public, by cookie and by Basic.
func (s *site) waysIn() []string {
	cookie := s.submit("/a", password).Cookies[0]
	const rest = " HTTP/1.1\r\nHost: sho.rt\r\nContent-Type: " + formType + "\r\n"
	return []string{
		"POST /public" + rest,
		"POST /a" + rest + "Cookie: " + cookie.Name + "=" + cookie.Value + "\r\n",
		"POST /a" + rest + "Authorization: " + basic(password) + "\r\n",
	}
}

func parseForm(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = r.ParseMultipartForm(1 << 20) // the guard is what is tested
		next.ServeHTTP(w, r)
	})
}

func TestHandlerSeesABodyThatWasCutShort(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	ways, results := s.waysIn(), make(chan string, 1)
	s.host(func(_ http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		results <- fmt.Sprint(string(body), " ", err)
	})
	for _, way := range ways {
		require.Contains(t, s.raw(way+"Content-Length: 12\r\n\r\namount=10"), "200")
		assert.Equal(t, "amount=10 unexpected EOF", <-results)
	}
}

func TestHandlerDecidesWhetherAnUploadContinues(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	ways := s.waysIn()
	s.host(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusInsufficientStorage) })
	const large, chunked = "Content-Length: 9000000\r\nExpect: 100-continue\r\n\r\n", "Transfer-Encoding: chunked\r\nExpect: 100-continue\r\n\r\n"
	for _, way := range ways {
		upload := strings.Replace(way, formType, "multipart/form-data; boundary=b", 1)
		for _, request := range []string{way + large, upload + large, upload + chunked} {
			assert.Contains(t, s.raw(request), "507", request)
		}
	}
	assert.Contains(t, s.raw(ways[0]+chunked), "507")
	locked := strings.Replace(ways[0], "/public", "/a", 1)
	assert.Contains(t, s.raw(locked+large), "413")
}

func TestFormThatAsksBeforeItSendsIsStillOurs(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	cookie := s.submit("/a", password).Cookies[0]
	for target, length := range map[string]int64{"/public": 33, "/a": -1} {
		r := httptest.NewRequest(http.MethodPost, target, strings.NewReader("protect_unlock=1&password="+password))
		r.ContentLength, r.Header = length, http.Header{"Content-Type": {formType}, "Expect": {"100-continue"}}
		r.AddCookie(cookie)
		s.handler.ServeHTTP(httptest.NewRecorder(), r)
		assert.Equal(t, arrival{method: "GET"}, s.last(), target)
	}
}

func TestTrailersReachTheHandler(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	ways, sums := s.waysIn(), make(chan string, 1)
	s.host(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		sums <- r.Trailer.Get("Sum")
	})
	for _, way := range ways {
		s.raw(way + "Transfer-Encoding: chunked\r\nTrailer: Sum\r\n\r\n3\r\na=1\r\n0\r\nSum: 7\r\n\r\n")
		assert.Equal(t, "7", <-sums, way)
	}
}

func TestUploadsLeaveNoTemporaryFiles(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	s := newSite(t, protect.Config{}, middleware.Config{})
	files := func() int {
		entries, err := os.ReadDir(dir)
		assert.NoError(t, err)
		return len(entries)
	}
	s.host(func(_ http.ResponseWriter, r *http.Request) {
		assert.NoError(t, r.ParseMultipartForm(1))
		assert.Positive(t, files())
	})
	upload := "--b\r\nContent-Disposition: form-data; name=f; filename=f\r\n\r\nsome bytes\r\n--b--\r\n"
	for _, credentials := range []string{basic(password), ""} {
		got := s.do("POST", "/a", upload, "Content-Type", "multipart/form-data; boundary=b", "Authorization", credentials)
		require.Equal(t, 200, got.Status)
	}
	s.server.Close()
	assert.Zero(t, files())
}

type gzipWriter struct {
	http.ResponseWriter
	compressed io.Writer
}

func (w gzipWriter) Write(b []byte) (int, error) { return w.compressed.Write(b) }

func TestPageSurvivesASimpleGzipWrapper(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.host(nil, func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Encoding", "gzip")
			compressed := gzip.NewWriter(w)
			next.ServeHTTP(gzipWriter{w, compressed}, r)
			assert.NoError(t, compressed.Close())
		})
	})
	assert.Contains(t, s.get("/a").Body, "</html>")
}

func TestOuterParseFormKeepsTheRules(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.host(func(w http.ResponseWriter, r *http.Request) {
		_, _ = fmt.Fprint(w, r.Method, r.FormValue("x"), r.Form["password"], r.PostForm, r.MultipartForm)
	}, parseForm)
	assert.Equal(t, 413, s.do("POST", "/a", "password="+password+"&padding="+strings.Repeat("x", 17<<10)).Status)
	assert.Contains(t, s.raw("POST /a HTTP/1.1\r\nHost: sho.rt\r\nContent-Type: "+formType+"\r\nTransfer-Encoding: chunked\r\n\r\n"+
		"5000\r\npassword=hunter2&x="+strings.Repeat("x", 0x5000-19)+"\r\n0\r\n\r\n"), "413")
	assert.Equal(t, "GET1[] map[] <nil>", s.submit("/a?x=1", password).Body)
}

func TestFormWithOnlyOurFieldsIsOurs(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	require.Equal(t, 303, s.do("POST", "/a", "password="+password).Status)
	for _, body := range []string{"password=" + password, "pin=0042&password=", "password=50%;", "\ufeffpassword=x&"} {
		assert.Equal(t, 303, s.do("POST", "/a", body).Status, body)
		assert.Equal(t, arrival{method: "GET"}, s.last(), body)
	}
	for _, post := range [][2]string{{"/a", "user=me&password=mine"}, {"/public", "password=mine"}} {
		assert.Equal(t, 307, s.do("POST", post[0], post[1]).Status)
		assert.Equal(t, arrival{method: "POST", body: post[1]}, s.last())
	}
	s.client.Jar = nil
	assert.Equal(t, 303, s.do("POST", "/a", "password="+password, "Authorization", basic(password)).Status)
	assert.Equal(t, arrival{method: "GET"}, s.last())
}

func TestNothingOfOursTravelsOn(t *testing.T) {
	for _, name := range []string{"", "u_{id}"} {
		s := newSite(t, protect.Config{}, middleware.Config{CookieName: name})
		token, err := s.gate.GrantAccess(t.Context(), link("a"), time.Hour)
		require.NoError(t, err)
		cookie, query := s.submit("/a", password).Cookies[0], "?x=1&protect_access="+string(token.Value)
		s.host(func(w http.ResponseWriter, r *http.Request) {
			_, _ = fmt.Fprint(w, r.Header["Cookie"], r.Header["Referer"], r.Form["protect_access"])
		}, parseForm)
		s.client.Jar = nil
		for _, target := range []string{"/a", "/a" + query, "/public"} {
			got := s.get(target, "Referer", "https://sho.rt/a"+query, "Cookie", `u_theme="dark"; `+cookie.Name+"="+cookie.Value+"; pl_preferences=2")
			assert.Equal(t, `[u_theme="dark"; pl_preferences=2] [https://sho.rt/a?x=1] []`, got.Body, target)
			for _, next := range []string{"/a?protect_access=" + string(token.Value), url.QueryEscape(url.QueryEscape("/a" + query))} {
				got = s.get(target, "Referer", "https://sho.rt/consent?next="+next, "Cookie", cookie.Name+"="+cookie.Value)
				assert.Equal(t, "[] [https://sho.rt/consent] []", got.Body, target)
			}
		}
		assert.Equal(t, "[] [] []", s.get("/public", "Referer", "https://track.example/"+url.PathEscape("sho.rt/a"+query)+"/1").Body)
		assert.Equal(t, "[] [/find?q=protect_access] []", s.get("/public", "Referer", "/find?q=protect_access").Body)
		session, err := securecookie.New([]byte("the host's own key"), nil).Encode("u_session", "visitor")
		require.NoError(t, err)
		assert.Equal(t, "[u_session="+session+"] [] []", s.get("/public", "Cookie", "u_session="+session).Body)
		assert.Equal(t, "[] [] []", s.get("/a", "Cookie", "__Host-"+cookie.Name+"="+cookie.Value).Body)
	}
}

func TestGuardInsideAGuardStillSeesTheCookie(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	cookie := s.submit("/a", password).Cookies[0]
	s.host(s.handler.ServeHTTP)
	assert.Equal(t, 307, s.get("/a", "Cookie", cookie.Name+"="+cookie.Value).Status)
}

func TestCopiedResponseIsUncacheable(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.host(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Cache-Control", "public")
		_, err := w.(io.ReaderFrom).ReadFrom(strings.NewReader("file"))
		assert.NoError(t, err)
	})
	assert.Equal(t, "no-store", s.submit("/a", password).Header.Get("Cache-Control"))
}

func TestUnreadableHopEndsTheWalk(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{TrustedProxies: []string{"10.0.0.0/8"}})
	r := &http.Request{RemoteAddr: "10.0.0.1:1", Header: http.Header{"X-Forwarded-For": {"198.51.100.7, unknown, 10.0.0.2"}}}
	assert.Equal(t, "10.0.0.2", s.guard.Client(r).IP.String(), "what lies left of it, the client wrote")
}

func TestParsedFormKeepsNoTokenOrTicket(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{})
	s.host(func(w http.ResponseWriter, r *http.Request) { _, _ = fmt.Fprint(w, r.Form) }, parseForm)
	for _, query := range []string{"x=1&protect_ticket=T", "protect_access=T&x=1", "x=1?protect_ticket=T", "protect_access=T?x=1", "x=1&protect%5Fticket=T"} {
		assert.Equal(t, "map[x:[1]]", s.get("/public?"+query).Body, query)
		assert.Equal(t, "map[x:[2 1]]", s.do("POST", "/public?"+query, "x=2").Body, query)
	}
}

func TestMultipartPasswordIsOursHoweverItIsRead(t *testing.T) {
	const body, multipart = "--b\r\nContent-Disposition: form-data; name=password\r\n\r\n" + password + "\r\n--b--\r\n", "multipart/form-data; boundary=b"
	s := newSite(t, protect.Config{}, middleware.Config{})
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/a", strings.NewReader(body))
	r.ContentLength, r.Header = -1, http.Header{"Content-Type": {multipart}, "Expect": {"100-continue"}}
	s.handler.ServeHTTP(w, r)
	assert.Equal(t, 303, w.Code, "a locked link reads an upload that it would otherwise leave alone")

	s.host(describe, parseForm)
	for _, channel := range []string{"form", "cookie"} {
		assert.Equal(t, "GET "+channel, s.do("POST", "/a", body, "Content-Type", multipart).Body)
	}
}
