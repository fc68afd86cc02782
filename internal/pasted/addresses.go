package pasted

import (
	"net/mail"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/protect/protect/internal/fold"
)

const separators = ",; "

var (
	// piece is what lies between commas and semicolons, apart from those in quotation marks.
	piece = regexp.MustCompile(`(?:"[^"]*"|[^,;])+`)
	// Neither net/mail's rules for a name, nor its need for a comma, are kept by people who type a list.
	nameAndAddress = regexp.MustCompile(`^(.*)[<(]([^\s<>()]+)[>)]$`)
	spacedAddress  = regexp.MustCompile(`(@[\w.-]+\.\w+>?) `)
	headerName     = regexp.MustCompile(`(?i)^(to|cc|bcc) ?:`)
)

// guestsIn returns the cells of each guest in a record, up to limit. A spreadsheet's row is one guest.
//
// In a single cell, a comma or a semicolon separates only where it sets off an e-mail address, so that
// "Lee, Sam" stays a name. Each address there is a guest, whose name is the text before it.
func guestsIn(cells []string, limit int) (guests [][]string) {
	text := fold.Line(strings.Join(cells, " "))
	hasSeveral := slices.ContainsFunc(cells, func(cell string) bool { return strings.Count(cell, "@") > 1 })
	isMailHeader := hasSeveral && (countFilled(cells) == 1 || headerName.MatchString(text))
	if len(cells) != 1 && !isMailHeader {
		return [][]string{cells}
	}
	if strings.Contains(text, "@") {
		text = headerName.ReplaceAllString(text, "")
	}
	if hasSeveral {
		text = spacedAddress.ReplaceAllString(text, "$1, ")
	}
	read := 0 // how much of the text has been given to guests
	for _, at := range piece.FindAllStringIndex(text, -1) {
		address, ok := parseAddress(text[at[0]:at[1]])
		if !ok {
			continue
		}
		if len(guests) == limit {
			return guests
		}
		name := textCell(text[read:at[0]] + " " + address.Name)
		guests = append(guests, []string{name, address.Address})
		read = at[1]
	}

	after := textCell(text[read:])
	if len(guests) == 0 {
		return [][]string{{after}}
	}
	if len(guests) == 1 && strings.HasPrefix(strings.TrimLeft(text, `"`), guests[0][1]) && guests[0][0] == "" {
		return [][]string{{guests[0][1], after}} // the address is the first column
	}
	last := &guests[len(guests)-1]
	*last = append(*last, after)
	return guests
}

func parseAddress(text string) (*mail.Address, bool) {
	const maxBytes = 1000 // of a line in a mail
	if len(text) > maxBytes || !strings.Contains(text, "@") || !strings.Contains(text, ".") {
		return nil, false
	}
	text = unquoted(strings.TrimSpace(text))
	address, err := mail.ParseAddress(text)
	if parts := nameAndAddress.FindStringSubmatch(text); err != nil && parts != nil {
		address, err = mail.ParseAddress(strconv.Quote(strings.TrimSpace(parts[1])) + " <" + parts[2] + ">")
	}
	if err != nil {
		return nil, false
	}
	// Otherwise "@" in a name, as in "Ann@home", would make an address of it.
	domain := address.Address[strings.LastIndexByte(address.Address, '@'):]
	return address, strings.Contains(domain, ".")
}

// textCell takes off the separators around a text, and the quotation marks around each of its pieces.
func textCell(text string) string {
	return strings.Trim(piece.ReplaceAllStringFunc(text, unquoted), separators)
}

func unquoted(text string) string {
	if !strings.HasPrefix(strings.TrimSpace(text), `"`) {
		return text
	}
	if _, cells, ok := readQuoted(strings.TrimSpace(text), '\t'); ok && len(cells) == 1 {
		return cells[0]
	}
	return text
}

// IsAddress reports whether a cell is an e-mail address and nothing else.
func IsAddress(cell string) bool {
	address, ok := parseAddress(cell)
	return ok && address.Address == cell
}

// HasAddress reports whether an e-mail address is anywhere in the row.
func (r Row) HasAddress() bool {
	return slices.ContainsFunc(strings.Fields(r.Name()), func(word string) bool {
		_, ok := parseAddress(strings.Trim(word, separators+"()"))
		return ok
	})
}

// alignAddresses moves an address that is alone in its row to the column where other rows have theirs.
func alignAddresses(rows []Row) {
	column := 0
	for _, row := range rows {
		if at := slices.IndexFunc(row.Cells, IsAddress); at >= 0 && countFilled(row.Cells) > 1 {
			column = at
			break
		}
	}
	for i, row := range rows {
		if address := row.Name(); IsAddress(address) {
			rows[i].Cells = append(make([]string, column), address)
		}
	}
}
