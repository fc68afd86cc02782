package pasted

import (
	"regexp"
	"slices"
	"strings"
)

var columnName = regexp.MustCompile(`(?i)^((first|last|full|guest) ?)?names?$|^guests?( list)?$|^e-?mail( address(es)?)?$`)

var titleWord = regexp.MustCompile(`(?i)\b(guests|invitees|attendees|recipients|list)\b`)

// Headings reports, for each row, whether it looks like a title or a heading. That is only a guess.
// columnNames are words that the owner's language has for a column of guests.
func Headings(rows []Row, columnNames ...string) []bool {
	namesColumns := func(row Row) bool {
		return !row.HasAddress() && slices.ContainsFunc(piece.FindAllString(strings.Join(row.Cells, ","), -1), func(cell string) bool {
			cell = strings.TrimSpace(cell)
			return columnName.MatchString(cell) || slices.ContainsFunc(columnNames, func(name string) bool {
				return strings.EqualFold(cell, name)
			})
		})
	}
	firstGuest := max(slices.IndexFunc(rows, Row.HasAddress), slices.IndexFunc(rows, namesColumns)+1)
	if startsWithTitle(rows) {
		firstGuest = max(firstGuest, 1)
	}
	if firstGuest == len(rows) {
		firstGuest = 0 // nothing is below it
	}

	headings := make([]bool, len(rows))
	for i, row := range rows {
		headings[i] = i < firstGuest || strings.HasSuffix(row.Name(), ":")
	}
	return headings
}

// startsWithTitle goes by the first row's words, or by a gap below it that the next two have not.
func startsWithTitle(rows []Row) bool {
	if len(rows) < 2 || rows[0].HasAddress() {
		return false
	}
	standsApart := len(rows) > 2 && rows[1].Line > rows[0].Line+1 && rows[2].Line == rows[1].Line+1
	return standsApart || titleWord.MatchString(rows[0].Name())
}
