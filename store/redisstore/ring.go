package redisstore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/redis/go-redis/v9"
)

// pinnedRing keeps the store's keys where the whole Ring puts them. Left alone, a
// Ring gives a dead shard's keys to the others, where every record looks absent.
//
// It is a hook, so that the host's wrappers and earlier hooks still see each command.
type pinnedRing struct {
	ring      *redis.Ring
	placement atomic.Pointer[placement]
}

type placement struct {
	hash   redis.ConsistentHash
	shards map[string]shard
}

func pinRing(ring *redis.Ring) (*pinnedRing, error) {
	p := &pinnedRing{ring: ring}
	if _, err := p.pin(); err != nil {
		return nil, err
	}
	ring.AddHook(p)
	return p, nil
}

// pin returns the placement of the first shards that it saw the Ring have.
func (p *pinnedRing) pin() (*placement, error) {
	if pinned := p.placement.Load(); pinned != nil {
		return pinned, nil
	}
	shards, err := ringShards(p.ring)
	if err != nil || len(shards) == 0 {
		return nil, err
	}
	hash := p.ring.Options().NewConsistentHash(slices.Sorted(maps.Keys(shards)))
	p.placement.CompareAndSwap(nil, &placement{hash, shards})
	return p.placement.Load(), nil
}

// owner returns the shard that holds key, if the Ring still sends the key there.
func (p *pinnedRing) owner(key string) (*redis.Client, error) {
	pinned, err := p.pin()
	if err != nil {
		return nil, err
	}
	if pinned == nil {
		return nil, errors.New("redisstore: the Ring has no shards")
	}
	name := pinned.hash.Get(hashTag(key))
	chosen, err := p.ring.GetShardClientForKey(key)
	if err != nil {
		return nil, err
	}
	if chosen == pinned.shards[name].client {
		return chosen, nil
	}
	// A shard that SetAddrs removed and put back has a new client.
	current, err := ringShards(p.ring)
	if err != nil {
		return nil, err
	}
	if current[name] != (shard{pinned.shards[name].addr, chosen}) {
		return nil, fmt.Errorf("redisstore: Ring shard %q is down, or SetAddrs has given its keys to another server", name)
	}
	return chosen, nil
}

// hashTag returns the part of a key that decides its place.
func hashTag(key string) string {
	_, rest, _ := strings.Cut(key, "{")
	if tag, _, closed := strings.Cut(rest, "}"); closed && tag != "" {
		return tag
	}
	return key
}

// claim marks the scripts run with the returned context as this store's.
func (p *pinnedRing) claim(ctx context.Context) context.Context {
	return context.WithValue(ctx, p, true)
}

// ProcessHook sends the store's scripts straight to their shard. The Ring would
// choose again, and might have dropped the shard by then.
func (p *pinnedRing) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		const firstKey = 3 // after the command, the script and the number of keys
		if ctx.Value(p) == nil || !strings.HasPrefix(cmd.Name(), "eval") || len(cmd.Args()) <= firstKey {
			return next(ctx, cmd)
		}
		key, options := fmt.Sprint(cmd.Args()[firstKey]), p.ring.Options()
		for retry := 0; ; retry++ {
			owner, err := p.owner(key)
			if err != nil {
				return err
			}
			// A shard's client leaves retrying to the Ring.
			if err := owner.Process(ctx, cmd); !newConnectionMayHelp(err) || retry >= options.MaxRetries {
				return err
			}
			if err := pause(ctx, options.MinRetryBackoff); err != nil {
				return err
			}
		}
	}
}

func (*pinnedRing) DialHook(next redis.DialHook) redis.DialHook { return next }

func (*pinnedRing) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return next
}

func newConnectionMayHelp(err error) bool {
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return failure.Op != "dial" // go-redis has retried that already
	}
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || redis.IsReadOnlyError(err)
}
