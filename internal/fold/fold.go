// Package fold undoes what keyboards, editors and clipboards do to a secret.
//
// Stored hashes are of folded text, so a change to what a character folds to locks
// people out unless the earlier form is still tried.
package fold

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

const longVowel = 'ー'

var (
	// French typography pads the inside of guillemets. German points them the other
	// way, so there an ordinary space beside one is a space between words.
	noBreakPadding = regexp.MustCompile(`([«‹])[\x{a0}\x{202f}]+|[\x{a0}\x{202f}]+([»›])`)
	anyPadding     = regexp.MustCompile(`([«‹])\p{Zs}+|\p{Zs}+([»›])`)
	opensAsFrench  = regexp.MustCompile(`^[^»›]*[«‹]`)

	digitGroups     = regexp.MustCompile(`^[0-9]+([ -]+[0-9]+)+$`)
	groupSeparators = strings.NewReplacer(" ", "", "-", "")
)

// Password returns the one form of all the ways to write a password. It is
// idempotent, and only trims ASCII text, which therefore has no other spelling to try.
func Password(text string) string {
	if isASCII(text) {
		return strings.TrimSpace(text)
	}
	var folded strings.Builder
	for _, r := range unpad(visible(text)) {
		folded.WriteString(plain(r))
	}
	return strings.TrimSpace(hyphenate(norm.NFC.String(folded.String())))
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
	return Password(otherReadings.Replace(visible(text)))
}

// Digits writes every script's decimal digits in ASCII. It relies on Unicode laying
// them out in whole runs of 0 to 9.
func Digits(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsDigit(r) {
			return r
		}
		first := r
		for unicode.IsDigit(first - 1) {
			first--
		}
		return '0' + (r-first)%10
	}, text)
}

// VisibleLength counts the characters of text before any is spelt out as several.
func VisibleLength(text string) int { return utf8.RuneCountInString(strings.TrimSpace(visible(text))) }

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf })
}

// visible begins with NFC, so that texts with one normal form have one folded form.
func visible(text string) string {
	return strings.Map(func(r rune) rune {
		if isInvisible(r) {
			return -1
		}
		return r
	}, norm.NFC.String(strings.TrimSpace(text)))
}

func unpad(text string) string {
	if opensAsFrench.MatchString(text) {
		return anyPadding.ReplaceAllString(text, "$1$2")
	}
	return noBreakPadding.ReplaceAllString(text, "$1$2")
}

// hyphenate takes ー, which Japanese input methods put on the hyphen key, for a
// hyphen wherever it has no Japanese syllable to lengthen.
func hyphenate(text string) string {
	afterJapanese := false
	return strings.Map(func(r rune) rune {
		if r == longVowel && !afterJapanese {
			return '-'
		}
		if r != longVowel && !unicode.IsMark(r) {
			afterJapanese = unicode.In(r, unicode.Hiragana, unicode.Katakana, unicode.Han)
		}
		return r
	}, text)
}
