// Package batch lets callers share trips to a back end. A caller who finds no
// trip under way makes its own at once. One who finds a trip under way joins the
// next, and never that one, whose answer may be from before the caller arrived.
package batch

import (
	"context"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/protect/protect/internal/detach"
)

// ReadOvertake is far longer than a healthy read, and far shorter than a deadline.
const ReadOvertake = 25 * time.Millisecond

// busyTrips is how many trips gather after callers have met.
const busyTrips = 4

// Mark is embedded by a store that shares trips, so that the gate lets many
// calls reach it at once.
type Mark struct{}

func (Mark) sharesTrips() {}

// Marked is what embedding Mark implements.
type Marked interface{ sharesTrips() }

// Lanes has one trip under way per key, and no goroutine while it is idle.
type Lanes[Item any] struct {
	// Send makes one trip, writing each item's result into it. It must return
	// when the context ends, which is when the last of the trip's callers has left.
	Send func(context.Context, []Item) error
	// Size is the most items that go on one trip.
	Size int
	// Name, if set, lets callers whose items have one name share one item, so that
	// a crowd on one link fills no trip.
	Name func(Item) string
	// Overtake, if set, is how long a trip waits for the one before, so that one
	// stuck connection holds up only its own callers. Without it, order is kept.
	Overtake time.Duration
	// Repeatable says that an item may be sent twice. It then is, alone, if its trip
	// looked at a context value that is not its caller's. Without it, the callers of
	// one key must be able to stand in for each other.
	Repeatable bool
	// Gather lets goroutines that are ready to run go before the next trip, if
	// callers have lately met under the key "". On busy cores a quick trip is otherwise
	// over before anybody else arrives.
	Gather bool

	mu          sync.Mutex
	byKey       map[laneKey]*lane[Item]
	busyFor     int                   // trips that will still gather
	tellingKeys atomic.Pointer[[]any] // context keys on which callers have differed
}

type lane[Item any] struct {
	key      laneKey
	current  int // counts trips; only the latest hands the lane on
	waiting  []*trip[Item]
	overtake *time.Timer
}

type trip[Item any] struct {
	items    []Item
	named    map[string]int // indexes in items
	callers  int
	deadline time.Time // the latest of its callers'
	endless  bool      // one of them has none
	values   witness
	ctx      context.Context
	cancel   context.CancelFunc
	done     chan struct{}
	err      error
}

// Do sends item on a trip and returns it with its result. The item may be sent
// even if Do gives up, so it must share no memory that the caller will reuse.
func (l *Lanes[Item]) Do(ctx context.Context, name string, item Item) (result Item, err error) {
	key, shareable := l.laneOf(ctx, name)
	if !shareable {
		return l.sendOne(ctx, item)
	}
	l.mu.Lock()
	ln := l.byKey[key]
	switch gathers := l.Gather && name == ""; {
	case ln == nil && (!gathers || l.busyFor == 0):
		return l.goAlone(ctx, key, item)
	case ln == nil:
		l.busyFor--
		ln = l.open(key)
		go l.gather(ln)
	case gathers:
		l.busyFor = busyTrips
	}
	t := l.nextTrip(ctx, ln)
	at := l.board(ctx, t, item)
	l.mu.Unlock()

	select {
	case <-t.done:
	case <-ctx.Done():
		if !l.leave(t) {
			return result, ctx.Err()
		}
	}
	if l.Repeatable {
		if telling, differs := t.values.differs(ctx); differs {
			l.learn(telling)
			return l.sendOne(ctx, item)
		}
	}
	if t.err != nil {
		return result, t.err
	}
	return t.items[at], nil
}

func (l *Lanes[Item]) open(key laneKey) *lane[Item] {
	if l.byKey == nil {
		l.byKey = map[laneKey]*lane[Item]{}
	}
	ln := &lane[Item]{key: laneKey{strings.Clone(key.name), key.values}}
	l.byKey[ln.key] = ln
	return ln
}

func (l *Lanes[Item]) gather(ln *lane[Item]) {
	runtime.Gosched()
	next, number := l.handOn(ln, 0)
	l.drive(ln, next, number)
}

// goAlone is called with the lock held, and releases it.
func (l *Lanes[Item]) goAlone(ctx context.Context, key laneKey, item Item) (Item, error) {
	ln := l.open(key)
	l.mu.Unlock()
	defer func() {
		if next, number := l.handOn(ln, 0); next != nil {
			go l.drive(ln, next, number)
		}
	}()
	return l.sendOne(ctx, item)
}

func (l *Lanes[Item]) sendOne(ctx context.Context, item Item) (result Item, err error) {
	items := []Item{item}
	if err := l.Send(ctx, items); err != nil {
		return result, err
	}
	return items[0], nil
}

func (l *Lanes[Item]) nextTrip(ctx context.Context, ln *lane[Item]) *trip[Item] {
	if n := len(ln.waiting); n > 0 && len(ln.waiting[n-1].items) < l.Size && ln.waiting[n-1].callers > 0 {
		return ln.waiting[n-1]
	}
	t := &trip[Item]{done: make(chan struct{}), values: witness{Context: context.WithoutCancel(ctx)}}
	t.ctx, t.cancel = context.WithCancel(&t.values)
	if ln.waiting = append(ln.waiting, t); len(ln.waiting) == 1 {
		l.armOvertake(ln)
	}
	return t
}

func (l *Lanes[Item]) board(ctx context.Context, t *trip[Item], item Item) (at int) {
	t.callers++
	if deadline, set := ctx.Deadline(); !set {
		t.endless = true
	} else if deadline.After(t.deadline) {
		t.deadline = deadline
	}
	if l.Name != nil {
		if at, aboard := t.named[l.Name(item)]; aboard {
			return at
		}
		if t.named == nil {
			t.named = map[string]int{}
		}
		t.named[l.Name(item)] = len(t.items)
	}
	t.items = append(t.items, item)
	return len(t.items) - 1
}

// leave reports whether the trip is done after all, as it may be on a busy machine.
func (l *Lanes[Item]) leave(t *trip[Item]) (done bool) {
	select {
	case <-t.done:
		return true
	default:
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if t.callers--; t.callers == 0 {
		t.cancel()
	}
	return false
}

func (l *Lanes[Item]) armOvertake(ln *lane[Item]) {
	if l.Overtake > 0 {
		slow := ln.current
		ln.overtake = time.AfterFunc(l.Overtake, func() {
			next, number := l.handOn(ln, slow)
			l.drive(ln, next, number)
		})
	}
}

// handOn returns the trip that follows the given one, and its number. It returns
// nil if none is waiting, or if the given one has been overtaken.
func (l *Lanes[Item]) handOn(ln *lane[Item], from int) (next *trip[Item], number int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if from != ln.current {
		return nil, 0
	}
	ln.current++
	if ln.overtake != nil {
		ln.overtake.Stop()
	}
	if len(ln.waiting) == 0 {
		delete(l.byKey, ln.key)
		return nil, 0
	}
	next, ln.waiting[0] = ln.waiting[0], nil
	if ln.waiting = ln.waiting[1:]; len(ln.waiting) > 0 {
		l.armOvertake(ln)
	}
	return next, ln.current
}

func (l *Lanes[Item]) drive(ln *lane[Item], t *trip[Item], number int) {
	for ; t != nil; t, number = l.handOn(ln, number) {
		if t.err = t.ctx.Err(); t.err == nil {
			t.err = detach.Catch(func() error { return l.send(t) })
		}
		t.cancel()
		close(t.done)
		if l.Gather {
			runtime.Gosched()
		}
	}
}

// send gives the trip a deadline, as some clients heed that and not cancellation.
func (l *Lanes[Item]) send(t *trip[Item]) error {
	if t.endless {
		return l.Send(t.ctx, t.items)
	}
	ctx, cancel := context.WithDeadline(t.ctx, t.deadline)
	defer cancel()
	return l.Send(ctx, t.items)
}
