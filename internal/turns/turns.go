// Package turns is a set of first-come, first-served semaphores, one per key,
// that takes no memory for idle keys.
package turns

import (
	"context"
	"sync"
	"sync/atomic"
)

// Queues lets a fixed number of callers per key proceed at a time.
type Queues struct {
	width int
	mu    sync.Mutex
	byKey map[string]*Turn
}

// Turn is a caller's place in one key's queue.
type Turn struct {
	queues *Queues
	key    string
	slots  chan struct{}
	users  int
	fault  atomic.Pointer[error]
}

// New returns queues that admit width callers per key.
func New(width int) *Queues {
	return &Queues{width: width, byKey: map[string]*Turn{}}
}

// Take waits for a turn, which the caller must end with Done. It fails with the
// context's cause, or with an error given to Fail while it was waiting.
func (q *Queues) Take(ctx context.Context, key string) (*Turn, error) {
	q.mu.Lock()
	t := q.byKey[key]
	if t == nil {
		t = &Turn{queues: q, key: key, slots: make(chan struct{}, q.width)}
		q.byKey[key] = t
	}
	t.users++
	q.mu.Unlock()

	before := t.fault.Load()
	select {
	case t.slots <- struct{}{}:
	case <-ctx.Done():
		t.leave()
		return nil, context.Cause(ctx)
	}
	if fault := t.fault.Load(); fault != before {
		t.Done()
		return nil, *fault
	}
	return t, nil
}

// Fail hands err to everyone now waiting, so that they do not each sit out the
// same time-out in turn.
func (t *Turn) Fail(err error) { t.fault.Store(&err) }

// Done lets the next caller proceed.
func (t *Turn) Done() {
	<-t.slots
	t.leave()
}

func (t *Turn) leave() {
	t.queues.mu.Lock()
	defer t.queues.mu.Unlock()
	if t.users--; t.users == 0 {
		delete(t.queues.byKey, t.key)
	}
}
