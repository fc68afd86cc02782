package model

import (
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing/iotest"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

const (
	site     = "http://sho.rt"
	formType = "application/x-www-form-urlencoded"
)

// visitor is a browser or a script. It reaches the host's handlers without a network.
type visitor struct {
	*host
	address string
	jar     http.CookieJar // nil if it keeps no cookies
	saw     string         // all of every response
}

func (h *host) newVisitor(number int) *visitor {
	v := &visitor{host: h, address: fmt.Sprintf("192.0.%d.%d:1", number/256, number%256)}
	if h.KeepsCookies {
		v.jar, _ = cookiejar.New(nil)
	}
	return v
}

// heldBack is a body that makes a step of the wait for it.
type heldBack struct {
	io.Reader
	host  *host
	began bool
}

func (b *heldBack) Read(p []byte) (int, error) {
	if !b.began {
		b.began = true
		if err := b.host.step(); err != nil {
			return 0, err
		}
	}
	return b.Reader.Read(p)
}

// send takes headers as name, value, name, value.
func (v *visitor) send(method, target, body string, headers ...string) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequest(method, site+target, &heldBack{Reader: iotest.HalfReader(strings.NewReader(body)), host: v.host})
	if r.RemoteAddr, r.ContentLength = v.address, int64(len(body)); body == "" {
		r.Body = http.NoBody
	} else if body[0] != '{' {
		r.Header.Set("Content-Type", formType)
	}
	if v.Browser {
		headers = append(headers, "Accept", "text/html,application/xhtml+xml", "Accept-Language", "en")
	}
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	address := *r.URL
	if v.jar != nil {
		for _, cookie := range v.jar.Cookies(&address) {
			r.AddCookie(cookie)
		}
	}
	v.mux.ServeHTTP(w, r)
	if v.jar != nil {
		v.jar.SetCookies(&address, (&http.Response{Header: w.Header()}).Cookies())
	}
	v.saw += fmt.Sprint(w.Header(), w.Body)
	return w
}

// follow goes on for as long as it is sent back to the link.
func (v *visitor) follow(method, target, body string, headers ...string) {
	w := v.send(method, target, body, headers...)
	for redirects := 0; w.Code/100 == 3 && !strings.HasPrefix(w.Header().Get("Location"), destinations); redirects++ {
		require.Less(v.t, redirects, 1, "the visitor is sent round in a loop")
		next, err := (&url.URL{Path: "/a"}).Parse(w.Header().Get("Location"))
		require.NoError(v.t, err)
		w = v.send(http.MethodGet, next.String(), "", "Referer", site+target)
	}
}

var accessToken = regexp.MustCompile(`"access_token":"([^"]+)"`)

// present shows one credential, and reports whether a JSON route said that it was right.
func (v *visitor) present(credential, loginToken string) (accepted bool) {
	const target = "/a?x=1"
	marker := "protect_unlock=1"
	if v.Browser {
		marker = "protect_unlock=page"
	}
	// Any pass may come with a form of the host's, or with an unlock form that it makes needless.
	method, body := http.MethodPost, map[string]string{"the host's": "note=1", "stale": marker + "&password=" + guessersPassword}[v.Form]
	if body == "" {
		method = http.MethodGet
	}
	switch v.Way {
	case "cookie", "invite's cookie":
		w := httptest.NewRecorder()
		v.guard.SetCookie(w, httptest.NewRequest(http.MethodGet, site, nil), theLink, protect.Pass{Value: protect.Secret(credential), Session: true})
		cookie, _, _ := strings.Cut(w.Header().Get("Set-Cookie"), ";")
		if v.jar != nil {
			v.jar.SetCookies(&url.URL{Scheme: "http", Host: "sho.rt"}, (&http.Response{Header: w.Header()}).Cookies())
		}
		v.follow(method, target, body, "Cookie", cookie)
	case "ticket":
		v.follow(method, target+"&protect_ticket="+credential, body)
	case "login token":
		v.follow(method, target, body, "Authorization", "Bearer "+credential)
	case "access link":
		v.follow(method, target+v.Separator+"protect_access="+credential, body)
	case "invite link":
		v.send(http.MethodGet, target+v.Separator+"protect_access="+credential, "")
		v.follow(http.MethodPost, target+v.Separator+"protect_access="+credential, marker)
	case "form":
		v.send(http.MethodGet, target, "")
		v.follow(http.MethodPost, target, marker+"&password="+credential)
	case "bare form":
		v.follow(http.MethodPost, target, "password="+credential)
	case "Basic":
		r := http.Request{Header: http.Header{}}
		r.SetBasicAuth("", credential)
		v.follow(method, target, body, "Authorization", r.Header.Get("Authorization"))
	case "look-up":
		v.send(http.MethodGet, "/api/links/slug/a", "")
	case "verify":
		v.send(http.MethodPost, "/api/links/7/verify", `{"password":"`+credential+`"}`)
	case "file":
		accepted = v.send(http.MethodPost, "/api/user/files/7/password", `{"password":"`+credential+`"}`).Code == http.StatusOK
		v.follow(http.MethodGet, target, "")
	case "login":
		token := accessToken.FindStringSubmatch(v.send(http.MethodPost, "/login", `{"url_code":"a","url_pass":"`+credential+`"}`).Body.String())
		if accepted = token != nil; accepted {
			v.follow(http.MethodGet, target, "", "Authorization", "Bearer "+token[1])
		}
	case "change_password":
		accepted = v.send(http.MethodPost, "/change_password", `{"url_code":"a","old_url_pass":"`+credential+`","new_url_pass":"usurped"}`,
			"Authorization", "Bearer "+loginToken).Code == http.StatusOK
	}
	return accepted
}
