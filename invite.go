package protect

import (
	"context"
	"fmt"
	"math"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/protect/protect/internal/invites"
)

const maxInviteName = 100 // characters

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
	name, err := cleanInviteName(wanted.Name)
	if err != nil {
		return Invite{}, err
	}
	if err := checkInviteLimits(wanted.MaxUses, wanted.ExpiresAt); err != nil {
		return Invite{}, err
	}

	password := GeneratePassword()
	stored, token := invites.New(name, string(password))
	stored.MaxUses = uint32(wanted.MaxUses)
	stored.Created = time.Now().UnixMilli()
	stored.Expires = toMillis(wanted.ExpiresAt)

	_, err = g.records.rewrite(ctx, link, byOwner, func(r *Record) error {
		if err := g.records.require(ctx, link, r); err != nil {
			return err
		}
		if r.kind() == TypeNone {
			return ErrUnprotected
		}
		if r.invites.IDs().Len() == invites.Max {
			return &InputError{"invite", fmt.Sprintf("a link can have %d invites; withdraw one first", invites.Max)}
		}
		// An earlier try may have landed although the store reported a conflict.
		if !r.invites.IDs().Has(stored.ID) {
			r.invites = r.invites.With(stored)
		}
		return nil
	})
	if err != nil {
		return Invite{}, err
	}

	made := inviteOf(stored)
	g.audit.emit(ctx, Event{Outcome: OutcomeInvited, Link: link, Invite: made})
	made.Password = password
	made.Token = Secret(token)
	return made, nil
}

func cleanInviteName(typed string) (string, error) {
	errLength := &InputError{"name", fmt.Sprintf("the invite's name must be 1 to %d characters long", maxInviteName)}
	if len(typed) > maxInviteName*bytesPerTypedCharacter {
		return "", errLength
	}
	name, err := cleanText("name", "name", typed, 3*maxInviteName*bytesPerTypedCharacter)
	if err != nil {
		return "", err
	}
	if name == "" || utf8.RuneCountInString(name) > maxInviteName {
		return "", errLength
	}
	return name, nil
}

func checkInviteLimits(maxUses int, expiresAt time.Time) error {
	if maxUses < 0 || maxUses > math.MaxInt32 {
		return &InputError{"max_uses", fmt.Sprintf("an invite can have 1 to %d uses, or no limit", math.MaxInt32)}
	}
	if expiresAt.IsZero() {
		return nil
	}
	if left := time.Until(expiresAt); left <= 0 || left > maxPassLifetime {
		return &InputError{"ttl", "an invite must expire within the next 400 days, or never"}
	}
	return nil
}

// Invites lists a link's invites, oldest first, expired and used-up ones included.
// Show them only to those who may manage the link.
func (g *Gate) Invites(ctx context.Context, link Link) ([]Invite, error) {
	record, err := g.records.load(ctx, link)
	if err != nil {
		return nil, err
	}
	var all []Invite
	for stored := range record.invites.All() {
		all = append(all, inviteOf(stored))
	}
	return all, nil
}

// WithdrawInvite ends an invite's password, link, cookies and tokens from the next
// request. It fails with [ErrNotFound] if the link has no invite with that ID.
func (g *Gate) WithdrawInvite(ctx context.Context, link Link, id string) error {
	var withdrawn Invite
	_, err := g.records.rewrite(ctx, link, byOwner, func(r *Record) error {
		if err := g.records.require(ctx, link, r); err != nil {
			return err
		}
		stored, found := r.invites.ByID(id)
		if !found {
			return ErrNotFound
		}
		withdrawn = inviteOf(stored)
		r.invites = r.invites.Without(id)
		r.claims = r.claims.WithoutInvite(id)
		return nil
	})
	if err != nil {
		return err
	}
	g.audit.emit(ctx, Event{Outcome: OutcomeWithdrawn, Link: link, Invite: withdrawn})
	return nil
}

// inviteOf copies the texts, or a host that keeps an invite would keep its whole record in memory.
func inviteOf(stored invites.Stored) Invite {
	return Invite{
		ID:          strings.Clone(stored.ID),
		Name:        strings.Clone(stored.Name),
		MaxUses:     int(stored.MaxUses),
		Uses:        int(min(stored.Uses, math.MaxInt32)),
		CreatedAt:   fromMillis(stored.Created),
		ExpiresAt:   fromMillis(stored.Expires),
		FirstUsedAt: fromMillis(stored.FirstUsed),
		LastUsedAt:  fromMillis(stored.LastUsed),
	}
}

// toMillis is a time as a record keeps it: Unix milliseconds, or 0 for the zero time.
func toMillis(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}

func fromMillis(millis int64) time.Time {
	if millis == 0 {
		return time.Time{}
	}
	return time.UnixMilli(millis).UTC()
}
