package api_test

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/protect/protect/api"
)

func decodeFields(body, contentType string) (api.Fields, error) {
	r := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(body))
	r.Header.Set("Content-Type", contentType)
	return api.Decode[api.Fields](r)
}

func TestDecodeTakesBodiesAsPeopleSendThem(t *testing.T) {
	const clean = `{"password":"café","pin":"1234"}`
	wide := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		body, err := unicode.UTF16(order, mark).NewEncoder().String(clean)
		require.NoError(t, err)
		return body
	}
	for name, test := range map[string]struct{ body, contentType string }{
		"curl -d":         {clean, "application/x-www-form-urlencoded"},
		"byte-order mark": {"\ufeff" + clean, ""},
		"UTF-16LE":        {wide(unicode.LittleEndian, unicode.UseBOM), ""},
		"UTF-16BE":        {wide(unicode.BigEndian, unicode.UseBOM), "application/json; charset=utf-8"},
		"declared UTF-16": {wide(unicode.LittleEndian, unicode.IgnoreBOM), "application/json; charset=UTF-16"},
		"Latin-1":         {strings.ReplaceAll(clean, "é", "\xe9"), "application/json; charset=ISO-8859-1"},
		"mislabelled":     {clean, "text/plain; charset=ISO-8859-1"},
		"loosely typed":   {"{\r\n\"PassWord\": \"caf\\u00e9\",\r\n\"PIN\": 1234\r\n}\r\n", ""},
	} {
		fields, err := decodeFields(test.body, test.contentType)
		require.NoError(t, err, name)
		require.Equal(t, "café 1234", string(*fields.Password+" "+*fields.PIN), name)
	}
}

var refusedBodies = map[string]string{
	``:                                   "one JSON object",
	`null`:                               "one JSON object",
	`{"password":"sesame"`:               "one JSON object",
	`{"password":sesame}`:                "one JSON object",
	`{}{"password":"sesame"}`:            "one JSON object",
	"{\"password\":\"sesame\xe9\"}":      "not valid text",
	"\xff\xfe{\x00\x00\xd8}\x00":         "not valid text",
	`{"password":"sesame\ud83d"}`:        "not valid text",
	`{"pasword":"sesame"}`:               "pasword is not known",
	`{"password":"sesame","PASSWORD":1}`: "appears twice",
	`{"pin":42}`:                         "leading zeros",
	`{"password":["sesame"]}`:            "password must be a string",
	`{"self_managed":"yes"}`:             "self_managed must be true or false",
}

func TestDecodeNamesTheCauseAndNotTheSecret(t *testing.T) {
	for body, cause := range refusedBodies {
		_, err := decodeFields(body, "application/json")
		require.ErrorContains(t, err, cause, body)
		require.NotContains(t, err.Error(), "sesame")
	}
}

func TestDecodeStopsReadingAtTheLimit(t *testing.T) {
	const limit = 16 << 10
	_, err := decodeFields("{}"+strings.Repeat(" ", limit-2), "")
	require.NoError(t, err)
	body := strings.NewReader("{}" + strings.Repeat(" ", 10*limit-2))
	_, err = api.Decode[api.Fields](httptest.NewRequest(http.MethodPost, "/", io.NopCloser(body)))
	require.ErrorContains(t, err, "16 KiB")
	require.Equal(t, 9*limit-1, body.Len())
}

func FuzzDecode(f *testing.F) {
	for body := range refusedBodies {
		f.Add(body, "")
	}
	f.Add(`{"Password":"\ud83d\udd25\\ud800","pin":1234}`, "application/json")
	f.Add("{\"password\":\"caf\xe9\"}", "text/plain; charset=latin1")
	f.Fuzz(func(t *testing.T, body, contentType string) {
		fields, err := decodeFields(body, contentType)
		if err != nil {
			require.Zero(t, fields)
			return
		}
		if fields.Password == nil {
			return
		}
		password := string(*fields.Password)
		require.True(t, utf8.ValidString(password))
		var plain struct{ Password string }
		if utf8.ValidString(body) && json.Unmarshal([]byte(body), &plain) == nil {
			require.Equal(t, plain.Password, password)
		}
	})
}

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
