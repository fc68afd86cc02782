package protect

import (
	"cmp"
	"context"
	"errors"
	"slices"
)

// protectIfChanged compares inside the compare-and-swap, so that of replicas that
// start together with a new password, one sets it and the others find it set.
func (g *Gate) protectIfChanged(ctx context.Context, link Link, change Change) error {
	whole, err := g.plan(change)
	if err != nil {
		return err
	}
	if whole.imported {
		return &InputError{string(whole.kind) + "_hash", "IfChanged needs the password or PIN itself, as an imported hash is replaced at its first use"}
	}
	var applied plan
	_, err = g.records.rewrite(ctx, link, func(r *Record) error {
		same, err := g.hasSecret(ctx, link, r, whole.kind, cmp.Or(change.Password, change.PIN))
		if err == nil && !same && whole.hash == "" {
			whole.hash, err = g.hash(ctx, link, whole.secret, "")
		}
		if err != nil {
			return err
		}
		if applied = whole; same {
			applied.kind = ""
		}
		before := *r
		if applied.apply(r); *r == before {
			return errNoWrite
		}
		return nil
	})
	if errors.Is(err, errNoWrite) {
		return nil
	}
	if err == nil {
		g.audit.emit(ctx, applied.event(link))
	}
	return err
}

func (g *Gate) hasSecret(ctx context.Context, link Link, record *Record, kind Type, secret Secret) (bool, error) {
	if record.kind() != kind {
		return false, nil
	}
	c := comparison{record: *record, status: record.status(link)}
	c.status.Link.ID += "\x00" // the owner's queue, apart from the link's guesses
	queue, cancel := g.queue.start(ctx)
	defer cancel()
	err := c.prepare(secret)
	if err == nil {
		c.spellings = slices.DeleteFunc(c.spellings, func(s spelling) bool { return s.reread })
		err = g.hashing.compare(queue, &c)
	}
	if errors.Is(err, ErrWrongSecret) {
		return false, nil
	}
	return err == nil, err
}
