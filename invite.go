package protect

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/protect/protect/internal/invites"
)

// Invite lets one recipient into one protected link, and can be withdrawn without
// disturbing anybody else. A new secret, removal or [Gate.Revoke] ends them all,
// but see [Change.KeepInvites].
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
	// Token goes in /{code}?protect_access={token}. Only [Gate.CreateInvite] and
	// [Gate.CreateInvites] return them.
	Password, Token Secret
}

// CreateInvite adds an invite with the given Name, ExpiresAt and MaxUses to a
// protected link, and returns it with its password and token, which cannot be
// read again. A link has at most 100 invites.
//
// For a list of guests, or a request that may be sent twice, use
// [Gate.CreateInvites].
func (g *Gate) CreateInvite(ctx context.Context, link Link, wanted Invite) (Invite, error) {
	list := GuestList{Names: []string{wanted.Name}, ExpiresAt: wanted.ExpiresAt, MaxUses: wanted.MaxUses}
	made, err := g.CreateInvites(ctx, link, list)
	if err != nil {
		return Invite{}, err
	}
	return made[0], nil
}

func checkMaxUses(maxUses int) error {
	if maxUses < 0 || maxUses > math.MaxInt32 {
		return badInput("max_uses", fmt.Sprintf("an invite can have 1 to %d uses, or no limit", math.MaxInt32))
	}
	return nil
}

func checkExpiry(expiresAt time.Time) error {
	if expiresAt.IsZero() {
		return nil
	}
	if left := time.Until(expiresAt); left <= 0 || left > maxPassLifetime {
		return badInput("ttl", "an invite must expire within the next 400 days, or never")
	}
	return nil
}

// Invites lists a link's invites, oldest first, expired and used-up ones included.
// A replacement has the place of the one that it replaced. Show them only to those who may manage the link.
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

// Extension is what [Gate.ExtendInvite] gives an invite. A nil field leaves that limit as it is,
// and a pointer to the zero value lifts it.
type Extension struct {
	ExpiresAt *time.Time
	// MaxUses is the new total, which counts the uses already spent.
	MaxUses *int
}

// ExtendInvite gives a live, used or expired invite a later expiry or more uses, and returns it.
// Its link, its password and its history stay the same. A recipient whose unlock has ended, or ends
// at the old expiry, opens the invite again, which takes a use.
//
// It never shortens: a stricter limit is an [*InputError], and [Gate.WithdrawInvite] is how access
// ends. It fails with [ErrNotFound] if the link has no invite with that ID.
func (g *Gate) ExtendInvite(ctx context.Context, link Link, id string, to Extension) (Invite, error) {
	var extended Invite
	_, err := g.records.rewrite(ctx, link, byOwner, func(r *Record) ([]Event, error) {
		if err := g.records.require(ctx, link, r); err != nil {
			return nil, err
		}
		before, found := r.invites.ByID(id)
		if !found {
			return nil, ErrNotFound
		}
		after, err := to.apply(before)
		if err != nil {
			return nil, err
		}
		extended = inviteOf(after)
		if after == before {
			return nil, errNoWrite
		}
		r.invites = r.invites.With(after)
		return []Event{{Outcome: OutcomeExtended, Invite: extended}}, nil
	})
	if err != nil {
		return Invite{}, err
	}
	return extended, nil
}

func (e Extension) apply(invite invites.Stored) (invites.Stored, error) {
	if e.MaxUses != nil {
		if err := checkMaxUses(*e.MaxUses); err != nil {
			return invites.Stored{}, err
		}
		if isStricter(int64(*e.MaxUses), int64(invite.MaxUses)) {
			return invites.Stored{}, badInput("max_uses", "the invite has more uses than that, and cannot be given fewer")
		}
		invite.MaxUses = uint32(*e.MaxUses)
	}
	// An expiry that is given back unchanged may be in the past.
	if e.ExpiresAt != nil && toMillis(*e.ExpiresAt) != invite.Expires {
		if err := checkExpiry(*e.ExpiresAt); err != nil {
			return invites.Stored{}, err
		}
		if isStricter(toMillis(*e.ExpiresAt), invite.Expires) {
			return invites.Stored{}, badInput("ttl", "the invite lasts longer than that, and cannot be shortened")
		}
		invite.Expires = toMillis(*e.ExpiresAt)
	}
	return invite, nil
}

// isStricter compares two limits, of which 0 means none.
func isStricter(wanted, present int64) bool {
	return wanted != 0 && (present == 0 || wanted < present)
}

// WithdrawInvite ends an invite's password, link, cookies and tokens from the next
// request. It fails with [ErrNotFound] if the link has no invite with that ID.
func (g *Gate) WithdrawInvite(ctx context.Context, link Link, id string) error {
	_, err := g.records.rewrite(ctx, link, byOwner, func(r *Record) ([]Event, error) {
		if err := g.records.require(ctx, link, r); err != nil {
			return nil, err
		}
		stored, found := r.invites.ByID(id)
		if !found {
			return nil, ErrNotFound
		}
		r.withdraw(id)
		return []Event{{Outcome: OutcomeWithdrawn, Invite: inviteOf(stored)}}, nil
	})
	return err
}

// WithdrawEndedInvites makes room for more invites, in one write. It withdraws
// those that nobody can use or is still in by: the expired ones, and the used-up
// ones whose last unlock has ended. If IDs are given, it looks at those alone. It
// returns the invites that it withdrew, and each gets an event.
func (g *Gate) WithdrawEndedInvites(ctx context.Context, link Link, ids ...string) ([]Invite, error) {
	var ended []Invite
	_, err := g.records.rewrite(ctx, link, byOwner, func(r *Record) ([]Event, error) {
		if err := g.records.require(ctx, link, r); err != nil {
			return nil, err
		}
		ended = r.endedInvites(ids, g.passes.unlockDuration())
		if len(ended) == 0 {
			return nil, errNoWrite
		}
		var events []Event
		for _, invite := range ended {
			r.withdraw(invite.ID)
			events = append(events, Event{Outcome: OutcomeWithdrawn, Invite: invite})
		}
		return events, nil
	})
	if err != nil {
		return nil, err
	}
	return ended, nil
}

func (r *Record) endedInvites(ids []string, unlockDuration time.Duration) (ended []Invite) {
	now := time.Now()
	// A claim knows when its unlock ends, even if that was given under a longer UnlockLifetime.
	liveClaims := r.claims.WithoutEnded(now.UnixMilli())
	for stored := range r.invites.All() {
		invite := inviteOf(stored)
		isWanted := len(ids) == 0 || slices.Contains(ids, invite.ID)
		hasExpired := !invite.ExpiresAt.IsZero() && !now.Before(invite.ExpiresAt)
		isUsedUp := invite.MaxUses > 0 && invite.Uses >= invite.MaxUses
		mayBeIn := invites.MayStillBeIn(invite.LastUsedAt, unlockDuration) || liveClaims.AnyOn(invite.ID)
		if isWanted && (hasExpired || isUsedUp && !mayBeIn) {
			ended = append(ended, invite)
		}
	}
	return ended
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
