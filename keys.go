package protect

import (
	"bytes"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"strings"
	"unicode"

	"github.com/golang-jwt/jwt/v5"
	textunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/protect/protect/internal/signed"
)

const minKeyBytes = 32

// Keys are random secrets of at least 32 bytes each. The first signs and all
// verify: to rotate, put a new key first and drop the old one later. They show
// as "[redacted]" through fmt, log/slog and encoding/json.
type Keys [][]byte

// Format implements [fmt.Formatter].
func (Keys) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, redacted) }

// LogValue implements [slog.LogValuer].
func (Keys) LogValue() slog.Value { return slog.StringValue(redacted) }

// MarshalText implements [encoding.TextMarshaler].
func (Keys) MarshalText() ([]byte, error) { return []byte(redacted), nil }

// GenerateKey returns a new signing key as 52 or more letters and digits, to keep in an
// environment variable or a file and read with [ParseKeys].
func GenerateKey() string { return rand.Text() + rand.Text() }

var (
	keyAssignment = regexp.MustCompile(`^\s*(?:export\s+)?(\w+)\s*=`)
	paddedKey     = regexp.MustCompile(`^\s*(\w{26,}=+)(?:[,;\s]|$)`)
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
		if name, value, assigned := cutAssignment(line); assigned {
			if variable != "" && name != variable {
				return nil, errors.New("protect: the text sets more than one variable; give only the keys")
			}
			variable, line = name, value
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

// cutAssignment tells "NAME=" from a key that ends in padding.
func cutAssignment(line string) (name, value string, assigned bool) {
	found := keyAssignment.FindStringSubmatch(line)
	if found == nil {
		return "", "", false
	}
	if key := paddedKey.FindStringSubmatch(line); key != nil && len(key[1])%4 == 0 && !isWords(key[1], "_") {
		return "", "", false
	}
	return found[1], line[len(found[0]):], true
}

// isWords reports whether text has the separator and one letter case, which no random key does.
func isWords(text, separator string) bool {
	return strings.Contains(text, separator) && (text == strings.ToLower(text) || text == strings.ToUpper(text))
}

func faultOfKey(key string) string {
	switch {
	case strings.ContainsFunc(key, func(r rune) bool { return r < '!' || r > '~' }):
		return "has a character that is not printable ASCII; save the keys as UTF-8"
	case len(key) < minKeyBytes:
		return fmt.Sprintf("has %d characters and needs %d, on one line; %s", len(key), minKeyBytes, howToMakeAKey)
	case !keyAlphabet.MatchString(key) || isWords(key, "/"):
		return "is not hex or base64, and may be a path or an unexpanded variable; " + howToMakeAKey
	}
	return ""
}

const howToMakeAKey = `make one with "openssl rand -hex 32" or protect.GenerateKey, and keep it`

func separatesKeys(r rune) bool {
	return strings.ContainsRune(",;[]", r) || unicode.In(r, unicode.White_Space, unicode.Quotation_Mark, unicode.Cf)
}

// keyring has separate keys per purpose, so one kind of pass is never another.
type keyring struct {
	cookie, access, ticket signed.Signer
	token                  jwt.VerificationKeySet
	guestList              [][]byte // these derive new invites' passwords and tokens, and verify nothing
}

func newKeyring(keys Keys) (*keyring, error) {
	if len(keys) == 0 {
		return nil, errors.New("protect: Config.Keys is empty; give it at least one key of 32 random bytes")
	}
	ring := new(keyring)
	for i, key := range keys {
		if len(key) < minKeyBytes {
			return nil, fmt.Errorf("protect: Config.Keys[%d] has %d bytes; use at least %d random bytes",
				i, len(key), minKeyBytes)
		}
		if len(bytes.Trim(key, "\x00")) == 0 {
			return nil, fmt.Errorf("protect: Config.Keys[%d] is all zeros; fill it from crypto/rand", i)
		}
		if err := ring.add(key); err != nil {
			return nil, fmt.Errorf("protect: Config.Keys[%d]: %w", i, err)
		}
	}
	return ring, nil
}

func (r *keyring) add(key []byte) error {
	cookie, cookieErr := deriveKey(key, "cookie")
	access, accessErr := deriveKey(key, "access")
	token, tokenErr := deriveKey(key, "token")
	ticket, ticketErr := deriveKey(key, "ticket")
	guestList, guestListErr := deriveKey(key, "guest-list")
	if err := errors.Join(cookieErr, accessErr, tokenErr, ticketErr, guestListErr); err != nil {
		return err
	}
	r.cookie.Add(cookie)
	r.access.Add(access)
	r.ticket.Add(ticket)
	r.token.Keys = append(r.token.Keys, token)
	r.guestList = append(r.guestList, guestList)
	return nil
}

func deriveKey(key []byte, purpose string) ([]byte, error) {
	return hkdf.Key(sha256.New, key, nil, "protect/v1/"+purpose, sha256.Size)
}
