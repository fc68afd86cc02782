// Package pool bounds slow work, and shares it fairly between links.
package pool

import (
	"context"

	"github.com/protect/protect/internal/turns"
)

// Pool lets one key hold or queue for at most half of the workers, so a flood on
// one link waits behind itself and not in front of others.
type Pool struct {
	perKey  *turns.Queues
	workers chan struct{}
}

// New returns a pool that runs that many jobs at once.
func New(workers int) *Pool {
	return &Pool{perKey: turns.New(max(1, workers/2)), workers: make(chan struct{}, workers)}
}

// Run calls work on a worker, or fails with the context's cause. If unneeded is
// given, it is asked once the key's earlier jobs are done, since one of them may
// have made this one pointless.
func (p *Pool) Run(ctx context.Context, key string, unneeded func() bool, work func()) error {
	turn, err := p.perKey.Take(ctx, key)
	if err != nil {
		return err
	}
	defer turn.Done()
	if unneeded != nil && unneeded() {
		return nil
	}
	select {
	case p.workers <- struct{}{}:
		defer func() { <-p.workers }()
		work()
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
