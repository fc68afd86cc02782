package protect

import (
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	textunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// GenerateKey returns a new signing key as 52 letters and digits, to keep in an
// environment variable or a file and read with [ParseKeys].
func GenerateKey() string { return rand.Text() + rand.Text() }

// A variable's name is shorter than any key, whose padding may look like one's "=".
var keyAssignment = regexp.MustCompile(`^\s*(export\s+)?[A-Za-z_]\w{0,30}\s*=`)

// ParseKeys reads one or more keys, the signing one first, from an environment
// variable's value or a file's content. Keys are separated by commas, spaces or
// lines. Quotes, brackets, a leading NAME=, lines that start with #, a byte-order
// mark and UTF-16 with a mark are all accepted.
//
// A key is its own text, 32 or more ASCII characters, so the output of [GenerateKey]
// and of "openssl rand -hex 32" both do. No error quotes the text.
func ParseKeys(text string) (Keys, error) {
	text, _, err := transform.String(textunicode.BOMOverride(transform.Nop), text)
	if err != nil {
		return nil, errors.New("protect: the keys are not text")
	}
	var keys Keys
	for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' || r == '\r' }) {
		if strings.HasPrefix(strings.TrimSpace(line), "#") {
			continue
		}
		for key := range strings.FieldsFuncSeq(keyAssignment.ReplaceAllString(line, ""), separatesKeys) {
			if strings.ContainsFunc(key, func(r rune) bool { return r < '!' || r > '~' }) {
				return nil, fmt.Errorf("protect: key %d has a character that is not printable ASCII; save the keys as UTF-8", len(keys)+1)
			}
			if len(key) < minKeyBytes {
				return nil, fmt.Errorf("protect: key %d has %d characters and needs %d; %s", len(keys)+1, len(key), minKeyBytes, howToMakeAKey)
			}
			keys = append(keys, []byte(key))
		}
	}
	if len(keys) == 0 {
		return nil, errors.New("protect: there is no key; " + howToMakeAKey)
	}
	return keys, nil
}

const howToMakeAKey = `make one with "openssl rand -hex 32" or protect.GenerateKey, and keep it`

func separatesKeys(r rune) bool {
	return strings.ContainsRune(",;[]", r) || unicode.In(r, unicode.White_Space, unicode.Quotation_Mark, unicode.Cf)
}
