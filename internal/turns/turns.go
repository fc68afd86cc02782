// Package turns is a set of first-come, first-served semaphores, one per key,
// that takes no memory for idle keys.
package turns

import (
	"container/list"
	"context"
	"strings"
	"sync"
	"time"
)

// Queues lets a number of callers per key proceed at a time.
type Queues struct {
	width int
	mu    sync.Mutex
	byKey map[string]*Turn
}

// Turn is a caller's place in one key's queue.
type Turn struct {
	queues *Queues
	key    string
	flow   Flow
	busy   int
	// Each holds channels that are told, once, whether their caller may proceed.
	urgent, ordinary list.List
}

// New returns queues that admit width callers per key.
func New(width int) *Queues {
	return &Queues{width: width, byKey: map[string]*Turn{}}
}

// Take waits for a turn, which the caller must end with Done. It fails with the
// context's cause, or with an error given to Fail while it was waiting.
func (q *Queues) Take(ctx context.Context, key string) (*Turn, error) { return q.take(ctx, key, false) }

// TakeUrgent is Take for a caller who goes ahead of all that used Take.
func (q *Queues) TakeUrgent(ctx context.Context, key string) (*Turn, error) {
	return q.take(ctx, key, true)
}

// TryTake returns nil instead of waiting.
func (q *Queues) TryTake(key string) *Turn {
	q.mu.Lock()
	defer q.mu.Unlock()
	if t, free := q.enter(key); free {
		return t
	}
	return nil
}

func (q *Queues) enter(key string) (t *Turn, free bool) {
	if t = q.byKey[key]; t == nil {
		// The queue may outlive the request whose buffer the key is in.
		t = &Turn{queues: q, key: strings.Clone(key), flow: Flow{Width: q.width}}
		q.byKey[t.key] = t
	}
	if free = t.busy < t.flow.Width; free {
		t.busy++
	}
	return t, free
}

func (q *Queues) take(ctx context.Context, key string, urgent bool) (*Turn, error) {
	q.mu.Lock()
	t, free := q.enter(key)
	if free {
		q.mu.Unlock()
		return t, nil
	}
	line, answer := &t.ordinary, make(chan error, 1)
	if urgent {
		line = &t.urgent
	}
	place := line.PushBack(answer)
	q.mu.Unlock()

	var err error
	select {
	case err = <-answer:
	case <-ctx.Done():
		q.mu.Lock()
		defer q.mu.Unlock()
		if len(answer) > 0 && <-answer == nil {
			t.release()
		}
		line.Remove(place)
		err = context.Cause(ctx)
	}
	if err != nil {
		return nil, err
	}
	return t, nil
}

// Fail hands err to everyone now waiting, so that they do not each sit out the
// same time-out in turn.
func (t *Turn) Fail(err error) {
	t.queues.mu.Lock()
	defer t.queues.mu.Unlock()
	for t.tellNext(err) {
	}
}

// Flow is one key's state, until the key is next idle.
type Flow struct {
	Width int
	Usual time.Duration // what a turn takes without a crowd, if the caller keeps track
}

// Adjust changes this key's flow.
func (t *Turn) Adjust(change func(flow Flow, crowded bool) Flow) {
	t.queues.mu.Lock()
	defer t.queues.mu.Unlock()
	t.flow = change(t.flow, t.urgent.Len()+t.ordinary.Len() > 0)
	t.admit()
}

// Done lets the next caller proceed.
func (t *Turn) Done() {
	t.queues.mu.Lock()
	defer t.queues.mu.Unlock()
	t.release()
}

func (t *Turn) release() {
	t.busy--
	if t.admit(); t.busy == 0 {
		delete(t.queues.byKey, t.key)
	}
}

func (t *Turn) admit() {
	for t.busy < t.flow.Width && t.tellNext(nil) {
		t.busy++
	}
}

func (t *Turn) tellNext(answer error) bool {
	for _, line := range [...]*list.List{&t.urgent, &t.ordinary} {
		if line.Len() > 0 {
			line.Remove(line.Front()).(chan error) <- answer
			return true
		}
	}
	return false
}
