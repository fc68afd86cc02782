// Package pace keeps a crowd on one link from queueing inside a back end, where
// the wait would count against each call's deadline.
package pace

import (
	"context"
	"errors"
	"time"

	"github.com/protect/protect/internal/turns"
)

// Widths are numbers of calls under way for one key.
const (
	narrowest = 4
	Cautious  = 16  // to start with, on a back end that makes a trip for each call
	Widest    = 128 // and on one that shares trips
)

// ErrQueued means that a call was never made, as those ahead of it took too long.
var ErrQueued = errors.New("too many calls are waiting for the back end")

// Pacer widens a key's flow of calls while they are quick, and narrows it when
// they come near their deadline.
type Pacer struct {
	perKey, inAll     *turns.Queues // inAll may be nil
	timeout, patience time.Duration
}

// New returns a pacer whose calls wait for patience at most, and then have
// timeout. If inAll is positive, it bounds the calls of all keys together.
func New(width, inAll int, timeout, patience time.Duration) *Pacer {
	p := &Pacer{perKey: turns.New(width), timeout: timeout, patience: patience}
	if inAll > 0 {
		p.inAll = turns.New(inAll)
	}
	return p
}

// Call is one call to a back end.
type Call struct {
	Key    string
	Urgent bool // it goes ahead of the others
	// Outlives makes the call, once begun, finish even if its caller leaves.
	Outlives bool
}

// Do waits for a turn and runs call. When a call times out, those waiting behind
// it for the same key fail too, so that a crowd sits out one deadline.
func (p *Pacer) Do(ctx context.Context, c Call, call func(context.Context) error) error {
	turn, err := p.wait(ctx, p.perKey, c.Key, c.Urgent)
	if err != nil {
		return err
	}
	defer turn.Done()
	if p.inAll != nil {
		shared, err := p.wait(ctx, p.inAll, "", c.Urgent)
		if err != nil {
			return err
		}
		defer shared.Done()
	}
	if c.Outlives {
		ctx = context.WithoutCancel(ctx)
	}
	began := time.Now()
	ctx, cancel := context.WithTimeout(ctx, p.timeout)
	defer cancel()
	err = call(ctx)
	if took := time.Since(began); err != nil && took >= p.timeout {
		turn.Fail(ErrQueued)
	} else {
		turn.Adjust(func(flow turns.Flow, crowded bool) turns.Flow { return p.adjusted(flow, crowded, took) })
	}
	return err
}

// adjusted goes by the time that a call took beyond the usual, as fewer calls at
// once bring a distant back end no nearer.
func (p *Pacer) adjusted(flow turns.Flow, crowded bool, took time.Duration) turns.Flow {
	if flow.Usual == 0 || flow.Width == narrowest {
		flow.Usual = min(max(took, 1), p.timeout/3) // any more may be another key's crowd
	}
	switch queued, room := took-flow.Usual, p.timeout-flow.Usual; {
	case queued > room/4:
		flow.Width = max(narrowest, flow.Width-1)
	case queued < room/8 && crowded:
		flow.Width = min(Widest, flow.Width+1)
	}
	return flow
}

func (p *Pacer) wait(ctx context.Context, queues *turns.Queues, key string, urgent bool) (*turns.Turn, error) {
	if turn := queues.TryTake(key); turn != nil {
		return turn, nil
	}
	ctx, cancel := context.WithTimeoutCause(ctx, p.patience, ErrQueued)
	defer cancel()
	if urgent {
		return queues.TakeUrgent(ctx, key)
	}
	return queues.Take(ctx, key)
}
