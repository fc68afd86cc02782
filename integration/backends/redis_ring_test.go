//go:build unix

package backends

import (
	"context"
	"fmt"
	"maps"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/store/redisstore"
)

// shardedRedis is the shards a and b, with records and counters on both.
type shardedRedis struct {
	a, b   servers.RedisNode
	addrs  map[string]string
	record protect.Record
	// Where go-redis puts each link and each counter group.
	linkOnB, groupOnB map[string]bool
	// bIsOut is what the heartbeat believes, so that a busy machine drops no shard.
	bIsOut atomic.Bool
}

func startShards(t *testing.T) *shardedRedis {
	r := &shardedRedis{
		a: servers.StartRedisNode(t), b: servers.StartRedisNode(t, "--appendonly", "yes", "--appendfsync", "no"),
		linkOnB: map[string]bool{}, groupOnB: map[string]bool{},
	}
	r.addrs = map[string]string{"a": r.a.Addr, "b": r.b.Addr}
	r.record = launchRecord(t, keyspace{r.a.Admin, "elsewhere:"}.store(t))
	data, err := r.record.MarshalBinary()
	require.NoError(t, err)
	plain := r.ring(t, r.addrs)
	onB := func(key string) bool {
		shard, err := plain.GetShardClientForKey(key)
		require.NoError(t, err)
		return shard.Options().Addr == r.b.Addr
	}
	for i := range 24 {
		id, group := fmt.Sprintf([]string{"%d", "{%d}x", "{}%d", "}%d{"}[i%4], i), fmt.Sprintf("%032x", i)
		require.NoError(t, plain.HSet(t.Context(), "protect:record:"+id, "revision", r.record.Revision(), "record", data).Err())
		r.linkOnB[id], r.groupOnB[group] = onB("protect:record:"+id), onB("protect:guess:{"+group+"}:")
	}
	require.Positive(t, r.b.Admin.DBSize(t.Context()).Val())
	return r
}

func (r *shardedRedis) ring(t *testing.T, addrs map[string]string) *redis.Ring {
	return closedAtEnd(t, redis.NewRing(&redis.RingOptions{
		Addrs: addrs, HeartbeatFrequency: time.Millisecond, DialerRetries: 1,
		HeartbeatFn: func(_ context.Context, shard *redis.Client) bool {
			return shard.Options().Addr != r.b.Addr || !r.bIsOut.Load()
		},
	}))
}

func (r *shardedRedis) setOut(t *testing.T, ring *redis.Ring, out bool) {
	r.bIsOut.Store(out)
	require.Eventually(t, func() bool { return (ring.Len() == 1) == out }, time.Minute, time.Millisecond)
}

// assertServes checks that everything on a works, and everything on b works or fails.
func (r *shardedRedis) assertServes(t *testing.T, s *redisstore.Store, bWorks bool) {
	t.Helper()
	for id, onB := range r.linkOnB {
		record, err := s.Get(t.Context(), id)
		if !onB || bWorks {
			assert.NoError(t, err, id)
			assert.Equal(t, r.record.Revision(), record.Revision())
			continue
		}
		assertNoAnswer(t, err)
		assertNoAnswer(t, s.Put(t.Context(), id, r.record, 0))
		assertNoAnswer(t, s.Delete(t.Context(), id))
	}
	r.assertCounts(t, s, bWorks)
}

func (r *shardedRedis) assertCounts(t *testing.T, limiter protect.Limiter, bWorks bool) {
	t.Helper()
	for group, onB := range r.groupOnB {
		attempt := reservation(1, time.Hour, time.Hour)
		attempt.Group = group
		_, err := limiter.Reserve(t.Context(), attempt)
		assert.Equal(t, !onB || bWorks, err == nil, "reserve: %v", err)
		err = limiter.Settle(t.Context(), attempt, false)
		assert.Equal(t, !onB || bWorks, err == nil, "settle: %v", err)
	}
}

func TestRedisRingConforms(t *testing.T) {
	t.Parallel()
	r := startShards(t)
	runRedisSuites(t, keyspace{r.ring(t, r.addrs), "suite:"}.store(t))
}

func TestRedisRingNeverRehashes(t *testing.T) {
	type embedding struct{ *redis.Ring }
	type client = redis.UniversalClient
	type private struct{ client }
	for name, wrap := range map[string]func(*redis.Ring) client{
		"bare":                 func(ring *redis.Ring) client { return ring },
		"embedded":             func(ring *redis.Ring) client { return embedding{ring} },
		"behind the interface": func(ring *redis.Ring) client { return wrappedRedis{ring} },
		"in a private field":   func(ring *redis.Ring) client { return &private{&wrappedRedis{ring}} },
	} {
		t.Run(name, func(t *testing.T) {
			r := startShards(t)
			ring := r.ring(t, r.addrs)
			s := keyspace{client: wrap(ring)}.store(t)
			r.assertServes(t, s, true)
			r.b.Stop()
			r.assertServes(t, s, false)
			r.setOut(t, ring, true)
			r.assertServes(t, s, false)
			for id := range r.linkOnB {
				assert.NoError(t, ring.Eval(t.Context(), "return 1", []string{id}).Err(), "the host's own scripts are re-hashed as before")
			}
			r.b.Start()
			r.setOut(t, ring, false)
			// go-redis repeats its last dial error for a while.
			ping := func(ctx context.Context, shard *redis.Client) error { return shard.Ping(ctx).Err() }
			require.Eventually(t, func() bool { return ring.ForEachShard(t.Context(), ping) == nil }, time.Minute, 20*time.Millisecond)
			r.assertServes(t, s, true)
		})
	}
}

func TestRedisRingWithAShardOutFromTheStart(t *testing.T) {
	for _, filledBy := range []string{"options", "SetAddrs"} {
		t.Run(filledBy, func(t *testing.T) {
			r := startShards(t)
			ring := r.ring(t, r.addrs)
			if filledBy == "SetAddrs" {
				ring = r.ring(t, nil)
				ring.SetAddrs(r.addrs)
			}
			r.setOut(t, ring, true)
			s := keyspace{client: ring}.store(t)
			limiter, err := redisstore.NewLimiter(ring, redisstore.Config{})
			require.NoError(t, err)
			r.assertServes(t, s, false)
			r.assertCounts(t, limiter, false)
			r.setOut(t, ring, false)
			r.assertServes(t, s, true)
			r.assertCounts(t, limiter, true)
		})
	}
}

func TestRedisRingAfterSetAddrs(t *testing.T) {
	r, spare := startShards(t), servers.StartRedisNode(t)
	ring := r.ring(t, nil)
	s := keyspace{client: ring}.store(t)
	_, err := s.Get(t.Context(), launch.ID)
	assertNoAnswer(t, err)
	for _, addrs := range []map[string]string{r.addrs, {"a": r.a.Addr}, {"a": r.a.Addr, "b": spare.Addr}, r.addrs} {
		ring.SetAddrs(addrs)
		r.assertServes(t, s, maps.Equal(addrs, r.addrs))
	}

	ring.SetAddrs(map[string]string{"a": r.a.Addr, "b": r.b.Addr, "c": spare.Addr})
	moved := 0
	for id := range r.linkOnB {
		if _, err := s.Get(t.Context(), id); err != nil {
			assertNoAnswer(t, err)
			assertNoAnswer(t, s.Put(t.Context(), id, r.record, 0))
			moved++
		}
	}
	assert.Positive(t, moved)
	assert.Less(t, moved, len(r.linkOnB))
	assert.Zero(t, spare.Admin.DBSize(t.Context()).Val())
}

func TestRedisRingKeepsChangesWhileAShardFlaps(t *testing.T) {
	r := startShards(t)
	ring := r.ring(t, r.addrs)
	s := keyspace{client: ring}.store(t)
	gate := newGate(t, protect.Config{Store: s})
	shards := map[bool]protect.Store{false: keyspace{client: r.a.Admin}.store(t), true: keyspace{client: r.b.Admin}.store(t)}
	var done atomic.Bool
	var changes atomic.Int64
	var owners sync.WaitGroup
	defer owners.Wait()
	defer done.Store(true)
	for id, onB := range r.linkOnB {
		owners.Go(func() {
			link, last := protect.Link{ID: id, Code: "launch"}, r.record.Revision()
			for !done.Load() {
				record, err := s.Get(t.Context(), id)
				if !assert.NotErrorIs(t, err, protect.ErrNotFound) {
					return
				}
				if err != nil {
					time.Sleep(100 * time.Microsecond)
					continue
				}
				if !assert.Equal(t, last, record.Revision(), "a change came undone, or a failed one was made") {
					return
				}
				last = record.Revision()
				if gate.Protect(t.Context(), link, protect.Protection{Password: protect.Secret("changed " + strconv.FormatInt(last, 10))}) == nil {
					changed, err := shards[onB].Get(t.Context(), id)
					assert.NoError(t, err)
					assert.NotEqual(t, last, changed.Revision(), "the change went to another shard")
					last = changed.Revision()
					changes.Add(1)
				}
			}
		})
	}
	for i := range 20 {
		r.setOut(t, ring, i%2 == 0)
		enough := changes.Load() + 10
		require.Eventually(t, func() bool { return t.Failed() || changes.Load() >= enough }, time.Minute, time.Millisecond)
	}
}

// tenantHook moves a script's key to a tenant's corner, as some hosts do for every command.
type tenantHook struct{}

func (tenantHook) DialHook(next redis.DialHook) redis.DialHook { return next }
func (tenantHook) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return next
}

func (tenantHook) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		cmd.Args()[3] = fmt.Sprint("pro", cmd.Args()[3])
		return next(ctx, cmd)
	}
}

func TestRedisRingKeepsTheHostsHooks(t *testing.T) {
	r := startShards(t)
	ring := r.ring(t, r.addrs)
	ring.AddHook(tenantHook{})
	s := keyspace{ring, "tect:"}.store(t)
	r.assertServes(t, s, true)
	r.setOut(t, ring, true)
	r.assertServes(t, s, false)
}
