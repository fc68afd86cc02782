package turns

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func take(t *testing.T, q *Queues, key string) *Turn {
	turn, err := q.Take(t.Context(), key)
	require.NoError(t, err)
	return turn
}

func TestTurnsComeInOrderAndLeaveNothingBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := New(1)
		first := take(t, q, "a")
		var order []int
		for i := range 4 {
			go func() {
				defer take(t, q, "a").Done()
				order = append(order, i)
			}()
			synctest.Wait()
		}
		take(t, q, "b").Done()
		assert.Empty(t, order)
		first.Done()
		synctest.Wait()
		assert.Equal(t, []int{0, 1, 2, 3}, order)
		assert.Empty(t, q.byKey)
	})
}

func TestWaitEndsWithTheContextsCause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, busy := New(2), errors.New("busy")
		first, second := take(t, q, "a"), take(t, q, "a")
		ctx, cancel := context.WithTimeoutCause(t.Context(), time.Second, busy)
		defer cancel()
		_, err := q.Take(ctx, "a")
		assert.Equal(t, busy, err)
		first.Done()
		second.Done()
		assert.Empty(t, q.byKey)
	})
}

func TestFailReachesOnlyThoseAlreadyWaiting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, down := New(1), errors.New("down")
		first := take(t, q, "a")
		go func() {
			_, err := q.Take(t.Context(), "a")
			assert.Equal(t, down, err)
		}()
		synctest.Wait()
		first.Fail(down)
		go func() { take(t, q, "a").Done() }()
		synctest.Wait()
		first.Done()
		synctest.Wait()
		assert.Empty(t, q.byKey)
	})
}
