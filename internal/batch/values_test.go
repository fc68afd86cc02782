package batch

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

type (
	tenantKey  struct{}
	requestKey struct{}
)

func TestAnswerHoldsOnlyForTheSameContextValues(t *testing.T) {
	const callers = 20
	for name, c := range map[string]struct {
		tenant func(caller int) any
		trips  int // once the lanes know the key
	}{
		"one tenant":     {func(int) any { return "north" }, 2},
		"two tenants":    {func(i int) any { return i % 2 }, 4},
		"one and none":   {func(i int) any { return []any{nil, "north"}[i%2] }, 4},
		"not comparable": {func(i int) any { return []int{i % 2} }, callers},
	} {
		synctest.Test(t, func(t *testing.T) {
			var trips atomic.Int32
			lanes := Lanes[string]{Size: callers, Repeatable: true, Send: func(ctx context.Context, items []string) error {
				trips.Add(1)
				time.Sleep(time.Second)
				for i := range items {
					items[i] = fmt.Sprint(ctx.Value(tenantKey{}))
				}
				return nil
			}}
			for range 2 {
				trips.Store(0)
				var all sync.WaitGroup
				for i := range callers {
					all.Go(func() {
						ctx := context.WithValue(context.WithValue(t.Context(), requestKey{}, i), tenantKey{}, c.tenant(i))
						answer, err := lanes.Do(ctx, "", "")
						assert.NoError(t, err)
						assert.Equal(t, fmt.Sprint(c.tenant(i)), answer, name)
					})
				}
				all.Wait()
			}
			synctest.Wait()
			assert.EqualValues(t, c.trips, trips.Load(), name)
			assert.Empty(t, lanes.byKey, name)
		})
	}
}
