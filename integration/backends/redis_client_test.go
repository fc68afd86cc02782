//go:build unix

package backends

import (
	"context"
	"log/slog"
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

func TestRedisNilIsNotAbsence(t *testing.T) {
	node := servers.StartRedisNode(t)
	node.Do("SET", "tenant", "acme")
	client := closedAtEnd(t, redis.NewClient(&redis.Options{
		Addr: node.Addr, ConnMaxLifetime: time.Nanosecond,
		CredentialsProviderContext: func(ctx context.Context) (string, string, error) {
			return "", "", node.Admin.Get(ctx, "tenant").Err()
		},
	}))
	s := keyspace{client: client}.store(t)
	launchRecord(t, s)
	node.Do("DEL", "tenant")
	node.Do("CLIENT", "KILL", "TYPE", "normal")
	_, err := s.Get(t.Context(), launch.ID)
	assert.ErrorIs(t, err, redis.Nil)
	assertNoAnswer(t, err)
}

// swallowingHook is a circuit breaker that, once open, drops commands and reports nothing.
type swallowingHook struct {
	tenantHook
	open *atomic.Bool
}

func (h swallowingHook) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		if h.open.Load() {
			return nil
		}
		return next(ctx, cmd)
	}
}

func TestRedisNoReplyIsNotSuccess(t *testing.T) {
	client, hook := servers.StartRedisNode(t).Admin, swallowingHook{open: new(atomic.Bool)}
	client.AddHook(hook)
	s := keyspace{client: client}.store(t)
	record := launchRecord(t, s)
	hook.open.Store(true)
	for name, call := range redisCalls(s, record) {
		t.Run(name, func(t *testing.T) { assertNoAnswer(t, call(t.Context())) })
	}
}

func redisCalls(s *redisstore.Store, record protect.Record) map[string]func(context.Context) error {
	attempt := reservation(1, time.Hour, time.Hour)
	return map[string]func(context.Context) error{
		"Get":     func(ctx context.Context) error { _, err := s.Get(ctx, launch.ID); return err },
		"Put":     func(ctx context.Context) error { return s.Put(ctx, launch.ID, record, 0) },
		"Delete":  func(ctx context.Context) error { return s.Delete(ctx, launch.ID) },
		"Reserve": func(ctx context.Context) error { _, err := s.Reserve(ctx, attempt); return err },
		"Settle":  func(ctx context.Context) error { return s.Settle(ctx, attempt, true) },
	}
}

func TestFrozenRedisKeepsNoCallPastItsContext(t *testing.T) {
	t.Parallel()
	group := servers.StartRedisSentinel(t)
	clustered, _ := servers.StartRedisCluster(t)
	addr := group.Primary.Addr
	pipelined, err := closedAtEnd(t, redis.NewClient(&redis.Options{Addr: addr, ReadTimeout: -2})).AsyncAutoPipeline()
	require.NoError(t, err)
	clients := map[string]redis.UniversalClient{
		"ReadTimeout -2":        redis.NewClient(&redis.Options{Addr: addr, ReadTimeout: -2}),
		"ReadTimeout -2 ctx":    redis.NewClient(&redis.Options{Addr: addr, ReadTimeout: -2, ContextTimeoutEnabled: true}),
		"ReadTimeout -1 ctx":    redis.NewClient(&redis.Options{Addr: addr, ReadTimeout: -1, ContextTimeoutEnabled: true}),
		"one connection, cache": redis.NewClient(&redis.Options{Addr: addr, ReadTimeout: time.Hour, PoolSize: 1, ClientSideCacheConfig: &redis.ClientSideCacheConfig{}}),
		"auto-pipelined":        pipelined,
		"cluster":               redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{clustered.Addr}, ReadTimeout: -2, ContextTimeoutEnabled: true}),
		"Ring": redis.NewRing(&redis.RingOptions{
			Addrs: map[string]string{"a": addr}, ReadTimeout: -2, ContextTimeoutEnabled: true,
		}),
		"Sentinel": redis.NewFailoverClient(&redis.FailoverOptions{
			MasterName: servers.SentinelName, SentinelAddrs: []string{group.Sentinel.Addr}, ReadTimeout: -2, ContextTimeoutEnabled: true,
		}),
	}
	calls := map[string]func(context.Context) error{}
	for name, client := range clients {
		s := keyspace{closedAtEnd(t, client), name}.store(t)
		for method, call := range redisCalls(s, launchRecord(t, s)) {
			calls[name+": "+method] = call
		}
		calls[name+": New"] = func(ctx context.Context) error {
			_, err := redisstore.New(ctx, client, redisstore.Config{Logger: slog.New(slog.DiscardHandler)})
			return err
		}
	}
	for _, node := range []servers.RedisNode{group.Primary, clustered} {
		node.Freeze()
		defer node.Thaw()
	}

	patience, stop := context.WithTimeout(t.Context(), 30*time.Second)
	defer stop()
	results := map[string]chan error{}
	for name, call := range calls {
		timed, release := context.WithTimeout(t.Context(), 200*time.Millisecond)
		defer release()
		cancelled, cancel := context.WithCancel(t.Context())
		time.AfterFunc(200*time.Millisecond, cancel)
		for ending, ctx := range map[string]context.Context{"deadline": timed, "cancellation": cancelled} {
			result := make(chan error, 1)
			results[name+", "+ending] = result
			go func() { result <- call(ctx) }()
		}
	}
	for name, result := range results {
		select {
		case err := <-result:
			assertNoAnswer(t, err)
		case <-patience.Done():
			assert.NotEmpty(t, result, "%s is still waiting", name)
		}
	}
}
