package panel

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/fold"
	"github.com/protect/protect/internal/invites"
)

// showKeysAgain is how long the same form gets the same keys. That is for a double click or a reload,
// and not for whoever finds the form in a browser's history.
const showKeysAgain = 10 * time.Minute

// invite makes an invite for each name. The same form, sent again, gets the same invites.
func (s *request) invite(status protect.Status) (result, error) {
	maxUses, err := parseMaxUses(s.form.Get("max_uses"))
	if err != nil {
		return result{}, err
	}
	expiresAt, err := parseExpiry(s.form.Get("expires_in"))
	if err != nil {
		return result{}, err
	}
	list := protect.GuestList{MaxUses: maxUses, ExpiresAt: expiresAt, IfEpoch: status.Epoch()}
	// A script may send the same word, or the same page's, with every request.
	if s.shown.digests != nil && s.form.Has("names") {
		list.RequestID = protect.Secret(s.shown.formID + s.form.Get("expires_in"))
	}

	var lines []int
	if s.form.Has("names") {
		list.Names, lines = parseNames(s.form.Get("names"))
		if len(list.Names) == 0 {
			return result{}, badField("names", "bad.names")
		}
	} else {
		list.Names = []string{s.form.Get("name")} // from a script
	}
	made, err := s.panel.gate.CreateInvites(s.r.Context(), s.link.Link, list)
	if err != nil {
		return result{}, withLine(err, lines)
	}
	if time.Since(made[0].CreatedAt) > showKeysAgain {
		return result{Phrase: "done.invites.earlier"}, nil
	}

	guests := make([]guest, len(made))
	for i, invite := range made {
		guests[i] = guest{Invite: invite, Address: s.addressWith(invite.Token), Password: string(invite.Password)}
	}
	if len(guests) == 1 {
		return result{Phrase: "done.invite", Guests: guests}, nil
	}
	return result{Phrase: "done.invites", Guests: guests}, nil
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

// withLine points an error about one of the names at its line.
func withLine(err error, lines []int) error {
	input, ok := errors.AsType[*protect.InputError](err)
	if !ok || formFields[input.Field] != "name" || input.Index >= len(lines) {
		return err
	}
	refused := refusalOf(err)
	refused.field = "names"
	refused.line = lines[input.Index]
	return refused
}

// parseMaxUses returns 0, which is no limit, for a blank field.
func parseMaxUses(typed string) (int, error) {
	typed = fold.Digits(strings.TrimSpace(typed))
	if typed == "" {
		return 0, nil
	}
	maxUses, err := strconv.ParseInt(typed, 10, 32)
	if err != nil || maxUses < 1 {
		return 0, badField("max_uses", "bad.uses")
	}
	return int(maxUses), nil
}

// parseExpiry returns the zero time, which is never, for a blank field.
func parseExpiry(chosen string) (time.Time, error) {
	if chosen == "" {
		return time.Time{}, nil
	}
	lifetime, err := time.ParseDuration(chosen)
	if err != nil {
		return time.Time{}, badField("ttl", "bad.time")
	}
	return time.Now().Add(lifetime), nil
}

// keepExpiry is the choice, in the form that extends an invite, which leaves its expiry as it is.
const keepExpiry = "unchanged"

func (s *request) extend(status protect.Status) (result, error) {
	invite, err := s.postedInvite(status)
	if err != nil {
		return result{}, err
	}
	var to protect.Extension
	if to.MaxUses, err = s.editedMaxUses(invite); err != nil {
		return result{}, err
	}
	if to.ExpiresAt, err = s.editedExpiry(invite); err != nil {
		return result{}, err
	}
	if to == (protect.Extension{}) {
		return result{Phrase: "done.nothing"}, nil
	}

	_, err = s.panel.gate.ExtendInvite(s.r.Context(), s.link.Link, invite.ID, to)
	if errors.Is(err, protect.ErrNotFound) {
		return result{}, errNoInvite
	}
	return result{Phrase: "done.extend", Name: invite.Name}, err
}

func (s *request) editedMaxUses(invite protect.Invite) (*int, error) {
	if !s.form.Has("max_uses") {
		return nil, nil
	}
	typed := s.form.Get("max_uses")
	edited, err := s.shown.edited(shownMaxUses, typed, maxUsesText(invite))
	if err != nil || !edited {
		return nil, err
	}
	maxUses, err := parseMaxUses(typed)
	if err != nil {
		return nil, err
	}
	if maxUses != 0 && (invite.MaxUses == 0 || maxUses < invite.MaxUses) {
		return nil, badField("max_uses", "bad.shorter")
	}
	return &maxUses, nil
}

func (s *request) editedExpiry(invite protect.Invite) (*time.Time, error) {
	if !s.form.Has("expires_in") || s.form.Get("expires_in") == keepExpiry {
		return nil, nil
	}
	if err := s.shown.check(shownExpiry, expiryText(invite)); err != nil {
		return nil, err
	}
	expiresAt, err := parseExpiry(s.form.Get("expires_in"))
	if err != nil {
		return nil, err
	}
	if !expiresAt.IsZero() && (invite.ExpiresAt.IsZero() || expiresAt.Before(invite.ExpiresAt)) {
		return nil, badField("ttl", "bad.shorter")
	}
	return &expiresAt, nil
}

func (s *request) withdraw(status protect.Status) (result, error) {
	invite, err := s.postedInvite(status)
	if err != nil {
		return result{}, err
	}
	err = s.panel.gate.WithdrawInvite(s.r.Context(), s.link.Link, invite.ID)
	if errors.Is(err, protect.ErrNotFound) {
		return result{}, errNoInvite
	}
	return result{Phrase: "done.withdraw", Name: invite.Name}, err
}

// postedInvite returns the invite that the form is about.
func (s *request) postedInvite(status protect.Status) (protect.Invite, error) {
	invites, err := s.invites(status)
	if err != nil {
		return protect.Invite{}, err
	}
	i := slices.IndexFunc(invites, func(invite protect.Invite) bool { return invite.ID == s.form.Get("invite") })
	if i < 0 {
		return protect.Invite{}, errNoInvite
	}
	return invites[i], nil
}
