package protect

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"io"
	"log/slog"
	"math/big"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/protect/protect/internal/fold"
	"github.com/protect/protect/internal/invites"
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

const maxHintLength = 200

var defaultPolicy = Policy{MinLength: 4, MaxLength: 128}

// Policy bounds a password's length, in Unicode code points, when it is set. It
// counts the folded form (docs/secrets.md), so invisible characters add nothing,
// though a character such as ™ counts only once towards the minimum. It never
// applies when one is tried. A PIN is always 4 or 6 digits.
type Policy struct {
	MinLength int // default 4
	MaxLength int // default 128; no secret may exceed 1,024 bytes
}

// GeneratePassword returns a random password of 79 bits that is easy to read out
// and to type on a phone, such as "k7mq-x4tw-9hfc-pz3r". It has no capitals and
// none of the look-alikes 0, o, 1, i and l.
func GeneratePassword() Secret { return passwordFrom(rand.Reader) }

func passwordFrom(random io.Reader) Secret {
	groups := make([]string, 4)
	for i := range groups {
		groups[i] = randomText(random, invites.PasswordAlphabet, 4)
	}
	return Secret(strings.Join(groups, "-"))
}

// GeneratePIN returns six random digits.
func GeneratePIN() Secret { return Secret(randomText(rand.Reader, "0123456789", 6)) }

// foldSecret returns the folded form, alike when a secret is set and when it is tried.
func foldSecret(field string, kind Type, typed Secret) (Secret, error) {
	folded := fold.Password
	if kind == TypePIN {
		folded = fold.PIN
	}
	text, err := cleanWith(folded, field, kind.noun(), string(typed), maxSecretBytes)
	switch {
	case err != nil:
		return "", err
	case strings.TrimSpace(string(typed)) == "":
		return "", badInput(field, "the "+kind.noun()+" is empty")
	case text == "":
		return "", badInput(field, "the "+kind.noun()+" has only invisible characters")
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

func normalise(text string) string { return fold.NFC(strings.TrimSpace(text)) }

func cleanText(field, noun, text string, maxBytes int) (string, error) {
	return cleanWith(normalise, field, noun, text, maxBytes)
}

func cleanWith(clean func(string) string, field, noun, text string, maxBytes int) (string, error) {
	if len(text) <= maxBytes {
		if !utf8.ValidString(text) {
			return "", badInput(field, "the "+noun+" is not valid UTF-8")
		}
		text = clean(text)
	}
	if len(text) > maxBytes {
		return "", badInput(field, fmt.Sprintf("the %s is longer than %d bytes", noun, maxBytes))
	}
	if strings.ContainsFunc(text, unicode.IsControl) {
		return "", badInput(field, "the "+noun+" contains a control character")
	}
	return text, nil
}

// over fills the bounds that p leaves at zero from base.
func (p Policy) over(base Policy) (Policy, error) {
	p = Policy{cmp.Or(p.MinLength, base.MinLength), cmp.Or(p.MaxLength, base.MaxLength)}
	if p.MinLength < 1 || p.MinLength > p.MaxLength || p.MaxLength > maxSecretBytes {
		return p, fmt.Errorf("protect: Policy allows %d to %d characters; set 1 <= MinLength <= MaxLength <= %d",
			p.MinLength, p.MaxLength, maxSecretBytes)
	}
	return p, nil
}

// accept returns the folded form of a new secret.
func (p Policy) accept(kind Type, typed Secret) (Secret, error) {
	field := string(kind)
	errLength := &InputError{
		Field:  field,
		Reason: fmt.Sprintf("the password must be %d to %d characters long", p.MinLength, p.MaxLength),
		Min:    p.MinLength,
		Max:    p.MaxLength,
	}
	if kind == TypePassword && len(typed) > maxSecretBytes {
		errLength.Reason = fmt.Sprintf("the password is longer than %d bytes", maxSecretBytes)
		return "", errLength
	}
	secret, err := foldSecret(field, kind, typed)
	if err != nil {
		return "", err
	}
	length := utf8.RuneCountInString(string(secret))
	if kind == TypePIN {
		onlyDigits := strings.Trim(string(secret), "0123456789") == ""
		if !onlyDigits || length != 4 && length != 6 {
			return "", badInput(field, "the PIN must be exactly 4 or 6 digits")
		}
		return secret, nil
	}
	// Folding can lengthen a password, as ™ becomes TM, which makes it no harder to guess.
	visibleLength := min(length, fold.VisibleLength(string(typed)))
	if visibleLength < p.MinLength || length > p.MaxLength {
		return "", errLength
	}
	return secret, nil
}

// bytesPerTypedCharacter bounds the work of normalising a hint or a name. A character takes 4 bytes
// at most, but can be typed as several that normalising joins. Normalising can also triple a text.
const bytesPerTypedCharacter = 16

func cleanHint(typed string) (string, error) {
	errLength := &InputError{
		Field:  "hint",
		Reason: fmt.Sprintf("the hint is longer than %d characters", maxHintLength),
		Max:    maxHintLength,
	}
	if len(typed) > maxHintLength*bytesPerTypedCharacter {
		return "", errLength
	}
	hint, err := cleanText("hint", "hint", typed, 3*maxHintLength*bytesPerTypedCharacter)
	if err != nil {
		return "", err
	}
	if utf8.RuneCountInString(hint) > maxHintLength {
		return "", errLength
	}
	return hint, nil
}

func randomText(random io.Reader, alphabet string, length int) string {
	text := make([]byte, length)
	for i := range text {
		n, err := rand.Int(random, big.NewInt(int64(len(alphabet))))
		if err != nil {
			panic(err) // crypto/rand never fails, and HKDF only after far more bytes than a secret takes
		}
		text[i] = alphabet[n.Int64()]
	}
	return string(text)
}
