package api_test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"unicode/utf8"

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
