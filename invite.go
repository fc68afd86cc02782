package protect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/protect/protect/internal/backend"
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
	_, err = g.records.rewrite(ctx, link, byOwner, func(r *Record) error {
		switch {
		case r.kind() == TypeNone:
			return cmp.Or(g.records.require(ctx, link, r), ErrUnprotected)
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
	_, err := g.records.rewrite(ctx, link, byOwner, func(r *Record) error {
		entries := slices.Collect(r.invites.All())
		at := indexOfInvite(entries, id)
		if at < 0 {
			return cmp.Or(g.records.require(ctx, link, r), ErrNotFound)
		}
		withdrawn = inviteOf(entries[at])
		r.invites = invites.Pack(slices.Delete(entries, at, at+1))
		return nil
	})
	return g.audit.changed(ctx, Event{Outcome: OutcomeWithdrawn, Link: link, Invite: withdrawn}, err)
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

// AcceptInvite spends one use of the invite whose token is attempt.Secret, and
// returns an unlock cookie. No guess limit applies, though [Limits.RequestsPerSecond]
// does. Call it only when a person has pressed a button, never for a GET: mail
// scanners fetch links. Set [Client.Claim], so that a second press does no harm.
//
// A dead token is [ErrInvalidToken], and also [ErrInviteUsedUp], [ErrInviteExpired]
// or [ErrInviteWithdrawn], which a made-up one gets too. What [Gate.Verify] asks of
// a direct caller holds here too.
func (g *Gate) AcceptInvite(ctx context.Context, link Link, attempt Attempt) (Pass, error) {
	in, err := g.admit(ctx, link, attempt, func(record *Record) (Invite, error) {
		if err := g.admission.checkThrottle(attempt.Client); err != nil {
			return Invite{}, err
		}
		entry, ok := record.invites.ByToken(string(attempt.Secret))
		if !ok {
			return Invite{}, ErrInviteWithdrawn
		}
		return inviteOf(entry), nil
	})
	if err != nil {
		return Pass{}, alsoIfDead(err, ErrInvalidToken)
	}
	return g.passes.issueUnlock(&in, attempt.WantTicket)
}

// previewInvite says what AcceptInvite would, and spends and records nothing.
func (g *Gate) previewInvite(ctx context.Context, link Link, token Secret, client Client) error {
	record, err := g.records.load(ctx, link)
	if err != nil {
		return err
	}
	err = ErrInviteWithdrawn
	if entry, ok := record.invites.ByToken(string(token)); ok {
		_, err = record.mayUse(&entry, client.Claim)
	}
	return fmt.Errorf("%w: %w", ErrInvalidToken, cmp.Or(err, ErrInviteNotAccepted))
}

func inviteByPassword(record *Record, typed Secret) (Invite, bool) {
	if record.invites.IDs() == "" {
		return Invite{}, false
	}
	password, err := cleanSecret("secret", TypePassword, typed)
	if entry, ok := record.invites.ByPassword(string(password)); ok && err == nil {
		return inviteOf(entry), true
	}
	return Invite{}, false
}

// mayUse says why an invite lets nobody in, if so. If the claim has spent a use, and
// so needs no other, it returns the end of the unlock which that gave.
func (r *Record) mayUse(e *invites.Entry, claim Secret) (claimedUntil time.Time, err error) {
	now := time.Now().UnixMilli()
	switch until := r.claims.Until(e, string(claim)); {
	case e.Expires != 0 && now >= e.Expires:
		return time.Time{}, ErrInviteExpired
	case now < until:
		return time.UnixMilli(until), nil
	case e.MaxUses != 0 && e.Uses >= e.MaxUses:
		return time.Time{}, ErrInviteUsedUp
	}
	return time.Time{}, nil
}

func isDeadInvite(err error) bool {
	return errors.Is(err, ErrInviteUsedUp) || errors.Is(err, ErrInviteExpired) || errors.Is(err, ErrInviteWithdrawn)
}

// alsoIfDead adds a familiar error to the refusal of a dead invite, so that a host
// which knows nothing of invites recognises it.
func alsoIfDead(err, familiar error) error {
	if isDeadInvite(err) {
		return fmt.Errorf("%w: %w", familiar, err)
	}
	return err
}

// use is one visitor's request to spend a use, and its result.
type use struct {
	link  Link
	epoch epoch
	claim Secret
	left  <-chan struct{} // closed once the visitor has given up

	invite       Invite
	claimedUntil time.Time // see mayUse
	err          error
}

// check fills the result in from a record. It returns the entry if a use is to be spent.
func (u *use) check(r *Record, entries []invites.Entry) *invites.Entry {
	at := indexOfInvite(entries, u.invite.ID)
	if at < 0 || r.epoch != u.epoch {
		u.err = ErrInviteWithdrawn
		return nil
	}
	u.invite = inviteOf(entries[at])
	if u.claimedUntil, u.err = r.mayUse(&entries[at], u.claim); u.err != nil || !u.claimedUntil.IsZero() {
		return nil
	}
	return &entries[at]
}

// useInvite counts a use before the visitor is let in. Those who arrive together
// share one write, or a crowd would spend its time losing races for the record.
func (g *Gate) useInvite(ctx context.Context, record *Record, in *admitted, attempt Attempt) error {
	u := use{
		link: Link{ID: strings.Clone(in.status.Link.ID)}, epoch: in.status.epoch, invite: in.invite,
		claim: Secret(strings.Clone(string(attempt.Client.Claim))), left: ctx.Done(),
	}
	if u.check(record, slices.Collect(record.invites.All())) != nil {
		err := attempt.beforeUse(u.invite)
		if err != nil {
			return err
		}
		// A write under way is seen through, so that it is audited even if the visitor
		// hangs up, as the first half of a double click does.
		ctx, cancel := g.waiting.start(context.WithoutCancel(ctx))
		defer cancel()
		if u, err = g.uses.Do(ctx, string(u.epoch[:])+u.link.ID, u); errors.Is(err, backend.ErrPanicked) {
			return g.audit.fault(ctx, in.status.Link, unavailable("counting a use", err))
		} else if err != nil {
			return gaveUp(err)
		}
	}
	in.invite, in.notAfter, in.repeat = u.invite, u.claimedUntil, !u.claimedUntil.IsZero()
	return u.err
}

func (a *Attempt) beforeUse(invite Invite) error {
	switch {
	case a.Inactive:
		return ErrLinkInactive
	case a.BeforeUse != nil:
		return (*a.BeforeUse)(invite)
	}
	return nil
}

// spendUses is given uses of one link and epoch.
func (g *Gate) spendUses(ctx context.Context, uses []use) error {
	_, err := g.records.rewrite(ctx, uses[0].link, byVisitor, func(r *Record) error {
		entries, now, result := slices.Collect(r.invites.All()), time.Now(), errNoWrite
		for i := range uses {
			u := &uses[i]
			select {
			case <-u.left:
				u.err = gaveUp(context.Canceled)
				continue
			default:
			}
			if e := u.check(r, entries); e != nil {
				e.Uses, e.FirstUsed, e.LastUsed = min(e.Uses, math.MaxInt32-1)+1, cmp.Or(e.FirstUsed, now.UnixMilli()), now.UnixMilli()
				r.claims = r.claims.With(e, string(u.claim), now.Add(g.passes.lifetime()).UnixMilli())
				u.invite, result = inviteOf(*e), nil
			}
		}
		r.invites = invites.Pack(entries)
		return result
	})
	if errors.Is(err, errNoWrite) {
		return nil
	}
	return err
}
