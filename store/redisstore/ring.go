package redisstore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/redis/go-redis/v9"

	"github.com/protect/protect/internal/queue"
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
		return nil, fmt.Errorf("redisstore: Ring shard %q is down, or SetAddrs has given its keys to another server",
			name)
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

// mark returns a context that tells ProcessHook that a script is this store's.
func (p *pinnedRing) mark(ctx context.Context) context.Context {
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
			if err := queue.Sleep(ctx, options.MinRetryBackoff); err != nil {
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

const maxWrapperDepth = 24 // a wrapper may point at itself

// unwrap returns each *T that client is, or has inside types of the host's own.
func unwrap[T redis.Ring | redis.ClusterClient | redis.MultiDBClient](client redis.UniversalClient) []*T {
	var found []*T
	var visit func(v reflect.Value, depth int)
	visit = func(v reflect.Value, depth int) {
		switch {
		case !v.IsValid() || depth > maxWrapperDepth:
		case v.Type() == reflect.TypeFor[*T]() && !v.IsNil():
			found = append(found, (*T)(v.UnsafePointer()))
		case v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface:
			visit(v.Elem(), depth+1)
		case v.Kind() == reflect.Struct && v.Type().PkgPath() != reflect.TypeFor[T]().PkgPath():
			for member, value := range v.Fields() {
				if member.Anonymous || member.Type.Implements(reflect.TypeFor[redis.Scripter]()) {
					visit(value, depth+1)
				}
			}
		}
	}
	visit(reflect.ValueOf(client), 0)
	return found
}

type shard struct {
	addr   string
	client *redis.Client
}

// ringShards returns all of a Ring's shards by name. It has to read private
// fields: the Ring's methods hide names and dead shards, and its Options do not
// follow SetAddrs. A layout that it does not know is an error.
func ringShards(ring *redis.Ring) (map[string]shard, error) {
	unknownLayout := func() error {
		return fmt.Errorf("redisstore: cannot list the shards of a Ring in go-redis %s; "+
			"upgrade protect, or use another kind of client", redis.Version())
	}
	sharding := field(reflect.ValueOf(ring), "sharding")
	mu, list := field(sharding, "mu"), field(sharding, "shards")
	if !is[sync.RWMutex](mu) || list.Kind() != reflect.Pointer {
		return nil, unknownLayout()
	}
	lock := (*sync.RWMutex)(mu.Addr().UnsafePointer())
	lock.RLock()
	defer lock.RUnlock()
	if list.IsNil() {
		return nil, nil // the Ring is closed
	}
	byName := field(list, "m")
	if byName.Kind() != reflect.Map || byName.Type().Key().Kind() != reflect.String {
		return nil, unknownLayout()
	}
	shards := map[string]shard{}
	for name, entry := range byName.Seq2() {
		addr, client := field(entry, "addr"), field(entry, "Client")
		if !is[string](addr) || !is[*redis.Client](client) {
			return nil, unknownLayout()
		}
		shards[name.String()] = shard{addr.String(), (*redis.Client)(client.UnsafePointer())}
	}
	return shards, nil
}

// field returns the zero Value unless pointer leads to a struct with that field.
func field(pointer reflect.Value, name string) reflect.Value {
	if pointer.Kind() != reflect.Pointer || pointer.Elem().Kind() != reflect.Struct {
		return reflect.Value{}
	}
	return pointer.Elem().FieldByName(name)
}

func is[T any](v reflect.Value) bool { return v.IsValid() && v.Type() == reflect.TypeFor[T]() }
