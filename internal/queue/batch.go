package queue

import (
	"context"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/protect/protect/internal/backend"
)

// slowRead is how long a batch of reads waits for the one before it. If it were longer, one
// stuck connection would hold up other callers for that long. If it were shorter than a
// healthy read, batches would overlap and take a connection each.
const slowRead = 25 * time.Millisecond

// Batcher lets callers share round trips to a back end, with one batch under way per key, unless
// that is a slow read.
//
// A caller who finds no batch under way sends its item at once. A caller who finds one
// joins the next batch. It never joins the one under way, whose response may show the
// back end as it was before the caller arrived.
type Batcher[Item any] struct {
	// Send makes one round trip, writing each item's result into it. It must return
	// when the context ends, which is when the last of the batch's callers has left.
	Send func(context.Context, []Item) error
	// Size is the most items in one batch.
	Size int
	// ReadOf is set if the items are reads, and names what one reads. Callers then
	// share equal reads, and a batch waits only slowRead for the one before it.
	//
	// Without ReadOf, items are sent in order and only once. They cannot be sent again
	// under another context, so the contexts of one key's callers must be interchangeable.
	ReadOf func(Item) string

	mu    sync.Mutex
	byKey map[string]*backlog[Item]
	// contextsDiffer is set for good once the back end has looked at a context value
	// on which callers differed. Each read then goes alone.
	contextsDiffer atomic.Bool
}

// backlog is the batches that wait for one key. It exists while that key has one under way.
type backlog[Item any] struct {
	key     string
	batches []*batch[Item]
	// current is the number of the batch that was sent last. Only that batch, or its timer,
	// may start the next.
	current int
	timer   *time.Timer // starts the next batch of reads if the current one is slow
}

type batch[Item any] struct {
	items     []Item
	callersOf []int          // for each item, how many callers still want it
	indexOf   map[string]int // of each item, by ReadOf
	callers   int
	sent      bool

	deadline   time.Time // the latest of its callers'
	noDeadline bool      // one of them has none
	values     recordingContext
	ctx        context.Context
	cancel     context.CancelFunc

	done chan struct{}
	err  error
}

// Do sends item and returns it with its result. If Do gives up once the item has been
// sent, Send may still be using it, so it must share no memory that the caller will reuse.
func (b *Batcher[Item]) Do(ctx context.Context, key string, item Item) (Item, error) {
	return b.DoWithin(ctx, ctx, key, item)
}

// DoWithin is Do with a separate context for the wait before the item is sent. If that
// one ends first, the item is never sent. From then on, only ctx counts.
func (b *Batcher[Item]) DoWithin(ctx, queued context.Context, key string, item Item) (Item, error) {
	var none Item
	if b.contextsDiffer.Load() {
		return b.sendAlone(ctx, item)
	}

	b.mu.Lock()
	waiting := b.byKey[key]
	if waiting == nil {
		waiting = b.newBacklog(key)
		b.mu.Unlock()
		defer b.startNext(waiting, 0)
		b.letOthersJoin()
		return b.sendAlone(ctx, item)
	}
	joined, index := b.join(ctx, waiting, item)
	b.mu.Unlock()

	if err := b.await(ctx, queued, joined, index); err != nil {
		return none, err
	}
	if b.ReadOf != nil && joined.values.differFrom(ctx) {
		b.contextsDiffer.Store(true)
		return b.sendAlone(ctx, item)
	}
	if joined.err != nil {
		return none, joined.err
	}
	return joined.items[index], nil
}

func (b *Batcher[Item]) newBacklog(key string) *backlog[Item] {
	if b.byKey == nil {
		b.byKey = map[string]*backlog[Item]{}
	}
	waiting := &backlog[Item]{key: strings.Clone(key)}
	b.byKey[waiting.key] = waiting
	return waiting
}

// letOthersJoin yields to the goroutines that are ready to run. Without it, on busy cores,
// each quick read would be over before anybody could join the next.
func (b *Batcher[Item]) letOthersJoin() {
	if b.ReadOf != nil {
		runtime.Gosched()
	}
}

func (b *Batcher[Item]) sendAlone(ctx context.Context, item Item) (Item, error) {
	items := []Item{item}
	if err := b.Send(ctx, items); err != nil {
		var none Item
		return none, err
	}
	return items[0], nil
}

// join adds a caller and its item to a waiting batch. The caller holds b.mu.
func (b *Batcher[Item]) join(ctx context.Context, waiting *backlog[Item], item Item) (*batch[Item], int) {
	next := b.openBatch(ctx, waiting)
	index := b.addItem(next, item)
	next.callers++
	next.callersOf[index]++

	deadline, hasDeadline := ctx.Deadline()
	if !hasDeadline {
		next.noDeadline = true
	}
	if deadline.After(next.deadline) {
		next.deadline = deadline
	}
	return next, index
}

// openBatch returns the last waiting batch, or a new one if that is full or abandoned.
func (b *Batcher[Item]) openBatch(ctx context.Context, waiting *backlog[Item]) *batch[Item] {
	if len(waiting.batches) == 0 {
		b.startTimer(waiting)
	} else if last := waiting.batches[len(waiting.batches)-1]; len(last.items) < b.Size && last.callers > 0 {
		return last
	}
	next := &batch[Item]{
		done:    make(chan struct{}),
		indexOf: map[string]int{},
		values:  recordingContext{Context: context.WithoutCancel(ctx)},
	}
	next.ctx, next.cancel = context.WithCancel(&next.values)
	waiting.batches = append(waiting.batches, next)
	return next
}

// addItem returns the index of item, or of an equal read that is in the batch already.
func (b *Batcher[Item]) addItem(next *batch[Item], item Item) int {
	if b.ReadOf != nil {
		read := b.ReadOf(item)
		if index, found := next.indexOf[read]; found {
			return index
		}
		next.indexOf[read] = len(next.items)
	}
	next.items = append(next.items, item)
	next.callersOf = append(next.callersOf, 0)
	return len(next.items) - 1
}

// await returns nil once the batch is done, or an error once the caller has left it.
func (b *Batcher[Item]) await(ctx, queued context.Context, joined *batch[Item], index int) error {
	select {
	case <-joined.done:
		return nil
	case <-queued.Done():
	}
	if b.withdraw(joined, index) {
		return queued.Err()
	}

	select {
	case <-joined.done:
	case <-ctx.Done():
	}
	// On a busy machine both may have happened, and then the result is worth having.
	select {
	case <-joined.done:
		return nil
	default:
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	joined.leave()
	return ctx.Err()
}

// withdraw takes a caller and its item out of a batch, unless that has been sent.
func (b *Batcher[Item]) withdraw(joined *batch[Item], index int) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if joined.sent {
		return false
	}
	joined.callersOf[index]--
	joined.leave()
	return true
}

// leave ends the batch's context with its last caller.
func (joined *batch[Item]) leave() {
	joined.callers--
	if joined.callers == 0 {
		joined.cancel()
	}
}

func (b *Batcher[Item]) startTimer(waiting *backlog[Item]) {
	if b.ReadOf == nil {
		return
	}
	current := waiting.current
	waiting.timer = time.AfterFunc(slowRead, func() { b.startNext(waiting, current) })
}

// startNext sends the batch that follows the one with that number. It is called when that
// one is done, and also when it is slow. The second of those calls does nothing.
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
	next.sent = true
	waiting.batches = slices.Delete(waiting.batches, 0, 1)
	if len(waiting.batches) > 0 {
		b.startTimer(waiting)
	}
	go func() {
		next.err = backend.Catch(func() error { return b.send(next) })
		close(next.done)
		b.letOthersJoin()
		b.startNext(waiting, after+1)
	}()
}

// send makes the round trip for the items whose callers are still there.
func (b *Batcher[Item]) send(next *batch[Item]) error {
	defer next.cancel()
	ctx := next.ctx
	// Cancelling is not enough: some clients heed only a deadline.
	if !next.noDeadline {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, next.deadline)
		defer cancel()
	}
	if err := ctx.Err(); err != nil {
		return err
	}

	wanted := make([]Item, 0, len(next.items))
	for i, item := range next.items {
		if next.callersOf[i] > 0 {
			wanted = append(wanted, item)
		}
	}
	if err := b.Send(ctx, wanted); err != nil {
		return err
	}
	for i := range next.items {
		if next.callersOf[i] > 0 {
			next.items[i], wanted = wanted[0], wanted[1:]
		}
	}
	return nil
}
