package protect

import (
	"cmp"
	"context"
	"errors"
)

// Protect gives a link a secret, replacing all of its earlier protection and
// ending all unlocks. For a new link, see [Gate.Prepare] and [Gate.Create].
// Bad input, an empty password included, is an [*InputError].
func (g *Gate) Protect(ctx context.Context, link Link, p Protection) error {
	if cmp.Or(p.Password, p.PIN, p.PasswordHash, p.PINHash) == "" {
		return &InputError{"password", "a password or PIN is required"}
	}
	change := Change{
		Password: p.Password, PIN: p.PIN, PasswordHash: p.PasswordHash, PINHash: p.PINHash,
		Hint: &p.Hint, Classification: cmp.Or(p.Classification, ClassGeneral), SelfManaged: &p.SelfManaged,
		Policy: p.Policy,
	}
	if p.IfChanged {
		return g.protectIfChanged(ctx, link, change)
	}
	_, err := g.Update(ctx, link, change)
	return err
}

// Unprotect makes a link public, and writes a record that says so.
func (g *Gate) Unprotect(ctx context.Context, link Link) error {
	_, err := g.Update(ctx, link, Change{Remove: true})
	return err
}

// Update makes a change, wholly or not at all, and returns the result. With
// [Change.Old] it fails as [Gate.Verify] does, or with [ErrConflict] if another
// change has ended the old secret's unlocks in the meantime.
func (g *Gate) Update(ctx context.Context, link Link, change Change) (Status, error) {
	p, err := g.plan(change)
	if err = cmp.Or(checkLinkID(link.ID), err); err != nil {
		return Status{}, err
	}
	var proven entrant
	if p.Old != nil {
		if proven, err = g.try(ctx, link, *p.Old, ownSecretOnly); err != nil {
			return Status{}, err
		}
	}
	if p.secret != "" {
		if p.hash, err = g.hash(ctx, link, p.secret, ""); err != nil {
			return Status{}, err
		}
	}
	record, err := g.records.rewrite(ctx, link, func(r *Record) error {
		// Only a change that says what the secret is may stand in for a lost record.
		if p.kind == "" || p.IfUnprotected {
			if err := g.records.refuseLost(ctx, link, r); err != nil {
				return err
			}
		}
		if p.Old != nil && r.epoch != proven.status.epoch || p.IfUnprotected && r.kind() != TypeNone {
			return ErrConflict
		}
		p.apply(r)
		return nil
	})
	if err != nil {
		return Status{}, err
	}
	g.audit.emit(ctx, p.event(link))
	return record.status(link), nil
}

// Revoke ends every cookie, login token, access link and invite of a link and
// clears its lockouts. The secret stays. On a public link it does nothing.
func (g *Gate) Revoke(ctx context.Context, link Link) error {
	_, err := g.records.rewrite(ctx, link, func(r *Record) error {
		if r.kind() == TypeNone {
			return cmp.Or(g.records.refuseLost(ctx, link, r), errNoWrite)
		}
		r.endUnlocks()
		return nil
	})
	if errors.Is(err, errNoWrite) {
		return nil
	}
	if err == nil {
		g.audit.emit(ctx, Event{Outcome: OutcomeRevoked, Link: link})
	}
	return err
}

// Delete removes a link's record. Call it after the link itself is gone: a link
// without a record is public, unless [Config.RequireRecord] is set.
func (g *Gate) Delete(ctx context.Context, link Link) error {
	if err := g.records.delete(ctx, link); err != nil {
		return err
	}
	g.audit.emit(ctx, Event{Outcome: OutcomeDeleted, Link: link})
	return nil
}

func (g *Gate) hash(ctx context.Context, link Link, secret, replaces Secret) (Secret, error) {
	queue, cancel := g.queue.start(ctx)
	defer cancel()
	return g.hashing.hash(queue, link, secret, replaces)
}
