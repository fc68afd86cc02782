package batch

import (
	"context"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// doubler takes a second a trip, or an hour if the trip's first item is 0.
type doubler struct {
	Lanes[int]
	t       *testing.T
	callers sync.WaitGroup

	mu    sync.Mutex
	trips [][]int
}

func withDoubler(t *testing.T, overtake time.Duration, test func(*doubler)) {
	synctest.Test(t, func(t *testing.T) {
		d := &doubler{t: t}
		d.Size, d.Overtake = 3, overtake
		d.Send = func(ctx context.Context, items []int) error {
			d.mu.Lock()
			d.trips = append(d.trips, append([]int(nil), items...))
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
		assert.Empty(t, d.byKey, "an idle lane is forgotten")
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

func TestCallersJoinTheNextTripInOrder(t *testing.T) {
	withDoubler(t, 0, func(d *doubler) {
		for i, trip := range []time.Duration{1, 2, 2, 2, 3} {
			d.call(i+1, trip*time.Second, time.Minute)
		}
		d.callers.Wait()
		assert.Equal(d.t, [][]int{{1}, {2, 3, 4}, {5}}, d.trips)
	})
}

func TestOneWhoLeavesFailsNobodyElse(t *testing.T) {
	withDoubler(t, 0, func(d *doubler) {
		d.call(1, 500*time.Millisecond, 500*time.Millisecond)
		d.call(2, time.Second, time.Second)
		d.call(3, 1500*time.Millisecond, time.Minute)
	})
}

func TestTripEndsWithItsLastCaller(t *testing.T) {
	withDoubler(t, 0, func(d *doubler) {
		d.call(1, time.Second, time.Minute)
		d.call(0, 5*time.Second, 5*time.Second)
		time.Sleep(2 * time.Second)
		d.call(2, time.Second, time.Second)
		time.Sleep(2 * time.Second)
		d.call(3, 2*time.Second, time.Minute)
		d.callers.Wait()
		assert.Equal(d.t, [][]int{{1}, {0}, {3}}, d.trips, "a trip that everybody has left is not made")
	})
}

func TestStuckTripIsOvertaken(t *testing.T) {
	withDoubler(t, 3*time.Second, func(d *doubler) {
		d.call(0, time.Minute, time.Minute)
		d.call(1, 4*time.Second, time.Minute)
		time.Sleep(10 * time.Second)
		d.call(2, time.Second, time.Minute)
	})
}

func TestItemsWithOneNameGoOnce(t *testing.T) {
	withDoubler(t, 0, func(d *doubler) {
		d.Name = strconv.Itoa
		d.call(1, time.Second, time.Minute)
		for _, item := range []int{1, 2, 1, 1, 2} {
			d.call(item, 2*time.Second, time.Minute)
		}
		d.callers.Wait()
		assert.Equal(d.t, [][]int{{1}, {1, 2}}, d.trips, "and never on the trip that was under way")
	})
}

func TestGatheringAddsNoWaitAndEndsWithTheCrowd(t *testing.T) {
	withDoubler(t, 0, func(d *doubler) {
		d.Gather = true
		d.call(1, time.Second, time.Minute)
		d.call(2, 2*time.Second, time.Minute)
		for left := busyTrips; left > 0; left-- {
			d.callers.Wait()
			synctest.Wait()
			assert.Equal(d.t, left, d.busyFor)
			d.call(3, time.Second, time.Minute)
		}
		assert.Zero(d.t, d.busyFor)
	})
}

func TestSharedTripHasItsCallersLatestDeadline(t *testing.T) {
	withDoubler(t, 0, func(d *doubler) {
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

func TestPanicOnASharedTripIsItsCallersError(t *testing.T) {
	withDoubler(t, 0, func(d *doubler) {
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
