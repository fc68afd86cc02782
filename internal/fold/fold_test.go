package fold

import (
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/unicode/rangetable"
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

// folds returns a digest of what every code point, assigned or not, folds to in each setting that matters.
func folds(fold func(string) string) string {
	digest := sha256.New()
	for r := range unicode.MaxRune + 1 {
		// Planes 4 to 13 and most of the private ones are empty, and a sample of them is enough.
		if isEmpty := r >= 0x40000 && r>>12 != 0xe0; isEmpty && r%257 != 0 || !utf8.ValidRune(r) {
			continue
		}
		c := string(r)
		_, _ = io.WriteString(digest, fold("«"+c+"0"+c+"ーア"+c+"ーa"+c+"\u0323"))
	}
	return fmt.Sprintf("%x", digest.Sum(nil)[:8])
}

// The digests are those of release 2b8fb47, built with Go 1.26 and with Go 1.27. Stored hashes depend
// on them, so no later Go and no edit may change them.
func TestEveryCharacterFoldsAsReleased(t *testing.T) {
	for want, fold := range map[string]func(string) string{"f7003a1c8b7910f8": Password, "ff61c821e2234e68": PasswordUnicode17, "9860e1754e90b763": Digits} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			assert.Equal(t, want, folds(fold))
		})
	}
}

func TestEveryCharacter(t *testing.T) {
	rangetable.Visit(assigned, func(r rune) {
		if unicode.In(r, unicode.Cc, unicode.Co, unicode.Cs) {
			return
		}
		text := "0" + string(r) + "0"
		folded := Password(text)
		if folded == NFC(text) {
			require.False(t, r >= utf8.RuneSelf && unicode.In(r, spaces, dashes, quotationMarks, unicode.Bidi_Control), "%U", r)
			return
		}
		require.GreaterOrEqual(t, r, rune(utf8.RuneSelf))
		require.Equal(t, folded, Password(folded), "%U", r)
	})
}

// mixtures returns a digest of the normal forms of seeded texts, in which old and new characters combine.
func mixtures(normalise func(string) string) string {
	alphabet := []rune("aeé\u0301\u0307\u0323\u0334\u094d\u0897\u1add\u1aeb\u1100\u1161\u11a8\u0b47\u0b3e" +
		"\U000105d2\U000105da\U000105c9\U00011382\U00011384\U0001138b\U00011390\U000113b8\U000113bb\U000113c2" +
		"\U000113c5\U000113c9\U000113ce\U0001611e\U0001611f\U00016120\U00016121\U00016123\U00016126\U00016129" +
		"\U00016d63\U00016d67\U00016d68\U00016d69")
	random, digest := rand.New(rand.NewPCG(1, 1)), sha256.New()
	for range 50_000 {
		text := make([]rune, 5)
		for i := range text {
			text[i] = alphabet[random.IntN(len(alphabet))]
		}
		_, _ = io.WriteString(digest, normalise(string(text)))
	}
	return fmt.Sprintf("%x", digest.Sum(nil)[:8])
}

// The digests are those of norm.NFC under Go 1.26 and under Go 1.27.
func TestNormalFormsAreFrozen(t *testing.T) {
	assert.Equal(t, "9a29dc7422e3f40d", mixtures(NFC))
	assert.Equal(t, "825a383e4cce5e54", mixtures(NFCUnicode17))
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
		unfolded := NFC(strings.TrimSpace(typed))
		require.Equal(t, password, Password(unfolded))
		require.Equal(t, pin, PIN(Digits(unfolded)))
		if isASCII(typed) {
			require.Equal(t, []string{unfolded, unfolded}, []string{password, keys})
		}
	})
}
