package middleware_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

// fuzzLocked checks that no request built from text opens the link or is a fault.
func fuzzLocked(f *testing.F, fill func(r *http.Request, text string), seeds ...string) {
	s := newSite(f, protect.Config{Limits: protect.Limits{
		Client: protect.Rule{Unlimited: true}, PasswordLink: protect.Rule{Unlimited: true},
	}}, middleware.Config{CookieName: "u_{id}"})
	s.protect("a", protect.Protection{Password: "no fuzzer finds 7f3a91c2e8"})
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/a", nil)
		fill(r, text)
		s.handler.ServeHTTP(w, r)
		require.Contains(t, []int{400, 401, 403, 413}, w.Code)
		require.Equal(t, "no-store", w.Header().Get("Cache-Control"))
		// Pruning reads the Cookie header too, and must leave others' cookies alone.
		s.guard.SetCookie(w, r, link("a"), protect.Pass{Value: "MXw=", Session: true})
		for _, line := range w.Header().Values("Set-Cookie") {
			require.Regexp(t, "^(__Host-)?u_", line)
		}
	})
}

func FuzzCookieHeader(f *testing.F) {
	fuzzLocked(f, func(r *http.Request, text string) { r.Header.Set("Cookie", text) },
		"u_a=MXw=", `__Host-u_a="; ;=`, strings.Repeat("u_b=MXw=; other=MXw=; ", 40))
}

func FuzzFormAndQuery(f *testing.F) {
	fuzzLocked(f, func(r *http.Request, text string) {
		r.Header.Set("Content-Type", formType)
		if strings.HasPrefix(text, "--") {
			r.Header.Set("Content-Type", "multipart/form-data; boundary=b")
		}
		r.URL.RawQuery, r.Body = text, io.NopCloser(strings.NewReader(text))
	}, "protect_unlock=1&password=x", "pin=%zz;", "&protect_access=%&protect_access",
		"--b\r\nContent-Disposition: form-data; name=pin\r\n\r\n1\r\n--b--")
}

func FuzzAcceptHeaders(f *testing.F) {
	fuzzLocked(f, func(r *http.Request, text string) {
		r.Header.Set("Accept", text)
		r.Header.Set("Accept-Language", text)
	}, "application/json;q=NaN, */*", "zh-Hant-TW,ar;q=0.5,*", "en-u-co-x-!", strings.Repeat("a-", 3000))
}

func FuzzForwardingHeaders(f *testing.F) {
	for _, seed := range []string{"10.0.0.1, 192.0.2.7", `for="[::1]:80";proto=https`, `",,`} {
		f.Add(seed)
	}
	gate := protecttest.NewGate(f, protect.Config{})
	var guards []*middleware.Guard
	for _, header := range []string{"X-Forwarded-For", "Forwarded"} {
		guard, err := middleware.New(gate, middleware.Config{TrustedProxies: []string{"10.0.0.0/8"}, ProxyHeader: header})
		require.NoError(f, err)
		guards = append(guards, guard)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, guard := range guards {
			r := &http.Request{RemoteAddr: "10.0.0.1:1", Header: http.Header{"X-Forwarded-For": {text}, "Forwarded": {text}}}
			require.True(t, guard.Client(r).IP.IsValid())
			r.Header = http.Header{"X-Forwarded-For": {text + ", 192.0.2.1"}, "Forwarded": {text + ", for=192.0.2.1"}}
			require.Equal(t, "192.0.2.1", guard.Client(r).IP.String(), "what the proxy appended decides")
		}
	})
}
