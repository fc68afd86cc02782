package panel

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/fold"
	"github.com/protect/protect/internal/invites"
	"github.com/protect/protect/internal/pasted"
)

// A plain list of new names is made in one press. Any other is first shown as it was read, with a tick
// for each row. That one step takes the place of guessing right.
const (
	// reviewedField is the digest of the rows that the form showed, if any. It is the button's
	// name, so a script's post lacks it, even if that copies the page's hidden fields.
	reviewedField = "reviewed"
	// tickedField has the number of each ticked row.
	tickedField = "guest"
)

// maxRows leaves room for a full list that was pasted twice, with its headings.
const maxRows = 2*invites.Max + 50

// guestList is what was pasted into the invite form.
type guestList []listRow

type listRow struct {
	pasted.Row
	// Doubt is the name of the phrase that says why the row starts unticked, if it does.
	Doubt  string
	Ticked bool
}

const (
	doubtHeading  = "review.heading"
	doubtInvited  = "review.invited"
	doubtRepeated = "review.repeated"
)

// readGuestList reads one row more than is allowed, which is enough to be refused.
func (t text) readGuestList(typed string) guestList {
	rows := pasted.Read(typed, maxRows+1)
	headings := pasted.Headings(rows, t["invite.name"], t["invite.names"], t["invites.list"])
	list := make(guestList, len(rows))
	seen := map[string]bool{}
	for i, row := range rows {
		list[i].Row = row
		name := comparableName(row.Name())
		switch {
		case seen[name]:
			list[i].Doubt = doubtRepeated
		case headings[i]:
			list[i].Doubt = doubtHeading
		}
		seen[name] = true
		list[i].Ticked = list[i].Doubt == ""
	}
	return list
}

// comparableName leaves a name that is too long as it is, so that no work is spent on it.
func comparableName(name string) string {
	if len(name) > invites.MaxTypedNameBytes {
		return name
	}
	return fold.NameKey(name)
}

func (list guestList) untickInvited(present []protect.Invite) {
	invited := map[string]bool{}
	for _, invite := range present {
		invited[comparableName(invite.Name)] = true
	}
	for i, row := range list {
		if invited[comparableName(row.Name())] {
			list[i].Doubt, list[i].Ticked = doubtInvited, false
		}
	}
}

func (list guestList) tick(numbers []string) {
	for i := range list {
		list[i].Ticked = slices.Contains(numbers, strconv.Itoa(i))
	}
}

func (list guestList) isPlain() bool {
	return !slices.ContainsFunc(list, func(row listRow) bool { return !row.AsTyped || row.Doubt != "" })
}

// Digest stands for the rows, so that ticks are never applied to a list that has been edited since.
func (list guestList) Digest() string {
	if len(list) == 0 {
		return ""
	}
	var all []string
	for _, row := range list {
		all = append(all, strings.Join(row.Cells, "\t"))
	}
	return digest(strings.Join(all, "\n"))
}

func (list guestList) ticked() (names []string, lines []int) {
	for _, row := range list {
		if row.Ticked {
			names = append(names, row.Name())
			lines = append(lines, row.Line)
		}
	}
	return names, lines
}

// check refuses now what the gate would refuse after the owner had gone through the rows.
func (list guestList) check(room int) error {
	names, lines := list.ticked()
	for i, name := range names {
		refused := refusal{status: errBadForm.status, field: "names", line: lines[i], min: 1}
		switch {
		case i == room:
			refused.phrase, refused.max = "reason.invite", invites.Max
		case len(name) > invites.MaxTypedNameBytes || utf8.RuneCountInString(fold.NFC(name)) > invites.MaxName:
			refused.phrase, refused.max = "reason.name", invites.MaxName
			if len(list[0].Cells) > 1 {
				refused.phrase = "bad.row"
			}
		case !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl):
			refused.phrase = "reason.characters"
		default:
			continue
		}
		return refused
	}
	if len(list) > maxRows {
		return refusal{status: errBadForm.status, field: "names", line: list[maxRows].Line, phrase: "bad.rows", max: maxRows}
	}
	return nil
}

// inviteList takes the page's invite form. wanted has its limits.
func (s *request) inviteList(wanted protect.GuestList) (result, error) {
	list := s.panel.text.readGuestList(s.form.Get("names"))
	if len(list) == 0 {
		return result{}, errNoNames
	}
	reviewed := s.form.Get(reviewedField) == list.Digest()
	if reviewed {
		list.tick(s.form[tickedField])
	}
	if !reviewed && !list.isPlain() || len(list) > maxRows {
		return s.review(list)
	}

	var lines []int
	wanted.Names, lines = list.ticked()
	if len(wanted.Names) == 0 {
		return result{}, badField("names", "bad.ticks")
	}
	// Only the gate can tell names that were there before from those that this very form has made.
	wanted.IfNamesAreNew = !reviewed
	made, err := s.panel.gate.CreateInvites(s.r.Context(), s.link.Link, wanted)
	if errors.Is(err, protect.ErrConflict) && !reviewed {
		return s.review(list)
	}
	if err != nil {
		return result{}, withLine(err, lines)
	}
	done := s.showNewInvites(made)
	done.List = list
	return done, nil
}

// review has a list shown, unless it is past the limits.
func (s *request) review(list guestList) (result, error) {
	present, err := s.panel.gate.Invites(s.r.Context(), s.link.Link)
	if err != nil {
		return result{}, err
	}
	list.untickInvited(present)
	if err := list.check(invites.Max - len(present)); err != nil {
		return result{}, err
	}
	if list.isPlain() {
		return result{}, errStale // the conflict was not about the names
	}
	return result{Phrase: phraseReview}, nil
}

const phraseReview = "done.review"

// Review returns the rows that the invite form comes back with, if any.
func (f form) Review() guestList {
	if !f.Returned() {
		return nil
	}
	list := f.readGuestList(f.typed.Get("names"))
	list.untickInvited(f.Invites)
	switch {
	case f.Done.Phrase == phraseReview:
		return list
	case f.typed.Get(reviewedField) == list.Digest():
		list.tick(f.typed[tickedField])
		return list
	}
	return nil
}

// cellsOf returns the cells of the row that an invite was made for.
func (list guestList) cellsOf(invite protect.Invite) []string {
	i := slices.IndexFunc(list, func(row listRow) bool { return row.Ticked && fold.NFC(row.Name()) == invite.Name })
	if i < 0 {
		return []string{invite.Name} // from a script
	}
	return list[i].Cells
}

// columnNames returns the list's own heading if that has a cell for each column, and otherwise makes one up.
func (t text) columnNames(list guestList) []string {
	first := slices.IndexFunc(list, func(row listRow) bool { return row.Doubt != doubtHeading || row.Ticked })
	if first < 0 {
		return []string{t["invite.name"]}
	}
	if first > 0 && len(list[first].Cells) > 1 && !slices.Contains(list[first-1].Cells, "") {
		return list[first-1].Cells
	}
	var names []string
	for column := range list[first].Cells {
		name := t["invite.name"]
		if slices.ContainsFunc(list, func(row listRow) bool { return pasted.IsAddress(row.Cells[column]) }) {
			name = t["invite.email"]
		}
		if slices.Contains(names, name) {
			name = fill(t["invite.column"], "{n}", column+1)
		}
		names = append(names, name)
	}
	return names
}
