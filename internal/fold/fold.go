// Package fold undoes what keyboards, editors and clipboards do to a secret.
//
// Stored hashes are of folded text, so a change to what a character folds to locks
// people out. The fold is therefore frozen at Unicode 15, whichever Go builds it, and
// leaves later characters as they are.
package fold

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	longVowel = 'ー'
	// anySpace is the category Zs.
	anySpace = `[ \x{a0}\x{1680}\x{2000}-\x{200a}\x{202f}\x{205f}\x{3000}]`
)

var (
	// French typography pads the inside of guillemets. German points them the other
	// way, so there an ordinary space beside one is a space between words.
	noBreakPadding = regexp.MustCompile(`([«‹])[\x{a0}\x{202f}]+|[\x{a0}\x{202f}]+([»›])`)
	anyPadding     = regexp.MustCompile(`([«‹])` + anySpace + `+|` + anySpace + `+([»›])`)
	opensAsFrench  = regexp.MustCompile(`^[^»›]*[«‹]`)

	digitGroups     = regexp.MustCompile(`^[0-9]+([ -]+[0-9]+)+$`)
	groupSeparators = strings.NewReplacer(" ", "", "-", "")
)

// version is what differs between the versions of Unicode that a secret may have been folded by.
type version struct {
	nfc                     func(string) string
	dashes, japanese, marks []*unicode.RangeTable
}

var (
	unicode15 = version{
		nfc:      NFC,
		dashes:   []*unicode.RangeTable{dashes},
		japanese: []*unicode.RangeTable{japanese},
		marks:    []*unicode.RangeTable{marks},
	}
	unicode17 = version{
		nfc:      NFCUnicode17,
		dashes:   []*unicode.RangeTable{dashes, dashes17},
		japanese: []*unicode.RangeTable{japanese, japanese17},
		marks:    []*unicode.RangeTable{marks, marks17},
	}
)

// Password returns the one form of all the ways to write a password. It is
// idempotent, and only trims ASCII text, which therefore has no other spelling to try.
func Password(text string) string { return unicode15.password(text) }

// PasswordUnicode17 is what Password gave where it followed the tables of Go 1.27. Hashes
// of it may be stored, so it is tried, but it is never written.
func PasswordUnicode17(text string) string { return unicode17.password(text) }

// HasLaterCharacters is false for a text that is the same under every version of Unicode.
func HasLaterCharacters(text string) bool { return strings.ContainsFunc(text, isUnassigned) }

func (v *version) password(text string) string {
	if isASCII(text) {
		return strings.TrimSpace(text)
	}
	var folded strings.Builder
	for _, r := range unpad(v.visible(text)) {
		folded.WriteString(v.plain(r))
	}
	return strings.TrimSpace(v.hyphenate(v.nfc(folded.String())))
}

// PIN is Password, with ASCII digits and without the spaces and dashes that group them.
func PIN(text string) string {
	text = Digits(Password(text))
	if digitGroups.MatchString(text) {
		return groupSeparators.Replace(text)
	}
	return text
}

// Keystrokes is Password with the other reading of the characters that have two,
// such as a long dash, which may have been one hyphen or two.
func Keystrokes(text string) string {
	if isASCII(text) {
		return Password(text)
	}
	return Password(otherReadings.Replace(unicode15.visible(text)))
}

// Digits writes every script's decimal digits in ASCII. It relies on Unicode laying
// them out in whole runs of 0 to 9.
func Digits(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.Is(digits, r) {
			return r
		}
		first := r
		for unicode.Is(digits, first-1) {
			first--
		}
		return '0' + (r-first)%10
	}, text)
}

// VisibleLength counts the characters of text before any is spelt out as several.
func VisibleLength(text string) int {
	return utf8.RuneCountInString(strings.TrimSpace(unicode15.visible(text)))
}

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf })
}

// visible begins with NFC, so that texts with one normal form have one folded form.
func (v *version) visible(text string) string {
	return strings.Map(func(r rune) rune {
		if isInvisible(r) {
			return -1
		}
		return r
	}, v.nfc(strings.TrimSpace(text)))
}

func unpad(text string) string {
	if opensAsFrench.MatchString(text) {
		return anyPadding.ReplaceAllString(text, "$1$2")
	}
	return noBreakPadding.ReplaceAllString(text, "$1$2")
}

// hyphenate takes ー, which Japanese input methods put on the hyphen key, for a
// hyphen wherever it has no Japanese syllable to lengthen.
func (v *version) hyphenate(text string) string {
	afterJapanese := false
	return strings.Map(func(r rune) rune {
		if r == longVowel && !afterJapanese {
			return '-'
		}
		if r != longVowel && !unicode.In(r, v.marks...) {
			afterJapanese = unicode.In(r, v.japanese...)
		}
		return r
	}, text)
}
