package queue

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// doubler takes a second a batch, or an hour if the batch's first item is 0.
type doubler struct {
	Batcher[int]
	t       *testing.T
	callers sync.WaitGroup

	mu      sync.Mutex
	batches [][]int
}

func withDoubler(t *testing.T, test func(*doubler)) {
	synctest.Test(t, func(t *testing.T) {
		d := &doubler{t: t}
		d.Size = 3
		d.Send = func(ctx context.Context, items []int) error {
			d.mu.Lock()
			d.batches = append(d.batches, append([]int(nil), items...))
			d.mu.Unlock()
			takes := time.Second
			if items[0] == 0 {
				takes = time.Hour
			}
			select {
			case <-time.After(takes):
			case <-ctx.Done():
				return ctx.Err()
			}
			for i := range items {
				items[i] *= 2
			}
			return nil
		}
		test(d)
		d.callers.Wait()
		synctest.Wait()
		assert.Empty(t, d.byKey, "an idle key is forgotten")
	})
}

// call expects an answer after exactly that long, or none if it gives up by then.
func (d *doubler) call(item int, after, giveUp time.Duration) {
	d.callers.Go(func() {
		ctx, cancel := context.WithTimeout(d.t.Context(), giveUp)
		defer cancel()
		began := time.Now()
		result, err := d.Do(ctx, "", item)
		if assert.Equal(d.t, after, time.Since(began), item); after == giveUp {
			assert.ErrorIs(d.t, err, context.DeadlineExceeded)
		} else if assert.NoError(d.t, err) {
			assert.Equal(d.t, 2*item, result)
		}
	})
	synctest.Wait()
}

func TestCallersJoinTheNextBatchInOrder(t *testing.T) {
	withDoubler(t, func(d *doubler) {
		for i, batch := range []time.Duration{1, 2, 2, 2, 3} {
			d.call(i+1, batch*time.Second, time.Minute)
		}
		d.callers.Wait()
		assert.Equal(d.t, [][]int{{1}, {2, 3, 4}, {5}}, d.batches)
	})
}

func TestOneWhoLeavesFailsNobodyElse(t *testing.T) {
	withDoubler(t, func(d *doubler) {
		d.call(1, 500*time.Millisecond, 500*time.Millisecond)
		d.call(2, time.Second, time.Second)
		d.call(3, 1500*time.Millisecond, time.Minute)
	})
}

func TestBatchEndsWithItsLastCaller(t *testing.T) {
	withDoubler(t, func(d *doubler) {
		d.call(1, time.Second, time.Minute)
		d.call(0, 5*time.Second, 5*time.Second)
		time.Sleep(2 * time.Second)
		d.call(2, time.Second, time.Second)
		time.Sleep(2 * time.Second)
		d.call(3, 2*time.Second, time.Minute)
		d.callers.Wait()
		assert.Equal(d.t, [][]int{{1}, {0}, {3}}, d.batches, "a batch that everybody has left is not made")
	})
}

func TestStuckReadHoldsUpOnlyItsOwnCallers(t *testing.T) {
	withDoubler(t, func(d *doubler) {
		d.ReadOf = strconv.Itoa
		d.call(0, time.Minute, time.Minute)
		d.call(1, slowRead+time.Second, time.Minute)
		time.Sleep(10 * time.Second)
		d.call(2, time.Second, time.Minute)
	})
}

func TestEqualReadsGoOnce(t *testing.T) {
	withDoubler(t, func(d *doubler) {
		d.ReadOf = strconv.Itoa
		d.call(1, time.Second, time.Minute)
		for _, item := range []int{1, 2, 1, 1, 2} {
			d.call(item, slowRead+time.Second, time.Minute)
		}
		d.callers.Wait()
		assert.Equal(d.t, [][]int{{1}, {1, 2}}, d.batches, "and never on the batch that was under way")
	})
}

func TestSharedBatchHasItsCallersLatestDeadline(t *testing.T) {
	withDoubler(t, func(d *doubler) {
		send, began := d.Send, time.Now()
		var deadline time.Time
		d.Send = func(ctx context.Context, items []int) error {
			deadline, _ = ctx.Deadline()
			return send(ctx, items)
		}
		d.call(1, time.Second, time.Minute)
		d.call(2, 2*time.Second, 3*time.Minute)
		d.call(3, 2*time.Second, 2*time.Minute)
		d.callers.Wait()
		assert.Equal(d.t, 3*time.Minute, deadline.Sub(began))
	})
}

func TestPanicOnASharedBatchIsItsCallersError(t *testing.T) {
	withDoubler(t, func(d *doubler) {
		send := d.Send
		d.Send = func(ctx context.Context, items []int) error {
			if items[0] == 2 {
				panic("a host's hook")
			}
			return send(ctx, items)
		}
		d.call(1, time.Second, time.Minute)
		_, err := d.Do(d.t.Context(), "", 2)
		assert.ErrorContains(d.t, err, "a host's hook")
		d.call(3, time.Second, time.Minute)
	})
}

type (
	tenantKey  struct{}
	requestKey struct{}
)

func TestAnswerHoldsOnlyForTheSameContextValues(t *testing.T) {
	const callers = 20
	for name, c := range map[string]struct {
		tenant func(caller int) any
		sent   int // once callers have met
	}{
		"one tenant":     {func(int) any { return "north" }, 2},
		"two tenants":    {func(i int) any { return i % 2 }, callers},
		"one and none":   {func(i int) any { return []any{nil, "north"}[i%2] }, callers},
		"not comparable": {func(i int) any { return []int{i % 2} }, callers},
	} {
		synctest.Test(t, func(t *testing.T) {
			var sent atomic.Int32
			reads := Batcher[string]{Size: callers, ReadOf: strings.Clone, Send: func(ctx context.Context, items []string) error {
				sent.Add(1)
				time.Sleep(time.Second)
				for i := range items {
					items[i] = fmt.Sprint(ctx.Value(tenantKey{}))
				}
				return nil
			}}
			for range 2 {
				synctest.Wait() // until the last round's batch has left the key
				sent.Store(0)
				var all sync.WaitGroup
				for i := range callers {
					all.Go(func() {
						ctx := context.WithValue(context.WithValue(t.Context(), requestKey{}, i), tenantKey{}, c.tenant(i))
						answer, err := reads.Do(ctx, "", "")
						assert.NoError(t, err)
						assert.Equal(t, fmt.Sprint(c.tenant(i)), answer, name)
					})
				}
				all.Wait()
			}
			synctest.Wait()
			assert.EqualValues(t, c.sent, sent.Load(), name)
			assert.Empty(t, reads.byKey, name)
		})
	}
}
