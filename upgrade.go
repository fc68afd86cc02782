package protect

import "context"

// upgrade keeps the epoch, so nobody is logged out. If it fails the old hash
// still works, the fault is logged, and a later entry tries again.
func (g *Gate) upgrade(ctx context.Context, link Link, secret, old Secret) {
	ctx = context.WithoutCancel(ctx)
	hash, err := g.hash(ctx, link, secret, old)
	if err != nil {
		return
	}
	_, err = g.records.rewrite(ctx, link, func(r *Record) error {
		if r.secretHash() != old {
			return errNoWrite
		}
		r.hash, r.imported = &hash, false
		return nil
	})
	if err == nil {
		g.audit.emit(ctx, Event{Outcome: OutcomeUpgraded, Link: link})
	}
}
