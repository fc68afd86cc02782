package queue

import (
	"context"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/protect/protect/internal/backend"
)

// slowRead is far longer than a healthy read, and far shorter than a deadline.
const slowRead = 25 * time.Millisecond

// Batcher lets callers share round trips to a back end, with one batch under way per
// key. A caller who finds none under way sends its item at once. One who finds a
// batch under way joins the next, and never that one, whose answer may be from before
// the caller arrived.
type Batcher[Item any] struct {
	// Send makes one round trip, writing each item's result into it. It must return
	// when the context ends, which is when the last of the batch's callers has left.
	Send func(context.Context, []Item) error
	// Size is the most items in one batch.
	Size int
	// ReadOf is set if the items are reads, and names what one reads. Callers then
	// share equal reads, and a batch waits only slowRead for the one before, so that
	// one stuck connection holds up only its own callers. Other items are sent in
	// order and once, so the contexts of one key's callers must be interchangeable.
	ReadOf func(Item) string

	mu    sync.Mutex
	byKey map[string]*backlog[Item]
	// contextsDiffer is set for good once the back end has looked at a context value
	// on which callers differed. Each read then goes alone.
	contextsDiffer atomic.Bool
}

// backlog is the batches that wait for one key.
type backlog[Item any] struct {
	key     string
	current int // numbers the batches sent; only the latest starts the next
	batches []*batch[Item]
	timer   *time.Timer // starts the next read if the current one is slow
}

type batch[Item any] struct {
	items    []Item
	indexOf  map[string]int // by ReadOf
	callers  int
	deadline time.Time // the latest of its callers'
	endless  bool      // one of them has none
	values   recordingContext
	ctx      context.Context
	cancel   context.CancelFunc
	done     chan struct{}
	err      error
}

// Do sends item and returns it with its result. The item may be sent even if Do gives
// up, so it must share no memory that the caller will reuse.
func (b *Batcher[Item]) Do(ctx context.Context, key string, item Item) (result Item, err error) {
	if b.contextsDiffer.Load() {
		return b.sendAlone(ctx, item)
	}
	b.mu.Lock()
	waiting := b.byKey[key]
	if waiting == nil {
		if b.byKey == nil {
			b.byKey = map[string]*backlog[Item]{}
		}
		waiting = &backlog[Item]{key: strings.Clone(key)}
		b.byKey[waiting.key] = waiting
		b.mu.Unlock()
		defer b.startNext(waiting, 0)
		if b.ReadOf != nil {
			runtime.Gosched() // on busy cores a quick read is otherwise over before anybody can join the next
		}
		return b.sendAlone(ctx, item)
	}
	next, index := b.join(ctx, waiting, item)
	b.mu.Unlock()

	select {
	case <-next.done:
	case <-ctx.Done():
		if !b.leave(next) {
			return result, ctx.Err()
		}
	}
	if b.ReadOf != nil && next.values.differFrom(ctx) {
		b.contextsDiffer.Store(true)
		return b.sendAlone(ctx, item)
	}
	if next.err != nil {
		return result, next.err
	}
	return next.items[index], nil
}

func (b *Batcher[Item]) sendAlone(ctx context.Context, item Item) (result Item, err error) {
	items := []Item{item}
	if err := b.Send(ctx, items); err != nil {
		return result, err
	}
	return items[0], nil
}

// join adds item to the last waiting batch, or to a new one if that is full or abandoned.
func (b *Batcher[Item]) join(ctx context.Context, waiting *backlog[Item], item Item) (next *batch[Item], index int) {
	if n := len(waiting.batches); n > 0 && len(waiting.batches[n-1].items) < b.Size && waiting.batches[n-1].callers > 0 {
		next = waiting.batches[n-1]
	} else {
		next = &batch[Item]{done: make(chan struct{}), indexOf: map[string]int{}, values: recordingContext{Context: context.WithoutCancel(ctx)}}
		next.ctx, next.cancel = context.WithCancel(&next.values)
		if waiting.batches = append(waiting.batches, next); n == 0 {
			b.startTimer(waiting)
		}
	}
	next.callers++
	if deadline, set := ctx.Deadline(); !set {
		next.endless = true
	} else if deadline.After(next.deadline) {
		next.deadline = deadline
	}
	if b.ReadOf != nil {
		if index, found := next.indexOf[b.ReadOf(item)]; found {
			return next, index
		}
		next.indexOf[b.ReadOf(item)] = len(next.items)
	}
	next.items = append(next.items, item)
	return next, len(next.items) - 1
}

// leave reports whether the batch is done after all, as it may be on a busy machine.
func (b *Batcher[Item]) leave(joined *batch[Item]) (done bool) {
	select {
	case <-joined.done:
		return true
	default:
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if joined.callers--; joined.callers == 0 {
		joined.cancel()
	}
	return false
}

func (b *Batcher[Item]) startTimer(waiting *backlog[Item]) {
	if current := waiting.current; b.ReadOf != nil {
		waiting.timer = time.AfterFunc(slowRead, func() { b.startNext(waiting, current) })
	}
}

// startNext sends the batch that follows the one with that number, unless the timer has done so.
func (b *Batcher[Item]) startNext(waiting *backlog[Item], after int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if after != waiting.current {
		return
	}
	waiting.current++
	if waiting.timer != nil {
		waiting.timer.Stop()
	}
	if len(waiting.batches) == 0 {
		delete(b.byKey, waiting.key)
		return
	}
	next := waiting.batches[0]
	if waiting.batches = slices.Delete(waiting.batches, 0, 1); len(waiting.batches) > 0 {
		b.startTimer(waiting)
	}
	go func() {
		next.err = backend.Catch(func() error { return b.send(next) })
		close(next.done)
		if b.ReadOf != nil {
			runtime.Gosched() // as in Do
		}
		b.startNext(waiting, after+1)
	}()
}

// send gives the batch a deadline, as some clients heed that and not cancellation.
func (b *Batcher[Item]) send(next *batch[Item]) error {
	defer next.cancel()
	ctx := next.ctx
	if !next.endless {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, next.deadline)
		defer cancel()
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	return b.Send(ctx, next.items)
}

// recordingContext is a batch's context, which has its first caller's values. A host's
// driver may choose a schema or a key prefix by one of them, so the batch's answer
// holds only for callers with the same values wherever it looked.
type recordingContext struct {
	context.Context
	mu   sync.Mutex
	keys []any
}

func (c *recordingContext) Value(key any) any {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !slices.ContainsFunc(c.keys, func(known any) bool { return same(known, key) }) {
		c.keys = append(c.keys, key)
	}
	return c.Context.Value(key)
}

func (c *recordingContext) differFrom(caller context.Context) bool {
	c.mu.Lock()
	keys := c.keys
	c.mu.Unlock()
	return slices.ContainsFunc(keys, func(key any) bool { return !same(c.Context.Value(key), caller.Value(key)) })
}

// same is false for values that cannot be compared.
func same(a, b any) bool { return (a == nil || reflect.ValueOf(a).Comparable()) && a == b }
