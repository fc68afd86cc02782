package api_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect/api"
)

func TestEmptyBodyIsNamed(t *testing.T) {
	h := newHost(t, api.Config{Authorize: allowAll})
	for _, line := range []string{"PUT /api/update-password", "PATCH /api/links/42", "POST /api/links/42/verify", "POST /login"} {
		for _, body := range []string{"", " \r\n", "\ufeff"} {
			assert.Contains(t, h.want(400, line, body), "body is empty")
		}
	}
}

func TestBodyBehindAnOuterMiddleware(t *testing.T) {
	const formType, jsonType, fix = "application/x-www-form-urlencoded", "application/json", "Content-Type: application/json"
	parse := func(r *http.Request) { _ = r.ParseForm() }
	drain := func(r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) }
	parseAndRestore := func(r *http.Request) {
		var read bytes.Buffer
		r.Body = io.NopCloser(io.TeeReader(r.Body, &read))
		parse(r)
		r.Body = io.NopCloser(&read)
	}
	padded := func(size int) string { return right + strings.Repeat(" ", size-len(right)) }
	for name, test := range map[string]struct {
		outer             func(*http.Request)
		contentType, body string
		chunked           bool
		status            int
		says              string
	}{
		"curl -d":               {parse, formType, right, false, 400, fix},
		"chunked":               {parse, formType, right, true, 400, fix},
		"not a valid form":      {parse, formType, `{"password":"100%; sesame"}`, false, 400, fix},
		"at the limit":          {parse, formType, padded(16 << 10), false, 400, fix},
		"chunked at the limit":  {parse, formType, padded(16 << 10), true, 400, fix},
		"too large":             {parse, formType, padded(16<<10 + 1), false, 413, "16 KiB"},
		"chunked and too large": {parse, formType, padded(16<<10 + 1), true, 413, "16 KiB"},
		"tail left unread":      {parse, formType, strings.Repeat("a", 10<<20+1) + right, false, 413, "16 KiB"},
		"empty":                 {parse, formType, "", false, 400, "body is empty"},
		"the fix":               {parse, jsonType, right, false, 200, "success"},
		"restored":              {parseAndRestore, formType, right, false, 200, "success"},
		"drained":               {drain, jsonType, right, false, 400, "did not put it back"},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHost(t, api.Config{})
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				test.outer(r)
				h.mux.ServeHTTP(w, r)
			}))
			defer server.Close()
			var body io.Reader = strings.NewReader(test.body)
			if test.chunked {
				body = io.MultiReader(body)
			}
			response, err := server.Client().Post(server.URL+"/api/links/42/verify", test.contentType, body)
			require.NoError(t, err)
			defer func() { _ = response.Body.Close() }()
			answer, err := io.ReadAll(response.Body)
			require.NoError(t, err)
			assert.Equal(t, test.status, response.StatusCode)
			assert.Contains(t, string(answer), test.says)
			assert.NotContains(t, string(answer), "sesame")
		})
	}
}
