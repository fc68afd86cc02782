package panel

import (
	"strings"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/fold"
	"github.com/protect/protect/internal/invites"
)

// This file has what no form of the page posts: it exists only for scripts.

// setSecret does half of the page's "save". With "generate" it makes a secret, saves it and shows it once.
func (s *request) setSecret(status protect.Status) (result, error) {
	change, err := s.editedDetails(status)
	if err != nil {
		return result{}, err
	}
	kind := protect.Type(s.form.Get("protection"))
	if s.form.Get("generate") == "" {
		return result{Phrase: "done.secret"}, s.replaceSecret(status, change, kind, protect.Secret(s.form.Get("secret")))
	}
	secret := generate(kind)
	done := result{Phrase: "done.generated", Key: key{Label: string(kind), Value: string(secret)}}
	return done, s.replaceSecret(status, change, kind, secret)
}

// edit does the other half.
func (s *request) edit(status protect.Status) (result, error) {
	change, err := s.editedDetails(status)
	if err != nil {
		return result{}, err
	}
	if change == (protect.Change{}) {
		return result{Phrase: "done.edit"}, nil
	}
	return result{Phrase: "done.edit"}, s.update(status, change)
}

// inviteAtOnce takes one name, or a list with a name on each line, which is not shown first.
func (s *request) inviteAtOnce(list protect.GuestList) (result, error) {
	var lines []int
	if s.form.Has("names") {
		list.Names, lines = parseNames(s.form.Get("names"))
		if len(list.Names) == 0 {
			return result{}, errNoNames
		}
	} else {
		list.Names = []string{s.form.Get("name")}
	}
	made, err := s.panel.gate.CreateInvites(s.r.Context(), s.link.Link, list)
	if err != nil {
		return result{}, withLine(err, lines)
	}
	return s.showNewInvites(made), nil
}

// parseNames returns the names in a pasted list, and the number of each one's line.
func parseNames(pasted string) (names []string, lines []int) {
	// A text area shows these as no break at all, but word processors and old programs end lines with them.
	isOtherBreak := func(r rune) bool { return strings.ContainsRune("\r\v\f\u0085\u2028\u2029", r) }
	number := 0
	for line := range strings.Lines(pasted) {
		if len(names) > invites.Max {
			break // that is enough to be refused
		}
		number++
		for part := range strings.FieldsFuncSeq(line, isOtherBreak) {
			if name := fold.Line(part); name != "" {
				names = append(names, name)
				lines = append(lines, number)
			}
		}
	}
	return names, lines
}
