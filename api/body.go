package api

import (
	"bytes"
	"mime"
	"net/http"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/protect/protect/internal/web"
)

var (
	errReadAsForm = web.Invalid("", "The server read the request body as a form before it reached this route; "+
		"send it with Content-Type: application/json.")
	errBodyTaken = web.Invalid("", "A middleware of the server read the request body before it reached this route, "+
		"and did not put it back.")
)

// readText returns a request's body as UTF-8.
func readText(r *http.Request) ([]byte, error) {
	body, err := readBody(r)
	if err != nil {
		return nil, err
	}
	return toUTF8(body, r.Header.Get("Content-Type"))
}

// readBody returns the body, or an error that explains where it has gone. It never rebuilds one
// from a parsed form: "+" and "%" have been decoded there, so a password could differ.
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
		// A decoder replaces what it cannot read, and does not say so. Encoding again shows it.
		again, err := source.NewEncoder().Bytes(text)
		if err != nil || !bytes.Equal(again, body) {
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
