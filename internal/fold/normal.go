package fold

import (
	"cmp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// NFC is the normal form of Unicode 15, whichever version package norm has. Unicode promises never to
// change how a character that it has assigned is normalised, so it is enough to keep later ones out.
func NFC(text string) string { return amongAssigned(norm.NFC, text) }

func amongAssigned(form norm.Form, text string) string {
	var done strings.Builder
	for {
		at := strings.IndexFunc(text, isUnassigned)
		if at < 0 {
			return done.String() + form.String(text)
		}
		_, size := utf8.DecodeRuneInString(text[at:])
		done.WriteString(form.String(text[:at]))
		done.WriteString(text[at : at+size])
		text = text[at+size:]
	}
}

func isUnassigned(r rune) bool { return r >= utf8.RuneSelf && !unicode.Is(assigned, r) }

// NFCUnicode17 is the normal form of Unicode 17. It takes the three steps of Unicode's annex 15 itself,
// because package norm does not have that version under Go 1.26.
func NFCUnicode17(text string) string {
	if !HasLaterCharacters(text) {
		return NFC(text)
	}
	var parts []rune
	for _, r := range amongAssigned(norm.NFD, text) {
		parts = appendDecomposed(parts, r)
	}
	sortMarks(parts)
	return string(compose(parts))
}

func appendDecomposed(parts []rune, r rune) []rune {
	for pair, composite := range compositions17 {
		if composite == r {
			return append(appendDecomposed(parts, pair[0]), pair[1])
		}
	}
	return append(parts, r)
}

// sortMarks orders each run of combining characters by class.
func sortMarks(parts []rune) {
	for start := 0; start < len(parts); start++ {
		end := start
		for end < len(parts) && combiningClass(parts[end]) != 0 {
			end++
		}
		slices.SortStableFunc(parts[start:end], func(a, b rune) int {
			return cmp.Compare(combiningClass(a), combiningClass(b))
		})
		start = end
	}
}

func compose(parts []rune) (composed []rune) {
	base := -1
	for _, r := range parts {
		last := len(composed) - 1
		reachesBase := base >= 0 && (base == last || combiningClass(composed[last]) < combiningClass(r))
		if reachesBase {
			if composite, found := combine(composed[base], r); found {
				composed[base] = composite
				continue
			}
		}
		if combiningClass(r) == 0 {
			base = len(composed)
		}
		composed = append(composed, r)
	}
	return composed
}

func combine(base, next rune) (composite rune, found bool) {
	pair := [2]rune{base, next}
	if composite, found := compositions17[pair]; found {
		return composite, true
	}
	joined := []rune(NFC(string(pair[:])))
	return joined[0], len(joined) == 1
}

func combiningClass(r rune) uint8 {
	if !isUnassigned(r) {
		return norm.NFC.PropertiesString(string(r)).CCC()
	}
	for class, members := range classes17 {
		if unicode.Is(members, r) {
			return class
		}
	}
	return 0
}
