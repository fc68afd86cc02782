package protect

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/protect/protect/internal/invites"
)

const maxInviteName = 100

// Invite lets one recipient into one protected link, and can be withdrawn without
// disturbing anybody else. A new secret, removal or [Gate.Revoke] ends them all.
type Invite struct {
	// Name is for the owner alone: 1 to 100 characters.
	Name string
	// ExpiresAt ends the invite, and the cookies and tokens that it gave. Zero means never.
	ExpiresAt time.Time
	// MaxUses bounds new unlocks, and leaves earlier ones alone. Zero means no limit.
	MaxUses int

	// The gate fills in the rest.

	ID                                 string
	Uses                               int
	CreatedAt, FirstUsedAt, LastUsedAt time.Time // the last two are zero until it is used
	// Password opens the link wherever its own secret does, and never manages it.
	// Token goes in /{code}?protect_access={token}. Only [Gate.CreateInvite] returns them.
	Password, Token Secret
}

// CreateInvite adds an invite with the given Name, ExpiresAt and MaxUses to a
// protected link, and returns it with its password and token, which cannot be read
// again. A link has at most 100 invites.
func (g *Gate) CreateInvite(ctx context.Context, link Link, wanted Invite) (Invite, error) {
	name, err := wanted.check()
	if err != nil {
		return Invite{}, err
	}
	password := GeneratePassword()
	entry, token := invites.New(name, string(password))
	entry.MaxUses, entry.Created = uint32(wanted.MaxUses), time.Now().UnixMilli()
	if !wanted.ExpiresAt.IsZero() {
		entry.Expires = wanted.ExpiresAt.UnixMilli()
	}
	_, err = g.records.rewrite(ctx, link, func(r *Record) error {
		switch {
		case r.kind() == TypeNone:
			return cmp.Or(g.records.refuseLost(ctx, link, r), ErrUnprotected)
		case r.invites.IDs().Len() == invites.Max:
			return &InputError{"invite", fmt.Sprintf("a link can have %d invites; withdraw one first", invites.Max)}
		case !r.invites.IDs().Has(string(entry.ID[:])): // a write that was resent may have landed
			r.invites = invites.Pack(append(slices.Collect(r.invites.All()), entry))
		}
		return nil
	})
	if err != nil {
		return Invite{}, err
	}
	made := inviteOf(entry)
	g.audit.emit(ctx, Event{Outcome: OutcomeInvited, Link: link, Invite: made})
	made.Password, made.Token = password, Secret(token)
	return made, nil
}

func (i *Invite) check() (name string, err error) {
	const roomToNormalise = 16 * maxInviteName
	if len(i.Name) <= roomToNormalise {
		if name, err = cleanText("name", "name", i.Name, 3*roomToNormalise); err != nil {
			return "", err
		}
	}
	switch {
	case name == "" || utf8.RuneCountInString(name) > maxInviteName:
		return "", &InputError{"name", fmt.Sprintf("the invite's name must be 1 to %d characters long", maxInviteName)}
	case i.MaxUses < 0 || i.MaxUses > math.MaxInt32:
		return "", &InputError{"max_uses", fmt.Sprintf("an invite can have 1 to %d uses, or no limit", math.MaxInt32)}
	case !i.ExpiresAt.IsZero() && (time.Until(i.ExpiresAt) <= 0 || time.Until(i.ExpiresAt) > maxPassLifetime):
		return "", &InputError{"ttl", "an invite must expire within the next 400 days, or never"}
	}
	return name, nil
}

// Invites lists a link's invites, oldest first, expired and used-up ones included.
// Show them only to those who may manage the link.
func (g *Gate) Invites(ctx context.Context, link Link) ([]Invite, error) {
	record, err := g.records.load(ctx, link)
	if err != nil {
		return nil, err
	}
	var all []Invite
	for entry := range record.invites.All() {
		all = append(all, inviteOf(entry))
	}
	return all, nil
}

// WithdrawInvite ends an invite's password, link, cookies and tokens from the next
// request. It fails with [ErrNotFound] if the link has no invite with that ID.
func (g *Gate) WithdrawInvite(ctx context.Context, link Link, id string) error {
	var withdrawn Invite
	_, err := g.records.rewrite(ctx, link, func(r *Record) error {
		entries := slices.Collect(r.invites.All())
		at := indexOfInvite(entries, id)
		if at < 0 {
			return cmp.Or(g.records.refuseLost(ctx, link, r), ErrNotFound)
		}
		withdrawn = inviteOf(entries[at])
		r.invites = invites.Pack(slices.Delete(entries, at, at+1))
		return nil
	})
	if err == nil {
		g.audit.emit(ctx, Event{Outcome: OutcomeWithdrawn, Link: link, Invite: withdrawn})
	}
	return err
}

func indexOfInvite(entries []invites.Entry, id string) int {
	return slices.IndexFunc(entries, func(e invites.Entry) bool { return string(e.ID[:]) == id })
}

func inviteOf(e invites.Entry) Invite {
	instant := func(millis int64) time.Time {
		if millis == 0 {
			return time.Time{}
		}
		return time.UnixMilli(millis).UTC()
	}
	return Invite{
		ID: string(e.ID[:]), Name: e.Name, MaxUses: int(e.MaxUses), Uses: int(min(e.Uses, math.MaxInt32)),
		CreatedAt: instant(e.Created), ExpiresAt: instant(e.Expires), FirstUsedAt: instant(e.FirstUsed), LastUsedAt: instant(e.LastUsed),
	}
}
