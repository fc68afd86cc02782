// Package pasted reads a guest list as people paste it: names, a spreadsheet's
// rows, or a mail's To line.
package pasted

import (
	"encoding/csv"
	"slices"
	"strings"

	"github.com/protect/protect/internal/fold"
)

// Row is one guest, or a line that stands above the guests.
type Row struct {
	// Cells are each one clean line. All rows of a list have as many, and some may be empty.
	Cells []string
	// Line is where the row begins, counted from 1.
	Line int
	// AsTyped means that the row is a whole line with one name on it.
	AsTyped bool
}

// Name is the row's cells, joined.
func (r Row) Name() string { return fold.Line(strings.Join(r.Cells, " ")) }

// MaxColumns bounds a table's width, as every row is filled up to that. Further cells join the last.
const MaxColumns = 50

// Read returns the first rows of a text that are not blank, up to limit.
func Read(text string, limit int) []Row {
	var rows []Row
	rest, line := lineBreaks.Replace(text), 1
	for rest != "" && len(rows) < limit {
		record, cells := nextRecord(rest)
		for _, guest := range guestsIn(cells, limit-len(rows)) {
			row := Row{Cells: clean(guest), Line: line}
			row.AsTyped = countFilled(row.Cells) == 1 && row.Name() == fold.Line(record) && strings.Count(record, "@") <= 1
			if row.Name() != "" {
				rows = append(rows, row)
			}
		}
		rest = rest[len(record):]
		line += strings.Count(record, "\n")
	}
	alignAddresses(rows)
	return squared(rows)
}

// Word processors and old programs end lines with the others.
var lineBreaks = strings.NewReplacer(
	"\r\n", "\n", "\r", "\n", "\v", "\n", "\f", "\n", "\u0085", "\n", "\u2028", "\n", "\u2029", "\n", "\ufeff", "")

// nextRecord returns the first line of a text, with any more that a quoted cell runs on to, and its cells.
func nextRecord(text string) (record string, cells []string) {
	line, _, found := strings.Cut(text, "\n")
	record = line
	if found {
		record += "\n"
	}
	quotes := strings.Count(line, `"`)
	if quotes%2 == 0 && strings.Trim(line, "\",; \t") == "" {
		return record, nil // as a spreadsheet saves an empty row
	}
	if quotes == 0 {
		return record, strings.Split(line, "\t")
	}
	if quoted, cells, ok := readQuoted(text, '\t'); ok {
		return quoted, cells
	}
	// Whether these separate anything is for guestsIn to say. Here they only show where the record ends.
	for _, separator := range ",;" {
		if quoted, _, ok := readQuoted(text, separator); ok {
			return quoted, []string{quoted}
		}
	}
	// These quotation marks are no spreadsheet's, as in "Lee, Ann" <ann@example.com>.
	return record, strings.Split(line, "\t")
}

func readQuoted(text string, separator rune) (record string, cells []string, ok bool) {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma = separator
	cells, err := reader.Read()
	return text[:reader.InputOffset()], cells, err == nil
}

func clean(cells []string) []string {
	if len(cells) > MaxColumns {
		cells = append(cells[:MaxColumns-1], strings.Join(cells[MaxColumns-1:], " "))
	}
	for i, cell := range cells {
		cells[i] = fold.Line(cell)
	}
	return cells
}

func countFilled(cells []string) (filled int) {
	for _, cell := range cells {
		if cell != "" {
			filled++
		}
	}
	return filled
}

// squared gives all rows the same columns, and leaves out those that are empty throughout.
func squared(rows []Row) []Row {
	var filled []int
	for column := range MaxColumns {
		if slices.ContainsFunc(rows, func(row Row) bool { return row.cell(column) != "" }) {
			filled = append(filled, column)
		}
	}
	for i, row := range rows {
		rows[i].Cells = make([]string, len(filled))
		for to, from := range filled {
			rows[i].Cells[to] = row.cell(from)
		}
	}
	return rows
}

func (r Row) cell(column int) string {
	if column >= len(r.Cells) {
		return ""
	}
	return r.Cells[column]
}
