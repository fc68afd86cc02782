package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/protect/protect/internal/web"
)

var (
	pinNumber = regexp.MustCompile(`^([0-9]{4}|[0-9]{6})$`)
	integer   = regexp.MustCompile(`^[0-9]+$`)
)

// Decode reads a request's JSON object of at most 16 KiB into the struct T,
// whatever its Content-Type. It accepts a byte-order mark, UTF-16, any letter case
// in keys and a PIN written as a number. It refuses invalid text, and an unknown or
// repeated key: a misspelt "pasword" must not make a public link. Return its
// error from a route of [API.Handle].
func Decode[T any](r *http.Request) (T, error) { return decode[T](r, true) }

// decode may ignore unknown keys where doing so changes no protection.
func decode[T any](r *http.Request, refuseUnknown bool) (request T, err error) {
	body, err := readBody(r)
	if err == nil {
		body, err = toUTF8(body, r.Header.Get("Content-Type"))
	}
	if err == nil {
		body, err = tidyObject(body)
	}
	if err != nil {
		return request, err
	}
	decoder := json.NewDecoder(bytes.NewReader(body))
	if refuseUnknown {
		decoder.DisallowUnknownFields()
	}
	if err := decoder.Decode(&request); err != nil {
		var zero T
		return zero, explain(err)
	}
	return request, nil
}

// tidyObject checks the syntax, and rewrites the object with lower-case keys and
// with numbers as strings where a string is meant.
func tidyObject(body []byte) ([]byte, error) {
	if len(bytes.TrimSpace(body)) == 0 {
		return nil, errEmptyBody
	}
	decoder := json.NewDecoder(bytes.NewReader(body))
	// The decoder's own errors can quote part of a secret.
	malformed := func() error {
		return web.Invalid("", fmt.Sprintf("The request body must be one JSON object; it goes wrong after byte %d.", decoder.InputOffset()))
	}
	if open, err := decoder.Token(); err != nil || open != json.Delim('{') {
		return nil, malformed()
	}
	object := map[string]json.RawMessage{}
	for decoder.More() {
		token, err := decoder.Token()
		key, isKey := token.(string)
		var value json.RawMessage
		if err != nil || !isKey || decoder.Decode(&value) != nil {
			return nil, malformed()
		}
		// Through upper case, to fold as encoding/json does: it takes "ſ" for "s".
		key = strings.ToLower(strings.ToUpper(key))
		if _, repeated := object[key]; repeated {
			return nil, web.Invalid(shorten(key), "The field "+shorten(key)+" appears twice.")
		}
		if object[key], err = tidyValue(key, value); err != nil {
			return nil, err
		}
	}
	if _, err := decoder.Token(); err != nil {
		return nil, malformed()
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return nil, malformed()
	}
	return json.Marshal(object)
}

func tidyValue(key string, value json.RawMessage) (json.RawMessage, error) {
	if hasLoneSurrogate(value) {
		return nil, web.Invalid(shorten(key), "The field "+shorten(key)+" is not valid text: it has half of a surrogate pair.")
	}
	switch key {
	case "url_id":
		if integer.Match(value) {
			return strconv.AppendQuote(nil, string(value)), nil
		}
	case "pin", "password", "url_pass", "old_url_pass", "new_url_pass":
		if pinNumber.Match(value) {
			return strconv.AppendQuote(nil, string(value)), nil
		}
		if integer.Match(value) {
			return nil, web.Invalid(key, "The field "+key+" is a number that is not 4 or 6 digits long; send a string, which keeps leading zeros.")
		}
	}
	return value, nil
}

func explain(err error) error {
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		field := mismatch.Field[strings.LastIndexByte(mismatch.Field, '.')+1:]
		return web.Invalid(field, "The field "+field+" must be "+jsonKind(mismatch.Type)+".")
	}
	if quoted, ok := strings.CutPrefix(err.Error(), "json: unknown field "); ok {
		field, _ := strconv.Unquote(quoted)
		return web.Invalid(shorten(field), "The field "+shorten(field)+" is not known here.")
	}
	return web.Invalid("", "A field of the request body has a value of the wrong form.")
}

func jsonKind(t reflect.Type) string {
	switch zero := reflect.Zero(t); {
	case t.Kind() == reflect.String:
		return "a string"
	case t.Kind() == reflect.Bool:
		return "true or false"
	case zero.CanInt(), zero.CanUint():
		return "a whole number"
	default:
		return "of another type"
	}
}

func shorten(key string) string { return strings.ToValidUTF8(key[:min(len(key), 64)], "") }

var (
	errEmptyBody  = web.Invalid("", "The request body is empty; send one JSON object.")
	errReadAsForm = web.Invalid("", "The server read the request body as a form before it reached this route; send it with Content-Type: application/json.")
	errBodyTaken  = web.Invalid("", "A middleware of the server read the request body before it reached this route, and did not put it back.")
)

// readBody says why a body that was sent is no longer there. It never rebuilds one
// from a parsed form: "+" and "%" have been decoded, so a password could differ.
func readBody(r *http.Request) ([]byte, error) {
	parsed := parsedAsForm(r)
	if parsed && r.ContentLength > web.MaxBodyBytes {
		return nil, web.TooLarge
	}
	body, err := web.PeekBody(r)
	switch {
	case err != nil || len(body) > 0 || r.ContentLength == 0:
		return body, err
	case parsed && leastFormSize(r) > web.MaxBodyBytes:
		return nil, web.TooLarge
	case parsed:
		return nil, errReadAsForm
	case r.ContentLength > 0:
		return nil, errBodyTaken
	}
	return nil, nil
}

func parsedAsForm(r *http.Request) bool {
	mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	return r.MultipartForm != nil || r.PostForm != nil && mediaType == "application/x-www-form-urlencoded"
}

// leastFormSize is all that can be known of the size of a chunked body that is gone.
func leastFormSize(r *http.Request) int {
	size := -1 // there is one "&" fewer than there are pairs
	for key, values := range r.PostForm {
		for _, value := range values {
			size += len("&") + len(key) + len(value)
			if value != "" {
				size += len("=")
			}
		}
	}
	return size
}

var errNotText = web.Invalid("", "The request body is not valid text; send UTF-8, or UTF-16 with a byte-order mark.")

// jsonEscape matches a whole surrogate pair before it matches half of one.
var jsonEscape = regexp.MustCompile(`(?i)\\(?:ud[89ab]..\\ud[c-f]..|(ud[89a-f])|.)`)

// toUTF8 refuses what it cannot read exactly: encoding/json would put U+FFFD in
// its place, and so store a different password.
func toUTF8(body []byte, contentType string) ([]byte, error) {
	source := encodingOf(body, contentType)
	if source != nil {
		text, err := source.NewDecoder().Bytes(body)
		if err != nil {
			return nil, errNotText
		}
		if again, err := source.NewEncoder().Bytes(text); err != nil || !bytes.Equal(again, body) {
			return nil, errNotText
		}
		body = text
	}
	if !utf8.Valid(body) || bytes.IndexByte(body, 0) >= 0 {
		return nil, errNotText
	}
	return bytes.TrimLeft(body, "\ufeff"), nil
}

// encodingOf returns nil for UTF-8. Text that is valid UTF-8 is taken as that
// whatever the charset says, as clients often mislabel it.
func encodingOf(body []byte, contentType string) encoding.Encoding {
	_, params, _ := mime.ParseMediaType(contentType)
	charset := strings.ToLower(params["charset"])
	declaredWide := strings.HasPrefix(charset, "utf-16") && len(body) >= 2
	switch {
	case bytes.HasPrefix(body, []byte{0xff, 0xfe}), declaredWide && body[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case bytes.HasPrefix(body, []byte{0xfe, 0xff}), declaredWide && body[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case !utf8.Valid(body) && (charset == "iso-8859-1" || charset == "latin1" || charset == "windows-1252"):
		return charmap.Windows1252
	}
	return nil
}

func hasLoneSurrogate(value []byte) bool {
	for _, match := range jsonEscape.FindAllSubmatch(value, -1) {
		if match[1] != nil {
			return true
		}
	}
	return false
}
