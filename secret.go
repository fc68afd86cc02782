package protect

import (
	"fmt"
	"log/slog"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/protect/protect/internal/fold"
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

// cleanSecret returns the folded form, alike when a secret is set and when it is tried.
func cleanSecret(field string, kind Type, typed Secret) (Secret, error) {
	folded := fold.Password
	if kind == TypePIN {
		folded = fold.PIN
	}
	text, err := cleanWith(folded, field, kind.noun(), string(typed), maxSecretBytes)
	switch {
	case err != nil:
		return "", err
	case strings.TrimSpace(string(typed)) == "":
		return "", &InputError{field, "the " + kind.noun() + " is empty"}
	case text == "":
		return "", &InputError{field, "the " + kind.noun() + " has only invisible characters"}
	}
	return Secret(text), nil
}

// unfoldedSecret is the form that releases without folding hashed. It must never change.
func unfoldedSecret(kind Type, typed Secret) (Secret, bool) {
	text, err := cleanText("secret", kind.noun(), string(typed), maxSecretBytes)
	if kind == TypePIN {
		text = fold.Digits(text)
	}
	return Secret(text), err == nil && text != ""
}

func normalise(text string) string { return norm.NFC.String(strings.TrimSpace(text)) }

func cleanText(field, noun, text string, maxBytes int) (string, error) {
	return cleanWith(normalise, field, noun, text, maxBytes)
}

func cleanWith(clean func(string) string, field, noun, text string, maxBytes int) (string, error) {
	if len(text) <= maxBytes {
		if !utf8.ValidString(text) {
			return "", &InputError{field, "the " + noun + " is not valid UTF-8"}
		}
		text = clean(text)
	}
	if len(text) > maxBytes {
		return "", &InputError{field, fmt.Sprintf("the %s is longer than %d bytes", noun, maxBytes)}
	}
	if strings.ContainsFunc(text, unicode.IsControl) {
		return "", &InputError{field, "the " + noun + " contains a control character"}
	}
	return text, nil
}
