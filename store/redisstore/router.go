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
		// Under Sentinel, finding the primary has time-outs of its own.
		o := single.Options()
		r.single, r.heedsDeadlines = single, o.ContextTimeoutEnabled && o.ReadTimeout >= 0 && o.WriteTimeout >= 0 && o.Addr != "FailoverClient"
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

// run runs script, whose keys must share a node and, in a cluster, a slot. While
// that slot migrates, only a script with one key is sure to run: see [slotIsMoving].
func (r *router) run(ctx context.Context, script *redis.Script, keys []string, args ...any) *redis.Cmd {
	for _, ring := range r.rings {
		ctx = ring.claim(ctx)
	}
	call := func() (*redis.Cmd, error) {
		for retry := 0; ; retry++ {
			cmd := script.Run(ctx, r.client, keys, args...)
			if !slotIsMoving(cmd.Err()) || len(keys) > 1 || retry == maxSlotRetries {
				return cmd, nil
			}
			if err := queue.Sleep(ctx, slotRetryPause<<retry); err != nil {
				return nil, err
			}
		}
	}
	var cmd *redis.Cmd
	var err error
	if _, bounded := ctx.Deadline(); bounded && r.heedsDeadlines {
		cmd, err = call()
	} else {
		cmd, err = await(ctx, call)
	}
	if err != nil {
		return redis.NewCmdResult(nil, err)
	}
	return cmd
}

// slotIsMoving reports whether a cluster declined to run a script because of a
// migration. go-redis passes on whichever reply used up its last redirect.
func slotIsMoving(err error) bool {
	return err != nil &&
		(redis.HasErrorPrefix(err, "TRYAGAIN ") || redis.HasErrorPrefix(err, "ASK ") || redis.HasErrorPrefix(err, "MOVED "))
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
