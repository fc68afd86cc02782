package api

import (
	"bytes"
	"mime"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/protect/protect/internal/web"
)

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
