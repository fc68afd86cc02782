package fold

import (
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/rangetable"
)

// These are Unicode's properties, written out. Package unicode's own tables grow with each release of Go,
// and a stored hash would then depend on the Go that built the program. Never edit them.

// The properties of Unicode 15.
var (
	// Default_Ignorable_Code_Point, and the other format characters but for the few that are drawn.
	invisibles = characters(`
		00ad 034f 061c 115f-1160 17b4-17b5 180b-180f 200b-200f 202a-202e 2060-206f 3164 fe00-fe0f feff ffa0
		fff0-fffb 13430-1343f 1bca0-1bca3 1d173-1d17a e0000-e0fff`)
	spaces = characters(`0009-000d 0020 0085 00a0 1680 2000-200a 2028-2029 202f 205f 3000`)
	dashes = characters(`
		002d 058a 05be 1400 1806 2010-2015 2053 207b 208b 2212 2e17 2e1a 2e3a-2e3b 2e40 2e5d 301c 3030 30a0
		fe31-fe32 fe58 fe63 ff0d 10ead`)
	quotationMarks = characters(`
		0022 0027 00ab 00bb 2018-201f 2039-203a 2e42 300c-300f 301d-301f fe41-fe44 ff02 ff07 ff62-ff63`)
	// The punctuation that NFKC changes.
	compatiblePunctuation = characters(`
		037e 0387 0f0c 2011 2017 2024-2026 2033-2034 2036-2037 203c 203e 2047-2049 2057 207d-207e 208d-208e
		2329-232a fe10-fe19 fe30-fe44 fe47-fe52 fe54-fe61 fe63 fe68 fe6a-fe6b ff01-ff03 ff05-ff0a ff0c-ff0f
		ff1a-ff1b ff1f-ff20 ff3b-ff3d ff3f ff5b ff5d ff5f-ff65`)
	// Hiragana, Katakana and Han.
	japanese = characters(`
		2e80-2e99 2e9b-2ef3 2f00-2fd5 3005 3007 3021-3029 3038-303b 3041-3096 309d-309f 30a1-30fa 30fd-30ff
		31f0-31ff 32d0-32fe 3300-3357 3400-4dbf 4e00-9fff f900-fa6d fa70-fad9 ff66-ff6f ff71-ff9d 16fe2-16fe3
		16ff0-16ff1 1aff0-1aff3 1aff5-1affb 1affd-1affe 1b000-1b122 1b132 1b150-1b152 1b155 1b164-1b167 1f200
		20000-2a6df 2a700-2b739 2b740-2b81d 2b820-2cea1 2ceb0-2ebe0 2f800-2fa1d 30000-3134a 31350-323af`)
	marks = characters(`
		0300-036f 0483-0489 0591-05bd 05bf 05c1-05c2 05c4-05c5 05c7 0610-061a 064b-065f 0670 06d6-06dc 06df-06e4
		06e7-06e8 06ea-06ed 0711 0730-074a 07a6-07b0 07eb-07f3 07fd 0816-0819 081b-0823 0825-0827 0829-082d
		0859-085b 0898-089f 08ca-08e1 08e3-0903 093a-093c 093e-094f 0951-0957 0962-0963 0981-0983 09bc 09be-09c4
		09c7-09c8 09cb-09cd 09d7 09e2-09e3 09fe 0a01-0a03 0a3c 0a3e-0a42 0a47-0a48 0a4b-0a4d 0a51 0a70-0a71 0a75
		0a81-0a83 0abc 0abe-0ac5 0ac7-0ac9 0acb-0acd 0ae2-0ae3 0afa-0aff 0b01-0b03 0b3c 0b3e-0b44 0b47-0b48
		0b4b-0b4d 0b55-0b57 0b62-0b63 0b82 0bbe-0bc2 0bc6-0bc8 0bca-0bcd 0bd7 0c00-0c04 0c3c 0c3e-0c44 0c46-0c48
		0c4a-0c4d 0c55-0c56 0c62-0c63 0c81-0c83 0cbc 0cbe-0cc4 0cc6-0cc8 0cca-0ccd 0cd5-0cd6 0ce2-0ce3 0cf3
		0d00-0d03 0d3b-0d3c 0d3e-0d44 0d46-0d48 0d4a-0d4d 0d57 0d62-0d63 0d81-0d83 0dca 0dcf-0dd4 0dd6 0dd8-0ddf
		0df2-0df3 0e31 0e34-0e3a 0e47-0e4e 0eb1 0eb4-0ebc 0ec8-0ece 0f18-0f19 0f35 0f37 0f39 0f3e-0f3f 0f71-0f84
		0f86-0f87 0f8d-0f97 0f99-0fbc 0fc6 102b-103e 1056-1059 105e-1060 1062-1064 1067-106d 1071-1074 1082-108d
		108f 109a-109d 135d-135f 1712-1715 1732-1734 1752-1753 1772-1773 17b4-17d3 17dd 180b-180d 180f 1885-1886
		18a9 1920-192b 1930-193b 1a17-1a1b 1a55-1a5e 1a60-1a7c 1a7f 1ab0-1ace 1b00-1b04 1b34-1b44 1b6b-1b73
		1b80-1b82 1ba1-1bad 1be6-1bf3 1c24-1c37 1cd0-1cd2 1cd4-1ce8 1ced 1cf4 1cf7-1cf9 1dc0-1dff 20d0-20f0
		2cef-2cf1 2d7f 2de0-2dff 302a-302f 3099-309a a66f-a672 a674-a67d a69e-a69f a6f0-a6f1 a802 a806 a80b
		a823-a827 a82c a880-a881 a8b4-a8c5 a8e0-a8f1 a8ff a926-a92d a947-a953 a980-a983 a9b3-a9c0 a9e5 aa29-aa36
		aa43 aa4c-aa4d aa7b-aa7d aab0 aab2-aab4 aab7-aab8 aabe-aabf aac1 aaeb-aaef aaf5-aaf6 abe3-abea abec-abed
		fb1e fe00-fe0f fe20-fe2f 101fd 102e0 10376-1037a 10a01-10a03 10a05-10a06 10a0c-10a0f 10a38-10a3a 10a3f
		10ae5-10ae6 10d24-10d27 10eab-10eac 10efd-10eff 10f46-10f50 10f82-10f85 11000-11002 11038-11046 11070
		11073-11074 1107f-11082 110b0-110ba 110c2 11100-11102 11127-11134 11145-11146 11173 11180-11182 111b3-111c0
		111c9-111cc 111ce-111cf 1122c-11237 1123e 11241 112df-112ea 11300-11303 1133b-1133c 1133e-11344 11347-11348
		1134b-1134d 11357 11362-11363 11366-1136c 11370-11374 11435-11446 1145e 114b0-114c3 115af-115b5 115b8-115c0
		115dc-115dd 11630-11640 116ab-116b7 1171d-1172b 1182c-1183a 11930-11935 11937-11938 1193b-1193e 11940
		11942-11943 119d1-119d7 119da-119e0 119e4 11a01-11a0a 11a33-11a39 11a3b-11a3e 11a47 11a51-11a5b 11a8a-11a99
		11c2f-11c36 11c38-11c3f 11c92-11ca7 11ca9-11cb6 11d31-11d36 11d3a 11d3c-11d3d 11d3f-11d45 11d47 11d8a-11d8e
		11d90-11d91 11d93-11d97 11ef3-11ef6 11f00-11f01 11f03 11f34-11f3a 11f3e-11f42 13440 13447-13455 16af0-16af4
		16b30-16b36 16f4f 16f51-16f87 16f8f-16f92 16fe4 16ff0-16ff1 1bc9d-1bc9e 1cf00-1cf2d 1cf30-1cf46 1d165-1d169
		1d16d-1d172 1d17b-1d182 1d185-1d18b 1d1aa-1d1ad 1d242-1d244 1da00-1da36 1da3b-1da6c 1da75 1da84 1da9b-1da9f
		1daa1-1daaf 1e000-1e006 1e008-1e018 1e01b-1e021 1e023-1e024 1e026-1e02a 1e08f 1e130-1e136 1e2ae 1e2ec-1e2ef
		1e4ec-1e4ef 1e8d0-1e8d6 1e944-1e94a e0100-e01ef`)
)

// digits are those of Unicode 17. A stored PIN has only ASCII ones, so knowing more of them locks nobody out.
var digits = characters(`
	0030-0039 0660-0669 06f0-06f9 07c0-07c9 0966-096f 09e6-09ef 0a66-0a6f 0ae6-0aef 0b66-0b6f 0be6-0bef
	0c66-0c6f 0ce6-0cef 0d66-0d6f 0de6-0def 0e50-0e59 0ed0-0ed9 0f20-0f29 1040-1049 1090-1099 17e0-17e9
	1810-1819 1946-194f 19d0-19d9 1a80-1a89 1a90-1a99 1b50-1b59 1bb0-1bb9 1c40-1c49 1c50-1c59 a620-a629
	a8d0-a8d9 a900-a909 a9d0-a9d9 a9f0-a9f9 aa50-aa59 abf0-abf9 ff10-ff19 104a0-104a9 10d30-10d39 10d40-10d49
	11066-1106f 110f0-110f9 11136-1113f 111d0-111d9 112f0-112f9 11450-11459 114d0-114d9 11650-11659 116c0-116c9
	116d0-116e3 11730-11739 118e0-118e9 11950-11959 11bf0-11bf9 11c50-11c59 11d50-11d59 11da0-11da9 11de0-11de9
	11f50-11f59 16130-16139 16a60-16a69 16ac0-16ac9 16b50-16b59 16d70-16d79 1ccf0-1ccf9 1d7ce-1d7ff 1e140-1e149
	1e2f0-1e2f9 1e4f0-1e4f9 1e5f1-1e5fa 1e950-1e959 1fbf0-1fbf9`)

// What Unicode 17 has beyond Unicode 15.
var (
	dashes17   = characters(`10d6e`)
	japanese17 = characters(`16ff2-16ff6 2b73a-2b73f 2cea2-2cead 2ebf0-2ee5d 323b0-33479`)
	marks17    = characters(`
		0897 1acf-1add 1ae0-1aeb 10d69-10d6d 10efa-10efc 113b8-113c0 113c2 113c5 113c7-113ca 113cc-113d0 113d2
		113e1-113e2 11b60-11b67 11f5a 1611e-1612f 1e5ee-1e5ef 1e6e3 1e6e6 1e6ee-1e6ef 1e6f5`)
	// By canonical combining class.
	classes17 = map[uint8]*unicode.RangeTable{
		9:   characters(`113ce-113d0 1612f`),
		220: characters(`1add 1ae6 10efa-10efb 1e5ef`),
		230: characters(`
			0897 1acf-1adc 1ae0-1ae5 1ae7-1aea 10d69-10d6d 1e5ee 1e6e3 1e6e6 1e6ee-1e6ef 1e6f5`),
		234: characters(`1aeb`),
	}
	// The canonical compositions.
	compositions17 = map[[2]rune]rune{
		{0x105d2, 0x0307}: 0x105c9, {0x105da, 0x0307}: 0x105e4,
		{0x11382, 0x113c9}: 0x11383, {0x11384, 0x113bb}: 0x11385, {0x1138b, 0x113c2}: 0x1138e,
		{0x11390, 0x113c9}: 0x11391, {0x113c2, 0x113c2}: 0x113c5, {0x113c2, 0x113b8}: 0x113c7,
		{0x113c2, 0x113c9}: 0x113c8,
		{0x1611e, 0x1611e}: 0x16121, {0x1611e, 0x16129}: 0x16122, {0x1611e, 0x1611f}: 0x16123,
		{0x16129, 0x1611f}: 0x16124, {0x1611e, 0x16120}: 0x16125, {0x16121, 0x1611f}: 0x16126,
		{0x16122, 0x1611f}: 0x16127, {0x16121, 0x16120}: 0x16128,
		{0x16d67, 0x16d67}: 0x16d68, {0x16d63, 0x16d67}: 0x16d69, {0x16d69, 0x16d67}: 0x16d6a,
	}
)

// characters reads code points and ranges of them, in hex and in order.
func characters(list string) *unicode.RangeTable {
	var table unicode.RangeTable
	for item := range strings.FieldsSeq(list) {
		first, last, isRange := strings.Cut(item, "-")
		if !isRange {
			last = first
		}
		lo, hi := codePoint(first), codePoint(last)
		if hi <= 0xffff {
			table.R16 = append(table.R16, unicode.Range16{Lo: uint16(lo), Hi: uint16(hi), Stride: 1})
		} else {
			table.R32 = append(table.R32, unicode.Range32{Lo: lo, Hi: hi, Stride: 1})
		}
	}
	return &table
}

func codePoint(hex string) uint32 {
	n, err := strconv.ParseUint(hex, 16, 21)
	if err != nil {
		panic(err) // a slip in the tables above
	}
	return uint32(n)
}

// assigned are the characters that Unicode 15 has.
var assigned = rangetable.Assigned("15.0.0")
