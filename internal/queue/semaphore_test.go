package queue

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func take(t *testing.T, q *Semaphores, key string) Slots {
	slots, err := q.Acquire(t.Context(), Limit{Key: key, Size: 1})
	require.NoError(t, err)
	return slots
}

func TestSlotsComeInOrderAndLeaveNothingBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := new(Semaphores)
		first := take(t, q, "a")
		var order []int
		for i := range 4 {
			go func() {
				defer take(t, q, "a").Release()
				order = append(order, i)
			}()
			synctest.Wait()
		}
		take(t, q, "b").Release()
		assert.Empty(t, order)
		first.Release()
		synctest.Wait()
		assert.Equal(t, []int{0, 1, 2, 3}, order)
		assert.Empty(t, q.byName)
	})
}

func TestWaitEndsWithTheContextsErrorAndNotItsCause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, busy := new(Semaphores), errors.New("busy")
		first := take(t, q, "a")
		ctx, cancel := context.WithTimeoutCause(t.Context(), time.Second, busy)
		defer cancel()
		_, err := q.Acquire(ctx, Limit{Key: "free", Size: 1}, Limit{Key: "a", Size: 1})
		assert.Equal(t, context.DeadlineExceeded, err)
		assert.Equal(t, context.DeadlineExceeded, Sleep(ctx, time.Hour))
		first.Release()
		assert.Empty(t, q.byName)
	})
}

func TestFailReachesOnlyThoseAlreadyWaiting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, down := new(Semaphores), errors.New("down")
		first := take(t, q, "a")
		go func() {
			_, err := q.Acquire(t.Context(), Limit{Key: "a", Size: 1})
			assert.Equal(t, down, err)
		}()
		synctest.Wait()
		first.Fail(down)
		go func() { take(t, q, "a").Release() }()
		synctest.Wait()
		first.Release()
		synctest.Wait()
		assert.Empty(t, q.byName)
	})
}

func TestRefusedTryHoldsNothing(t *testing.T) {
	q := new(Semaphores)
	first := take(t, q, "a")
	_, ok := q.TryAcquire(Limit{Key: "free", Size: 1}, Limit{Key: "a", Size: 1})
	assert.False(t, ok)
	first.Release()
	assert.Empty(t, q.byName)
}
