package pasted_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect/internal/fold"
	"github.com/protect/protect/internal/pasted"
)

// readings has each row's cells between bars, and a # before a heading.
var readings = map[string][]string{
	"Ann\r\n\r\n\r\n  Lee,  Sam \r\n":         {"Ann", "Lee, Sam"},
	"Ann\rBo\vCy\u2028Di":                     {"Ann", "Bo", "Cy", "Di"},
	"Ann Lee\ta@example.com":                  {"Ann Lee|a@example.com"},
	"Ann Lee,a@example.com":                   {"Ann Lee|a@example.com"},
	"Lee, Ann; a@example.com; Acme":           {"Lee, Ann|a@example.com|Acme"},
	"a@example.com,Ann\nb@example.com,":       {"a@example.com|Ann", "b@example.com|"},
	`"Lee, Ann","a@example.com"`:              {"Lee, Ann|a@example.com"},
	`"Ann ""AJ"" Lee";a@example.com`:          {`Ann "AJ" Lee|a@example.com`},
	"a@example.com, b@example.com":            {"a@example.com", "b@example.com"},
	"Ann <a@example.com>; Bo <b@example.com>": {"Ann|a@example.com", "Bo|b@example.com"},
	"To: Lee, Ann <a@example.com>; \"Ng, Bo\" <b@example.com>,\n c@example.com": {
		"Lee, Ann|a@example.com", "Ng, Bo|b@example.com", "|c@example.com",
	},
	"\"Lee, Ann\" <a@example.com>\n\"Bo\" <b@example.com>": {"Lee, Ann|a@example.com", "Bo|b@example.com"},
	"=?utf-8?q?Zo=C3=AB?= <z@example.com>":                 {"Zoë|z@example.com"},
	"\"Ann Lee\n(Acme)\"\nBo":                              {"Ann Lee (Acme)", "Bo"},
	"\"Ann Lee\n(Acme)\",a@example.com":                    {"Ann Lee (Acme)|a@example.com"},
	"\"Ann\nBo\nCy \"C\" Ng":                               {`"Ann`, "Bo", `Cy "C" Ng`},
	"\tAnn\t\tAcme\t\n\t\t\n\tBo\t12\n,,\n\"\";\"\"":       {"Ann||Acme", "Bo|12|"},
	"Ann@home, Bo": {"Ann@home, Bo"},

	"Party\n\nWer\tPost\nAnn\ta@example.com\nBo":          {"#Party|", "#Wer|Post", "Ann|a@example.com", "Bo|"},
	"sep=;\nName;Email\nAnn;a@example.com":                {"#sep=|", "#Name;Email|", "Ann|a@example.com"},
	"Email,Name\na@example.com,Ann":                       {"#Email,Name|", "a@example.com|Ann"},
	"Wedding guests\nAnn":                                 {"#Wedding guests", "Ann"},
	"Ann <a@example.com>; Bo <b@example.com>\t":           {"Ann|a@example.com", "Bo|b@example.com"},
	"To:\tAnn (a@example.com); Bo [Acme] <b@example.com>": {"Ann|a@example.com", "Bo [Acme]|b@example.com"},
	"a@example.com b@example.com":                         {"a@example.com", "b@example.com"},
	"Party\nFull name\nAnn":                               {"#Party", "#Full name", "Ann"},
	"Party\n\nAnn\nBo":                                    {"#Party", "Ann", "Bo"},
	"Ann\nFriends:\nBo":                                   {"Ann", "#Friends:", "Bo"},
	"GÄSTE\nAnn":                                          {"#GÄSTE", "Ann"},
	"Guest":                                               {"Guest"},
}

func TestListsAsPeoplePasteThem(t *testing.T) {
	for text, want := range readings {
		rows := pasted.Read(text, 100)
		var got []string
		for i, isHeading := range pasted.Headings(rows, "Gäste") {
			got = append(got, map[bool]string{true: "#"}[isHeading]+strings.Join(rows[i].Cells, "|"))
		}
		assert.Equal(t, want, got, text)
	}
}

func TestRowKnowsItsLineAndWhetherItIsAsTyped(t *testing.T) {
	rows := pasted.Read("\r\n\"Ann\r\nLee\"\r\n\r\n\u200bBo\t\r\nCy,", 100)
	assert.Equal(t, []pasted.Row{
		{Cells: []string{"Ann Lee"}, Line: 2},
		{Cells: []string{"Bo"}, Line: 5, AsTyped: true},
		{Cells: []string{"Cy"}, Line: 6},
	}, rows)
}

func FuzzRead(f *testing.F) {
	for text := range readings {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		const limit = 5
		rows := pasted.Read(text, limit)
		require.LessOrEqual(t, len(rows), limit)
		require.Len(t, pasted.Headings(rows), len(rows))
		line := 1
		for _, row := range rows {
			require.False(t, fold.IsBlank(row.Name()))
			require.Len(t, row.Cells, len(rows[0].Cells))
			require.LessOrEqual(t, len(row.Cells), pasted.MaxColumns)
			require.NotRegexp(t, `[\t\r\n]`, strings.Join(row.Cells, ""), "that would shift the copied cells")
			require.GreaterOrEqual(t, row.Line, line)
			line = row.Line
		}
	})
}
