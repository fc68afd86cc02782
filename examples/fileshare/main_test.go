package main

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect/examples/internal/apitest"
)

const right = `{"password":"open sesame"}`

func TestServesAFolder(t *testing.T) {
	outside, dir := filepath.Join(t.TempDir(), "outside"), t.TempDir()
	url := apitest.Start(t, apitest.Build(t), []string{"FILESHARE_PASSWORD=open sesame"}, "-dir", dir)
	for _, path := range []string{outside, filepath.Join(dir, "a.txt"), filepath.Join(dir, "b.txt"), filepath.Join(dir, ".env")} {
		require.NoError(t, os.WriteFile(path, []byte("0123-classified"), 0o600))
	}
	require.NoError(t, os.Symlink(outside, filepath.Join(dir, "link")))
	c := apitest.Client{T: t, URL: url, Secrets: []string{"open sesame"}, Locked: "classified"}
	c.Want("401", "GET /files/a.txt", "", "Range: bytes=5-")
	c.Want("403 wrong_password", "POST /api/user/files/a.txt/password", `{"password":"wrong"}`)

	cookie := c.Want("200", "POST /api/user/files/"+fileID("a.txt")+"/password", right).Cookies[0]
	require.Equal(t, "file_pw_"+fileID("a.txt")+"="+cookie.Value+"; Path=/; Max-Age=60; HttpOnly; SameSite=Lax", cookie.Raw)
	held := "Cookie: " + cookie.Name + "=" + cookie.Value
	require.Equal(t, "classified", c.Opens("206", "GET /files/a.txt", "", held, "Range: bytes=5-").Body)
	c.Want("401", "GET /files/b.txt", "", "Cookie: file_pw_"+fileID("b.txt")+"="+cookie.Value)
	for _, name := range []string{"missing", ".env", "link", "..%2Foutside", "A.TXT"} {
		c.Want("404", "GET /files/"+name, "")
	}
}

func TestThrottleAndUnlockLifetime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		files, err := openFolder("")
		require.NoError(t, err)
		gate, err := newGate()
		require.NoError(t, err)
		handler, err := newHandler(gate, files, "open sesame")
		require.NoError(t, err)
		send := func(want int, method, path, cookie string) string {
			w, r := httptest.NewRecorder(), httptest.NewRequest(method, path, strings.NewReader(right))
			r.Header.Set("Cookie", cookie)
			handler.ServeHTTP(w, r)
			require.Equal(t, want, w.Code)
			pair, _, _ := strings.Cut(w.Header().Get("Set-Cookie"), ";")
			return pair
		}
		cookie := send(200, http.MethodPost, "/api/user/files/hello.txt/password", "")
		send(404, http.MethodPost, "/api/user/files/missing/password", "")
		send(429, http.MethodPost, "/api/user/files/hello.txt/password", "")
		time.Sleep(59 * time.Second)
		send(200, http.MethodGet, "/files/hello.txt", cookie)
		time.Sleep(time.Second)
		send(401, http.MethodGet, "/files/hello.txt", cookie)
	})
}
