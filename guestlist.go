package protect

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/protect/protect/internal/fold"
	"github.com/protect/protect/internal/invites"
)

// GuestList is the invites that [Gate.CreateInvites] makes.
type GuestList struct {
	// Names has a name of 1 to 100 characters for each invite. A name may repeat.
	Names []string
	// ExpiresAt and MaxUses are as in an [Invite], and apply to each invite by itself.
	ExpiresAt time.Time
	MaxUses   int

	// IfEpoch, if set, makes the call fail with [ErrConflict] unless this is still the link's
	// [Status.Epoch]. So the invites open only the protection that their maker has seen.
	IfEpoch string
	// IfNamesAreNew makes the call fail with [ErrConflict] if an invite of the link
	// has one of the names already, whatever its letter case and its commas.
	IfNamesAreNew bool
	// RequestID, if set, makes it safe to send a request twice. Repeating a call
	// returns the same invites with their keys, less any that were withdrawn, so
	// pair them with guests by Name and not by position. If all were withdrawn,
	// it makes new ones. A call is the same if its RequestID, Names, MaxUses and
	// Replaces are. Give 26 or more random characters, as from [crypto/rand.Text].
	RequestID Secret

	// Replaces, in place of Names, ExpiresAt and MaxUses, is the ID of an invite
	// whose keys were lost or leaked. That invite ends, with its cookies, and a new
	// one takes its name, limits, uses and place in the list. The call fails with
	// [ErrNotFound] if the link has no such invite.
	Replaces string
	// Extension applies to that new invite. A used-up or expired one needs it.
	Extension Extension
	// IfUsable makes a replacement fail with [ErrInviteUsedUp] or
	// [ErrInviteExpired] if its keys would not open the link.
	IfUsable bool
}

// minRequestID is the least that [crypto/rand.Text] gives. A shorter one might be guessed, or repeat by chance.
const minRequestID = 26

// CreateInvites adds an invite for each name to a protected link, in one write:
// all of them or none. It returns them in the order of their names, with their
// passwords and tokens; but a repeated call may return fewer: see
// [GuestList.RequestID]. Each gets an event. A link has at most 100 invites,
// and [InputError.Index] says which name is at fault.
//
// With [GuestList.Replaces], it gives one guest new keys instead.
func (g *Gate) CreateInvites(ctx context.Context, link Link, list GuestList) ([]Invite, error) {
	list, err := list.clean()
	if err != nil {
		return nil, err
	}
	secrets := g.passes.inviteSecrets(link, &list)

	var made []Invite
	var events []Event // of the last try
	_, err = g.records.rewrite(ctx, link, byOwner, func(r *Record) ([]Event, error) {
		if err := g.records.require(ctx, link, r); err != nil {
			return nil, err
		}
		if list.IfEpoch != "" && list.IfEpoch != r.status(link).Epoch() {
			return nil, ErrConflict
		}
		if r.kind() == TypeNone {
			return nil, ErrUnprotected
		}
		made = secrets.findIn(r.invites)
		if len(made) > 0 {
			// An earlier call with this RequestID has audited its own. But they are ours if a third party's
			// store made our last write and then reported a conflict.
			if slices.ContainsFunc(events, func(e Event) bool { return e.Invite.ID == made[0].ID }) {
				return events, errNoWrite
			}
			return nil, errNoWrite
		}
		var err error
		// Each try has new IDs. Those of the last may have been stored, shown and withdrawn since.
		if list.Replaces != "" {
			made, events, err = r.replaceInvite(&list, secrets[0])
		} else {
			made, events, err = r.addInvites(&list, secrets[0])
		}
		return events, err
	})
	if err != nil {
		return nil, err
	}
	return made, nil
}

func (r *Record) addInvites(list *GuestList, secrets inviteSecrets) (made []Invite, events []Event, err error) {
	if list.IfNamesAreNew && r.hasInviteNamed(list.Names) {
		return nil, nil, ErrConflict
	}
	if room := invites.Max - r.invites.IDs().Len(); len(list.Names) > room {
		return nil, nil, tooManyInvites(room)
	}
	for _, name := range list.Names {
		invite := secrets.newInvite(name)
		invite.MaxUses, invite.Expires = uint32(list.MaxUses), toMillis(list.ExpiresAt)
		r.invites = r.invites.With(invite)
		made = append(made, secrets.withKeys(invite))
		events = append(events, Event{Outcome: OutcomeInvited, Invite: inviteOf(invite)})
	}
	return made, events, nil
}

func (r *Record) hasInviteNamed(names []string) bool {
	taken := map[string]bool{}
	for invite := range r.invites.All() {
		taken[fold.NameKey(invite.Name)] = true
	}
	return slices.ContainsFunc(names, func(name string) bool { return taken[fold.NameKey(name)] })
}

func (r *Record) replaceInvite(list *GuestList, secrets inviteSecrets) ([]Invite, []Event, error) {
	old, found := r.invites.ByID(list.Replaces)
	if !found {
		return nil, nil, ErrNotFound
	}
	invite := secrets.newInvite(old.Name)
	invite.MaxUses, invite.Expires = old.MaxUses, old.Expires
	invite.Uses, invite.FirstUsed, invite.LastUsed = old.Uses, old.FirstUsed, old.LastUsed
	invite, err := list.Extension.apply(invite)
	if err != nil {
		return nil, nil, err
	}
	const noClaim = ""
	if _, err := r.checkInvite(&invite, noClaim); err != nil && list.IfUsable {
		return nil, nil, err
	}
	r.invites = r.invites.Replacing(old.ID, invite)
	r.claims = r.claims.WithoutInvite(old.ID)

	withdrawn := inviteOf(old)
	return []Invite{secrets.withKeys(invite)}, []Event{
		{Outcome: OutcomeWithdrawn, Invite: withdrawn},
		{Outcome: OutcomeInvited, Invite: inviteOf(invite), Replaces: withdrawn.ID},
	}, nil
}

// clean checks a list, and returns it with clean names and a RequestID.
func (l GuestList) clean() (GuestList, error) {
	switch replaces := l.Replaces != ""; {
	case replaces && (len(l.Names) > 0 || l.MaxUses != 0 || !l.ExpiresAt.IsZero()):
		return GuestList{}, errors.New("protect: GuestList.Replaces keeps the invite's name and limits; " +
			"leave out Names, MaxUses and ExpiresAt, and set Extension to raise a limit")
	case !replaces && l.Extension != (Extension{}):
		return GuestList{}, errors.New("protect: GuestList.Extension needs Replaces; set MaxUses and ExpiresAt instead")
	case !replaces && len(l.Names) == 0:
		return GuestList{}, badNameLength()
	}
	// One name too many is enough to be refused, once the record shows how many there is room for.
	l.Names = slices.Clone(l.Names[:min(len(l.Names), invites.Max+1)])
	for i, typed := range l.Names {
		name, err := cleanInviteName(typed)
		if input, ok := errors.AsType[*InputError](err); ok {
			input.Index = i
		}
		if err != nil {
			return GuestList{}, err
		}
		l.Names[i] = name
	}
	if err := checkMaxUses(l.MaxUses); err != nil {
		return GuestList{}, err
	}
	if err := checkExpiry(l.ExpiresAt); err != nil {
		return GuestList{}, err
	}
	if l.RequestID == "" {
		l.RequestID = Secret(rand.Text())
	}
	if len(l.RequestID) < minRequestID {
		return GuestList{}, fmt.Errorf("protect: GuestList.RequestID needs %d random characters", minRequestID)
	}
	return l, nil
}

func cleanInviteName(typed string) (string, error) {
	if len(typed) > invites.MaxTypedNameBytes {
		return "", badNameLength()
	}
	name, err := cleanText("name", "name", typed, 3*invites.MaxTypedNameBytes)
	if err != nil {
		return "", err
	}
	if fold.IsBlank(name) || utf8.RuneCountInString(name) > invites.MaxName {
		return "", badNameLength()
	}
	return name, nil
}

func badNameLength() error {
	reason := fmt.Sprintf("the invite's name must be 1 to %d characters long", invites.MaxName)
	return &InputError{Field: "name", Reason: reason, Min: 1, Max: invites.MaxName}
}

func tooManyInvites(room int) error {
	reason := fmt.Sprintf("a link can have %d invites; withdraw one first", invites.Max)
	return &InputError{Field: "invite", Reason: reason, Max: invites.Max, Index: room}
}
