package protect

import (
	"cmp"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/protect/protect/internal/fold"
)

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
	secret, err := cleanSecret(field, kind, typed)
	if err != nil {
		return "", err
	}
	length := utf8.RuneCountInString(string(secret))
	if kind == TypePIN {
		if length != 4 && length != 6 || strings.Trim(string(secret), "0123456789") != "" {
			return "", &InputError{field, "the PIN must be exactly 4 or 6 digits"}
		}
	} else if min(length, fold.VisibleLength(string(typed))) < p.MinLength || length > p.MaxLength {
		return "", &InputError{field, fmt.Sprintf("the password must be %d to %d characters long", p.MinLength, p.MaxLength)}
	}
	return secret, nil
}

func cleanHint(typed string) (string, error) {
	const roomToNormalise = 16 * maxHintLength
	if len(typed) <= roomToNormalise {
		hint, err := cleanText("hint", "hint", typed, 3*roomToNormalise)
		if err != nil || utf8.RuneCountInString(hint) <= maxHintLength {
			return hint, err
		}
	}
	return "", &InputError{"hint", fmt.Sprintf("the hint is longer than %d characters", maxHintLength)}
}
