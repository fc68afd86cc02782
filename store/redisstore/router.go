package redisstore

import (
	"context"
	_ "embed"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/protect/protect/internal/backend"
	"github.com/protect/protect/internal/queue"
)

//go:embed primary.lua
var primaryOnly string

// newScript returns a script that runs only on a primary. Even reads are scripts,
// which a cluster client sends there whatever its read routing.
func newScript(source string) *redis.Script { return redis.NewScript(primaryOnly + source) }

// The pauses double, and add up to a third of a second. That is enough for a cluster to move one
// key, and well within a call's deadline.
const (
	maxSlotRetries = 5
	slotRetryPause = 10 * time.Millisecond
)

// router takes a script to the node that owns its keys.
type router struct {
	client redis.UniversalClient
	rings  []*pinnedRing // those that client is or wraps
	single *redis.Client // set if client has one primary
	// heedsDeadlines spares a call with a deadline its goroutine.
	heedsDeadlines bool
}

func newRouter(client redis.UniversalClient) (*router, error) {
	r := &router{client: client}
	if single, ok := client.(*redis.Client); ok {
		r.single = single
		r.heedsDeadlines = heedsDeadlines(single.Options())
	}
	for _, ring := range unwrap[redis.Ring](client) {
		pinned, err := pinRing(ring)
		if err != nil {
			return nil, err
		}
		r.rings = append(r.rings, pinned)
	}
	return r, nil
}

func heedsDeadlines(o *redis.Options) bool {
	underSentinel := o.Addr == "FailoverClient" // where finding the primary has timeouts of its own
	return o.ContextTimeoutEnabled && o.ReadTimeout >= 0 && o.WriteTimeout >= 0 && !underSentinel
}

// run runs script, whose keys must share a node and, in a cluster, a slot. While
// that slot migrates, only a script with one key is sure to run: see [slotIsMoving].
func (r *router) run(ctx context.Context, script *redis.Script, keys []string, args ...any) *redis.Cmd {
	for _, ring := range r.rings {
		ctx = ring.mark(ctx)
	}
	cmd, err := withinDeadline(ctx, r, func() (*redis.Cmd, error) {
		for retry := 0; ; retry++ {
			cmd := script.Run(ctx, r.client, keys, args...)
			if !slotIsMoving(cmd.Err()) || len(keys) > 1 || retry == maxSlotRetries {
				return cmd, nil
			}
			if err := queue.Sleep(ctx, slotRetryPause<<retry); err != nil {
				return nil, err
			}
		}
	})
	if err != nil {
		return redis.NewCmdResult(nil, err)
	}
	return cmd
}

// withinDeadline is await, without its goroutine where the client will stop at the deadline by itself.
func withinDeadline[T any](ctx context.Context, r *router, call func() (T, error)) (T, error) {
	if _, hasDeadline := ctx.Deadline(); hasDeadline && r.heedsDeadlines {
		return call()
	}
	return await(ctx, call)
}

// slotIsMoving reports whether a cluster declined to run a script because of a
// migration. go-redis passes on whichever reply used up its last redirect.
func slotIsMoving(err error) bool {
	if err == nil {
		return false
	}
	return redis.HasErrorPrefix(err, "TRYAGAIN ") || redis.HasErrorPrefix(err, "ASK ") ||
		redis.HasErrorPrefix(err, "MOVED ")
}

// await returns when ctx ends, which go-redis does only with some options and never
// for a cancellation. The call left behind ends with the client's own time-outs.
func await[T any](ctx context.Context, call func() (T, error)) (T, error) {
	var value T
	err := backend.Await(ctx, func() (err error) {
		value, err = call()
		return err
	})
	if err != nil {
		var none T
		return none, err
	}
	return value, nil
}
