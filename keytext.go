package protect

import (
	"cmp"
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

var (
	// A key's padding looks like a name's "=". A name is shorter than any key, or in
	// capitals with underscores, or has its value right after it.
	keyAssignment = regexp.MustCompile(`^\s*(?:export\s+)?(?:(\w{1,31}|[A-Z0-9]+(?:_[A-Z0-9]+)+)\s*=|(\w+)=["']?\b)`)
	keyComment    = regexp.MustCompile(`(^|\s)#.*`)
	// Anything else may be a path, an address or an unexpanded variable, which can be guessed.
	keyAlphabet = regexp.MustCompile(`^([A-Za-z0-9+/]+|[\w-]+)=*$`)
)

// ParseKeys reads one or more keys, the signing one first, from an environment
// variable's value or a file's content. Keys are separated by commas, spaces or
// lines. Quotes, brackets, a leading NAME=, # comments, a byte-order
// mark and UTF-16 with a mark are all accepted.
//
// A key is its own text: 32 or more characters of hex or base64, as [GenerateKey]
// and "openssl rand -hex 32" give. No error quotes the text.
func ParseKeys(text string) (Keys, error) {
	text, _, err := transform.String(textunicode.BOMOverride(transform.Nop), text)
	if err != nil {
		return nil, errors.New("protect: the keys are not text")
	}
	var keys Keys
	var variable string
	for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' || r == '\r' }) {
		line = keyComment.ReplaceAllString(line, "")
		if found := keyAssignment.FindStringSubmatch(line); found != nil {
			name := found[1] + found[2]
			if variable = cmp.Or(variable, name); name != variable {
				return nil, errors.New("protect: the text sets more than one variable; give only the keys")
			}
			line = line[len(found[0]):]
		}
		for key := range strings.FieldsFuncSeq(line, separatesKeys) {
			if fault := faultOfKey(key); fault != "" {
				return nil, fmt.Errorf("protect: key %d %s", len(keys)+1, fault)
			}
			keys = append(keys, []byte(key))
		}
	}
	if len(keys) == 0 {
		return nil, errors.New("protect: there is no key; " + howToMakeAKey)
	}
	return keys, nil
}

func faultOfKey(key string) string {
	switch {
	case strings.ContainsFunc(key, func(r rune) bool { return r < '!' || r > '~' }):
		return "has a character that is not printable ASCII; save the keys as UTF-8"
	case len(key) < minKeyBytes:
		return fmt.Sprintf("has %d characters and needs %d; %s", len(key), minKeyBytes, howToMakeAKey)
	case !keyAlphabet.MatchString(key):
		return "is not hex or base64, and may be a path or an unexpanded variable; " + howToMakeAKey
	}
	return ""
}

const howToMakeAKey = `make one with "openssl rand -hex 32" or protect.GenerateKey, and keep it`

func separatesKeys(r rune) bool {
	return strings.ContainsRune(",;[]", r) || unicode.In(r, unicode.White_Space, unicode.Quotation_Mark, unicode.Cf)
}
