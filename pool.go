package protect

import (
	"context"
	"errors"

	"github.com/protect/protect/internal/turns"
)

// hashPool bounds slow hashes. A link may hold or queue for at most half of the
// workers, so a flood on one link waits behind itself and not in front of others.
type hashPool struct {
	perLink *turns.Queues
	workers chan struct{}
}

func newHashPool(workers int) *hashPool {
	return &hashPool{perLink: turns.New(max(1, workers/2)), workers: make(chan struct{}, workers)}
}

// run calls work on a worker. If unneeded is given, it is asked once the link's
// earlier hashes are done, since one of them may have made this one pointless.
func (p *hashPool) run(ctx context.Context, linkID string, unneeded func() bool, work func() error) error {
	turn, err := p.perLink.Take(ctx, linkID)
	if err != nil {
		return gaveUp(err)
	}
	defer turn.Done()
	if unneeded != nil && unneeded() {
		return nil
	}
	select {
	case p.workers <- struct{}{}:
		defer func() { <-p.workers }()
		return work()
	case <-ctx.Done():
		return gaveUp(context.Cause(ctx))
	}
}

// queueContext bounds the time that one call spends waiting behind others.
func (g *Gate) queueContext(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeoutCause(ctx, g.queueTimeout, errBusy)
}

func gaveUp(cause error) error {
	if errors.Is(cause, ErrUnavailable) {
		return cause
	}
	return unavailable("waiting for a turn", cause)
}

func (g *Gate) hash(ctx context.Context, link Link, secret, replaces Secret) (hash Secret, err error) {
	queue, cancel := g.queueContext(ctx)
	defer cancel()
	// No link ID has a NUL, so this queue is apart from the link's guesses, and an
	// owner can change the secret during a flood.
	err = g.pool.run(queue, link.ID+"\x00", nil, func() error {
		if hash, err = g.hasher.Hash(secret, replaces); err == nil && (hash == "" || len(hash) > maxHashBytes) {
			err = errors.New("the Hasher must return 1 to 1024 bytes")
		}
		if err != nil {
			return g.fault(ctx, link, unavailable("hashing", err))
		}
		return nil
	})
	return hash, err
}
