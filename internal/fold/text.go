package fold

import (
	"strings"
	"unicode"
)

// No stored hash depends on this file.

// IsBlank reports whether a text has nothing that can be seen. It folds nothing, so it may be
// given a text of any length.
func IsBlank(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool {
		return !isInvisible(r) && !unicode.Is(spaces, r) && standIns[r] != " "
	})
}

// Line cleans one line of pasted text. It drops invisible characters, and leaves single spaces
// between words.
//
// Some invisible characters shape the letters or emoji before them, as in Persian names and in flags.
// Those stay, if they follow something that they could shape.
func Line(text string) string {
	var kept strings.Builder
	previous := ' '
	for _, r := range text {
		shapesPrevious := shapesNeighbours(r) && previous > unicode.MaxASCII
		if isInvisible(r) && !shapesPrevious {
			continue
		}
		kept.WriteRune(r)
		previous = r
	}
	line := strings.Join(strings.Fields(kept.String()), " ")
	if IsBlank(line) {
		return ""
	}
	return line
}

// NameKey is the same for two guests' names that differ only in letter case, spacing, invisible
// characters, or the punctuation that sets off an e-mail address.
func NameKey(name string) string {
	return strings.ToLower(strings.ToUpper(NFC(Line(aroundAddress.Replace(name)))))
}

var aroundAddress = strings.NewReplacer(",", " ", ";", " ", "<", " ", ">", " ", "(", " ", ")", " ", `"`, " ")

func shapesNeighbours(r rune) bool {
	const firstTag, lastTag = 0xe0020, 0xe007f
	return unicode.In(r, unicode.Join_Control, unicode.Variation_Selector) || firstTag <= r && r <= lastTag
}

// minRevealed is the fewest letters and digits by which a secret is recognised without its
// punctuation. With fewer, "a!!!!!" would be revealed by any hint with the word "a".
const minRevealed = 4

// Reveals reports whether a hint has the secret in it, in any letter case and however it is grouped.
// Part of a longer word or number does not count: "the usual password" does not reveal "pass".
func Reveals(hint, secret string) bool {
	if hint == "" || IsBlank(secret) {
		return false
	}
	hint = strings.ToLower(Digits(Password(hint)))
	secret = strings.ToLower(Digits(Password(secret)))
	wanted := strings.Join(words(secret), "")
	if len([]rune(wanted)) < minRevealed {
		return strings.Contains(hint, secret)
	}

	all := words(hint)
	for first := range all {
		joined := ""
		for _, word := range all[first:] {
			joined += word
			if joined == wanted {
				return true
			}
			if !strings.HasPrefix(wanted, joined) {
				break
			}
		}
	}
	return false
}

// words returns the runs of letters and the runs of digits in a text. In scripts without letter
// case, many of which have no spaces either, each character is a word.
func words(text string) []string {
	var all []string
	previous := ' '
	for _, r := range text {
		continues := unicode.IsDigit(previous) && unicode.IsDigit(r) || unicode.IsLower(previous) && unicode.IsLower(r)
		previous = r
		switch {
		case continues:
			all[len(all)-1] += string(r)
		case unicode.IsLetter(r) || unicode.IsDigit(r):
			all = append(all, string(r))
		}
	}
	return all
}
