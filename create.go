package protect

import (
	"context"
)

// Prepare makes the record of a link that does not exist yet, and stores nothing.
// It does the slow hash, so call it before opening a transaction; then write the
// record with the link's row, as sqlstore.Store.CreateTx does. The change must give
// a secret, or set Remove for a public link. Use each record for one link only.
func (g *Gate) Prepare(ctx context.Context, change Change) (Record, error) {
	p, err := g.planNew(ctx, Link{}, change)
	if err != nil {
		return Record{}, err
	}
	record := Record{revision: newRevision()}
	p.apply(&record)
	return record, nil
}

// PrepareCopy is [Gate.Prepare] for a copy of a link. The record has the original's
// secret, hint, classification and self-managed flag, and none of its invites. A
// record that is merely read and written again would let those open both links.
func (g *Gate) PrepareCopy(ctx context.Context, original Link) (Record, error) {
	record, err := g.records.load(ctx, original)
	if err != nil {
		return Record{}, err
	}
	record.revision = newRevision()
	record.endUnlocks()
	record.endInvites()
	return record, nil
}

// Create is for a new link on a store that cannot join your transaction, such
// as Redis; on SQL, use [Gate.Prepare]. It is [Gate.Update] for a link without
// a record. It never overwrites: if the link ID has a record, even a public
// link's, it fails with [ErrConflict]. The change must give a secret, or set
// Remove for a public link. Its conditions are tested against a link that has
// no record, as they are by [Gate.Prepare].
func (g *Gate) Create(ctx context.Context, link Link, change Change) (Status, error) {
	if err := checkLinkID(link.ID); err != nil {
		return Status{}, err
	}
	p, err := g.planNew(ctx, link, change)
	if err != nil {
		return Status{}, err
	}
	record, err := g.records.rewrite(ctx, link, byOwner, func(r *Record) ([]Event, error) {
		if r.exists() {
			return nil, ErrConflict
		}
		p.apply(r)
		const hadSecret = false
		return p.events(hadSecret), nil
	})
	if err != nil {
		return Status{}, err
	}
	return record.status(link), nil
}

// planNew checks the change for a new link, and hashes its secret.
func (g *Gate) planNew(ctx context.Context, link Link, change Change) (plan, error) {
	if !change.givesSecret() && !change.Remove {
		return plan{}, badInput("password", "a new link needs a password or a PIN, or Remove to say that it is public")
	}
	if change.Old != nil {
		return plan{}, badInput("secret", "a new link has no old secret")
	}
	p, err := g.plan(change)
	if err != nil {
		return plan{}, err
	}
	if !p.conditionsHold(new(Record).status(link)) {
		return plan{}, ErrConflict
	}
	if err := g.hashNewSecret(ctx, link, &p); err != nil {
		return plan{}, err
	}
	if p.Hint != nil {
		g.warnIfHintReveals(ctx, link, &change, *p.Hint)
	}
	return p, nil
}
