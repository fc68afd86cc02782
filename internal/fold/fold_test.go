package fold

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/unicode/norm"
)

var passwords = map[string]string{
	"\ufeff hunter2\n\u200b":           "hunter2",
	"\u2066hun\u00adter\u20602\u2069":  "hunter2",
	"hunter2\ufffc\u3164":              "hunter2",
	"cafe\u200d\u0301":                 "café",
	"❤\ufe0f":                          "❤",
	"a\u00a0b\u202fc\u3000d\u2028e":    "a b c d e",
	"‘a’ ‚b‘ c´d eʼf g′":               "'a' 'b' c'd e'f g'",
	"“a” „b“ 5″ 「c」":                   `"a" "b" 5" "c"`,
	"dit «\u00a0oui\u202f» et « non »": `dit "oui" et "non"`,
	"sagt »ja« und »nein« dazu":        `sagt "ja" und "nein" dazu`,
	"a\u00a0»b":                        `a"b`,
	"a‐b‑c‒d–e—f−g－h":                  "a-b-c-d-e-f-g-h",
	"ｏｐｅｎ２０２６！＂＇":                      `open2026!"'`,
	"ﾊﾟｽﾜｰﾄﾞ":                          "パスワード",
	"ｋ７ーx4ｰーz":                         "k7-x4--z",
	"すごーーい":                            "すごーーい",
	"a。b、c【d】《e》〜｡":                    "a.b,c[d]<e>~.",
	"wait… ‼":                          "wait... !!",
	"oﬃce ½ 23×4 ©":                    "office 1/2 23x4 (c)",
	"\u2f08\ufefb":                     "\u4eba\u0644\u0627",
}

func TestPassword(t *testing.T) {
	for typed, want := range passwords {
		assert.Equal(t, want, Password(typed), "%+q", typed)
	}
	for _, same := range []string{"a--b  c`d''e", "Éé ß ı", "x²", "\u0430\u03bf", "٠٤٢", "🔥👍🏽", "\u0600", "a\tb\u0085c"} {
		assert.Equal(t, same, Password(same))
	}
}

func TestPIN(t *testing.T) {
	for _, typed := range []string{"004217", "004 217", "00-42-17", "004 – 217", "００４ー２１７", "\u202a٠٠٤\u00a0٢١٧\u202c"} {
		assert.Equal(t, "004217", PIN(typed), "%+q", typed)
	}
	for _, same := range []string{"-1234", "1234-", "12.34", "12 ab"} {
		assert.Equal(t, same, PIN(same))
	}
}

func TestKeystrokes(t *testing.T) {
	for typed, want := range map[string]string{
		"tom’s—party": "tom's--party", "a – b‑c": "a -- b-c", "a——b……￥": "a_b^$", "「a・b」": "[a/b]",
		"«\u00a0oui\u202f!\u00a0» a\u00a0b": `"oui!" a b`,
	} {
		assert.Equal(t, want, Keystrokes(typed), "%+q", typed)
	}
}

func TestEveryCharacter(t *testing.T) {
	changes := sha256.New()
	for r := range unicode.MaxRune + 1 {
		if !unicode.In(r, unicode.L, unicode.M, unicode.N, unicode.P, unicode.S, unicode.Z, unicode.Cc, unicode.Cf) {
			continue
		}
		text := "0" + string(r) + "0"
		folded := Password(text)
		if folded == norm.NFC.String(text) {
			require.False(t, r >= utf8.RuneSelf && unicode.In(r, unicode.Z, unicode.Dash, unicode.Quotation_Mark, unicode.Bidi_Control), "%U", r)
			continue
		}
		require.GreaterOrEqual(t, r, rune(utf8.RuneSelf))
		require.Equal(t, folded, Password(folded), "%U", r)
		_, _ = fmt.Fprintln(changes, r, folded)
	}
	assert.Equal(t, "e7eb801887236199", fmt.Sprintf("%x", changes.Sum(nil)[:8]),
		"stored hashes depend on the fold: check what changed, here or in Unicode's tables, and keep trying the earlier form")
}

func FuzzFold(f *testing.F) {
	for typed := range passwords {
		f.Add(typed)
	}
	f.Add("a" + strings.Repeat("\u0301\u0323", 20))
	f.Add("a" + strings.Repeat("\u0301\u200b\u0323", 20))
	f.Add("´" + strings.Repeat("\u0301\u0323ﾞ", 20))
	f.Add("004 217")
	f.Fuzz(func(t *testing.T, typed string) {
		if !utf8.ValidString(typed) {
			return
		}
		password, pin, keys := Password(typed), PIN(typed), Keystrokes(typed)
		require.Equal(t, password, Password(password))
		require.Equal(t, pin, PIN(pin))
		require.Equal(t, keys, Password(keys))
		require.Equal(t, password == "", keys == "")

		// An upgrade must keep open every text that had the same unfolded form.
		unfolded := norm.NFC.String(strings.TrimSpace(typed))
		require.Equal(t, password, Password(unfolded))
		require.Equal(t, pin, PIN(Digits(unfolded)))
		if isASCII(typed) {
			require.Equal(t, []string{unfolded, unfolded}, []string{password, keys})
		}
	})
}
