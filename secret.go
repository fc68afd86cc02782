package protect

import (
	"fmt"
	"log/slog"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

const (
	maxSecretBytes = 1024
	redacted       = "[redacted]"
)

// Secret is text that must not leak: a password, PIN, hash or token. It shows
// as "[redacted]" through fmt, log/slog and encoding/json; string(s) reveals it.
type Secret string

// Format implements [fmt.Formatter].
func (Secret) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, redacted) }

// LogValue implements [slog.LogValuer].
func (Secret) LogValue() slog.Value { return slog.StringValue(redacted) }

// MarshalText implements [encoding.TextMarshaler].
func (Secret) MarshalText() ([]byte, error) { return []byte(redacted), nil }

// cleanSecret is applied alike when a secret is set and when it is tried.
func cleanSecret(field string, kind Type, typed Secret) (Secret, error) {
	text, err := cleanText(field, kind.noun(), string(typed), maxSecretBytes)
	if err != nil {
		return "", err
	}
	if text == "" {
		return "", &InputError{field, "the " + kind.noun() + " is empty"}
	}
	if kind == TypePIN {
		text = strings.Map(asciiDigit, text)
	}
	return Secret(text), nil
}

func cleanText(field, noun, text string, maxBytes int) (string, error) {
	if len(text) <= maxBytes {
		if !utf8.ValidString(text) {
			return "", &InputError{field, "the " + noun + " is not valid UTF-8"}
		}
		text = norm.NFC.String(strings.TrimSpace(text))
	}
	if len(text) > maxBytes {
		return "", &InputError{field, fmt.Sprintf("the %s is longer than %d bytes", noun, maxBytes)}
	}
	if strings.ContainsFunc(text, unicode.IsControl) {
		return "", &InputError{field, "the " + noun + " contains a control character"}
	}
	return text, nil
}

// asciiDigit relies on Unicode laying out decimal digits in whole runs of 0 to 9.
func asciiDigit(r rune) rune {
	if !unicode.IsDigit(r) {
		return r
	}
	first := r
	for unicode.IsDigit(first - 1) {
		first--
	}
	return '0' + (r-first)%10
}
