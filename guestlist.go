package protect

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/crypto/hkdf"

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
	// RequestID, if set, makes it safe to send a request twice. A later call with the same RequestID,
	// Names and MaxUses returns those of the first call's invites that still exist, with their passwords
	// and tokens. Only if none does are they made anew. ExpiresAt is not compared.
	// Give 26 or more random characters, as from [crypto/rand.Text].
	RequestID Secret
}

const (
	maxInviteName = 100 // characters
	// minRequestID is the least that [crypto/rand.Text] gives. A shorter one might be guessed, or repeat by chance.
	minRequestID = 26
)

// CreateInvites adds an invite for each name to a protected link, in one write: all of them or
// none. It returns them in the order of their names, with their passwords and tokens. Each gets
// an event. A link has at most 100 invites, and [InputError.Index] says which name is at fault.
func (g *Gate) CreateInvites(ctx context.Context, link Link, list GuestList) ([]Invite, error) {
	list, err := list.clean()
	if err != nil {
		return nil, err
	}
	secrets := g.passes.inviteSecrets(link, &list)

	var made, sent []Invite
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
			// An earlier call with this RequestID has audited its own. They are ours if a third party's
			// store made our last write and then reported a conflict.
			return invitedEvents(among(made, sent)), errNoWrite
		}
		// Each try has new IDs. Those of the last may have been stored, shown and withdrawn since.
		fresh := secrets[0].newInvites(&list)
		if err := r.addInvites(fresh); err != nil {
			return nil, err
		}
		made = secrets[0].withKeys(fresh...)
		sent = made
		return invitedEvents(made), nil
	})
	if err != nil {
		return nil, err
	}
	return made, nil
}

// among returns those of the invites that are in the second list too.
func among(all, wanted []Invite) []Invite {
	return slices.DeleteFunc(slices.Clone(all), func(invite Invite) bool {
		return !slices.ContainsFunc(wanted, func(other Invite) bool { return other.ID == invite.ID })
	})
}

func invitedEvents(made []Invite) []Event {
	events := make([]Event, len(made))
	for i, invite := range made {
		invite.Password, invite.Token = "", ""
		events[i] = Event{Outcome: OutcomeInvited, Invite: invite}
	}
	return events
}

// clean checks a list, and returns it with clean names and a RequestID.
func (l GuestList) clean() (GuestList, error) {
	if len(l.Names) == 0 {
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
	if len(typed) > maxInviteName*bytesPerTypedCharacter {
		return "", badNameLength()
	}
	name, err := cleanText("name", "name", typed, 3*maxInviteName*bytesPerTypedCharacter)
	if err != nil {
		return "", err
	}
	if fold.IsBlank(name) || utf8.RuneCountInString(name) > maxInviteName {
		return "", badNameLength()
	}
	return name, nil
}

func badNameLength() error {
	reason := fmt.Sprintf("the invite's name must be 1 to %d characters long", maxInviteName)
	return &InputError{Field: "name", Reason: reason, Min: 1, Max: maxInviteName}
}

func tooManyInvites(room int) error {
	reason := fmt.Sprintf("a link can have %d invites; withdraw one first", invites.Max)
	return &InputError{Field: "invite", Reason: reason, Max: invites.Max, Index: room}
}

func (r *Record) addInvites(added []invites.Stored) error {
	if room := invites.Max - r.invites.IDs().Len(); len(added) > room {
		return tooManyInvites(room)
	}
	for _, invite := range added {
		r.invites = r.invites.With(invite)
	}
	return nil
}

// inviteSecrets derives the passwords and tokens of one request's invites.
//
// A record has only their digests. They are derived, and not drawn at random, so that the same
// request can be given them again. That takes both the gate's key and the request's random ID.
// Each also depends on its invite's random ID, so a withdrawn invite can never be brought back.
type inviteSecrets struct{ key []byte }

// requestSecrets has a request's secrets under each of the gate's keys. New invites get the first's.
// The others find a request that came before the keys were rotated.
type requestSecrets []inviteSecrets

func (p *passes) inviteSecrets(link Link, list *GuestList) (secrets requestSecrets) {
	// Only RequestID can contain a newline, and it comes last, so different requests never join to one text.
	names := strings.Join(list.Names, "\t")
	parts := []string{strconv.Quote(link.ID), names, strconv.Itoa(list.MaxUses), string(list.RequestID)}
	request := strings.Join(parts, "\n")
	for _, key := range p.keys().guestList {
		secrets = append(secrets, inviteSecrets{key: hkdf.Extract(sha256.New, []byte(request), key)})
	}
	return secrets
}

func (s inviteSecrets) of(inviteID string) (password, token Secret) {
	random := hkdf.Expand(sha256.New, s.key, []byte(inviteID))
	password = passwordFrom(random)
	token = Secret(invites.Token(inviteID, randomText(random, invites.TokenAlphabet, invites.RandomLength)))
	return password, token
}

func (s inviteSecrets) newInvites(list *GuestList) []invites.Stored {
	made := make([]invites.Stored, len(list.Names))
	for i, name := range list.Names {
		id := invites.NewID()
		password, token := s.of(id)
		made[i] = invites.New(id, name, string(password), string(token))
		made[i].MaxUses = uint32(list.MaxUses)
		made[i].Created = time.Now().UnixMilli()
		made[i].Expires = toMillis(list.ExpiresAt)
	}
	return made
}

func (s inviteSecrets) withKeys(stored ...invites.Stored) []Invite {
	all := make([]Invite, len(stored))
	for i := range stored {
		all[i] = inviteOf(stored[i])
		all[i].Password, all[i].Token = s.of(stored[i].ID)
	}
	return all
}

// findIn returns the invites of a record that were made for this same request, with their keys.
func (all requestSecrets) findIn(stored invites.List) (found []Invite) {
	for invite := range stored.All() {
		for _, secrets := range all {
			if _, token := secrets.of(invite.ID); invite.OpensWith(string(token)) {
				found = append(found, secrets.withKeys(invite)...)
				break
			}
		}
	}
	return found
}
