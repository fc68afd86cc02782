package fold

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/width"
)

// objectReplacement is what dictation and rich text leave in place of an attachment.
const objectReplacement = '\ufffc'

// standIns are the substitutions that no Unicode property names, or names otherwise.
var standIns = byCharacter(map[string]string{
	// Single quotation marks, then primes, accents and modifier letters.
	"'": "‘’‚‛‹›" + "′‵´ʹʻʼʽˈˊˋ΄᾽᾿׳ꞌ",
	`"`: "″‶ʺ˝ˮ¨״",
	"-": "˗⁃",
	"~": "〜⁓∼˜‾",
	"^": "ˆ",
	"/": "⁄∕",
	"*": "∗",
	" ": "\u2800", // the blank Braille pattern

	// The punctuation keys of Chinese, Japanese and Arabic keyboards.
	".": "。",
	",": "、،",
	";": "؛",
	"?": "؟",
	"[": "【",
	"]": "】",
	"<": "《〈",
	">": "》〉",

	// Autocorrection.
	"...":  "⋯",
	"x":    "×",
	"(c)":  "©",
	"(r)":  "®",
	"(tm)": "™",
})

// otherReadings are the keys behind characters that Password reads by their looks.
var otherReadings = strings.NewReplacer(
	// Chinese and Japanese input methods.
	"——", "_", "……", "^", "￥", "$", "¥", `\`, "、", `\`, "·", "`", "・", "/", "「", "[", "」", "]", "『", "{", "』", "}",
	// Smart dashes.
	"–", "--", "—", "--", "―", "--",
	// The space that French autocorrection adds before punctuation.
	"\u00a0!", "!", "\u00a0?", "?", "\u00a0:", ":", "\u00a0;", ";", "\u00a0%", "%",
	"\u202f!", "!", "\u202f?", "?", "\u202f:", ":", "\u202f;", ";", "\u202f%", "%",
)

// typeset are the forms that typesetting, or copying from a PDF, gives to ordinary
// characters. The rest of NFKC is left out: x² is not x2.
var typeset = &unicode.RangeTable{LatinOffset: 1, R16: []unicode.Range16{
	{Lo: 0x00bc, Hi: 0x00be, Stride: 1}, // fractions
	{Lo: 0x2150, Hi: 0x215e, Stride: 1}, // fractions
	{Lo: 0x2f00, Hi: 0x2fd5, Stride: 1}, // Kangxi radicals
	{Lo: 0xfb00, Hi: 0xfdff, Stride: 1}, // ligatures and presentation forms
	{Lo: 0xfe50, Hi: 0xfefc, Stride: 1}, // small forms and presentation forms
}}

func byCharacter(groups map[string]string) map[rune]string {
	table := map[rune]string{}
	for meant, characters := range groups {
		for _, r := range characters {
			table[r] = meant
		}
	}
	return table
}

func isInvisible(r rune) bool { return r == objectReplacement || unicode.Is(invisibles, r) }

// plain returns what a visible character stands for.
func (v *version) plain(r rune) string {
	if r < utf8.RuneSelf || unicode.IsControl(r) {
		return string(r)
	}
	if meant, ok := standIns[r]; ok {
		return meant
	}
	if usual := usualForm(r); usual != string(r) {
		var meant strings.Builder
		for _, part := range usual {
			meant.WriteString(v.plain(part))
		}
		return meant.String()
	}
	switch {
	case unicode.Is(spaces, r):
		return " "
	case unicode.In(r, v.dashes...):
		return "-"
	case unicode.Is(quotationMarks, r):
		return `"`
	}
	return string(r)
}

// usualForm undoes width and typesetting. A lone accent, which NFKC would put on a
// space, stays.
func usualForm(r rune) string {
	if isUnassigned(r) {
		return string(r)
	}
	if unicode.In(r, compatiblePunctuation, typeset) {
		if usual := norm.NFKC.String(string(r)); usual[0] != ' ' {
			return usual
		}
	}
	return width.Fold.String(string(r))
}
