package panel

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/fold"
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
	expiresAt, err := s.readExpiry("expires_in")
	if err != nil {
		return result{}, err
	}
	list := protect.GuestList{MaxUses: maxUses, ExpiresAt: expiresAt, IfEpoch: status.Epoch()}
	// A script may send the same word, or the same page's, with every request.
	if s.before.isFromPage() && s.form.Has("names") {
		list.RequestID = protect.Secret(s.before.formID + s.expiryRequested())
	}
	if s.form.Has(reviewedField) && s.form.Has("names") {
		return s.inviteList(list)
	}
	return s.inviteAtOnce(list)
}

func (s *request) showNewInvites(made []protect.Invite) result {
	if len(made) == 1 {
		return s.showKeys("done.invite", made)
	}
	return s.showKeys("done.invites", made)
}

// showKeys is the result of a form that made invites, now or when it was first sent.
func (s *request) showKeys(phrase string, made []protect.Invite) result {
	if time.Since(made[0].CreatedAt) > showKeysAgain {
		return result{Phrase: "done.invites.earlier"}
	}
	guests := make([]guest, len(made))
	for i, invite := range made {
		guests[i] = guest{Invite: invite, Address: s.addressWith(invite.Token), Password: string(invite.Password)}
	}
	return result{Phrase: phrase, Name: made[0].Name, Count: len(made), Guests: guests}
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

func (s *request) extend(status protect.Status) (result, error) {
	invite, err := s.postedInvite(status)
	if err != nil {
		return result{}, err
	}
	to, err := s.editedLimits(invite)
	if err != nil {
		return result{}, err
	}
	if to == (protect.Extension{}) {
		return result{Phrase: "done.nothing"}, nil
	}

	extended, err := s.panel.gate.ExtendInvite(s.r.Context(), s.link.Link, invite.ID, to)
	if err != nil {
		return result{}, orNoInvite(err)
	}
	if !opens(extended) {
		return result{Phrase: "done.extend.closed", Name: invite.Name}, nil
	}
	return result{Phrase: "done.extend", Name: invite.Name}, nil
}

// replace gives a guest new keys. The same form, sent again, gets the same ones.
func (s *request) replace(status protect.Status) (result, error) {
	if !s.may(Invite) || !s.may(Withdraw) {
		return result{}, errForbidden
	}
	list := protect.GuestList{Replaces: s.form.Get("invite"), IfEpoch: status.Epoch(), IfUsable: true}
	if list.Replaces == "" {
		return result{}, errNoInvite
	}
	if s.before.isFromPage() {
		list.RequestID = protect.Secret(s.before.formID)
	}
	// If the invite is gone, this very form may have replaced it, which the gate can tell.
	old, err := s.postedInvite(status)
	if err == nil {
		list.Extension, err = s.editedLimits(old)
	}
	if err != nil && !errors.Is(err, errNoInvite) {
		return result{}, err
	}

	made, err := s.panel.gate.CreateInvites(s.r.Context(), s.link.Link, list)
	switch {
	case errors.Is(err, protect.ErrInviteUsedUp):
		return result{}, badField("max_uses", "bad.used")
	case errors.Is(err, protect.ErrInviteExpired):
		return result{}, badField("ttl", "bad.expired")
	case err != nil:
		return result{}, orNoInvite(err)
	case !opens(made[0]): // the form was sent before, and its keys have been used since
		return result{Phrase: "done.invites.earlier"}, nil
	}
	return s.showKeys("done.replace", made), nil
}

func (s *request) editedLimits(invite protect.Invite) (to protect.Extension, err error) {
	if to.MaxUses, err = s.editedMaxUses(invite); err != nil {
		return protect.Extension{}, err
	}
	to.ExpiresAt, err = s.editedExpiry(invite)
	return to, err
}

func (s *request) editedMaxUses(invite protect.Invite) (*int, error) {
	if !s.form.Has("max_uses") {
		return nil, nil
	}
	typed := s.form.Get("max_uses")
	edited, err := s.before.edited(shownMaxUses, typed, maxUsesText(invite))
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
	if choice, given := s.expiryChoice("expires_in"); !given || choice == keepExpiry {
		return nil, nil
	}
	if err := s.before.check(shownExpiry, expiryText(invite)); err != nil {
		return nil, err
	}
	expiresAt, err := s.readExpiry("expires_in")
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
	return result{Phrase: "done.withdraw", Name: invite.Name, Withdrawn: invite}, orNoInvite(err)
}

// withdrawEnded clears those invites that the page showed as ended, and that still are.
func (s *request) withdrawEnded(protect.Status) (result, error) {
	ids := strings.Fields(s.form.Get("ended"))
	if len(ids) == 0 {
		return result{}, errBadForm
	}
	withdrawn, err := s.panel.gate.WithdrawEndedInvites(s.r.Context(), s.link.Link, ids...)
	return result{Phrase: "done.ended", Count: len(withdrawn)}, err
}

func orNoInvite(err error) error {
	if errors.Is(err, protect.ErrNotFound) {
		return errNoInvite
	}
	return err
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
