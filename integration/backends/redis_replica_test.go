//go:build unix

package backends

import (
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/store/redisstore"
)

func TestDemotedRedisNeverAnswers(t *testing.T) {
	for name, settings := range map[string]string{
		"read-only":      "",
		"writable":       "--replica-read-only no",
		"INFO forbidden": "--user default on nopass ~* &* +@all -info",
	} {
		t.Run(name, func(t *testing.T) {
			old, promoted := servers.StartRedisNode(t, strings.Fields(settings)...), servers.StartRedisNode(t)
			s := keyspace{client: old.Admin}.store(t)
			record := launchRecord(t, s)
			promoted.Freeze() // so that the replica keeps what it had
			old.Do("REPLICAOF", "127.0.0.1", strings.TrimPrefix(promoted.Addr, "127.0.0.1:"))

			for _, id := range []string{launch.ID, "protected since"} {
				_, err := s.Get(t.Context(), id)
				assertNoAnswer(t, err)
				assertNoAnswer(t, s.Put(t.Context(), id, record, 1))
				assertNoAnswer(t, s.Delete(t.Context(), id))
			}
			limiter, err := redisstore.NewLimiter(old.Admin, redisstore.Config{})
			require.NoError(t, err)
			_, err = limiter.Reserve(t.Context(), reservation(1, time.Hour, time.Hour))
			assert.ErrorContains(t, err, "is a replica")
			assert.ErrorContains(t, limiter.Settle(t.Context(), reservation(1, time.Hour, time.Hour), true), "is a replica")
			_, _, err = openRedis(t, old.Admin)
			assert.ErrorContains(t, err, "the primary's address")

			old.Do("REPLICAOF", "NO", "ONE")
			_, err = s.Get(t.Context(), launch.ID)
			assert.NoError(t, err)
			assert.EqualValues(t, 1, old.Admin.DBSize(t.Context()).Val())
		})
	}
}

func TestRedisSentinelConforms(t *testing.T) {
	t.Parallel()
	group := servers.StartRedisSentinel(t)
	client := redis.NewFailoverClient(&redis.FailoverOptions{MasterName: servers.SentinelName, SentinelAddrs: []string{group.Sentinel.Addr}})
	runRedisSuites(t, keyspace{client: closedAtEnd(t, client)}.store(t))
}

// sentinelClients returns a client for each way to ask Sentinel for reads from replicas.
func sentinelClients(t *testing.T, group servers.RedisSentinel) (refused, accepted map[string]redis.UniversalClient) {
	addrs := []string{group.Sentinel.Addr}
	universal := func(o redis.UniversalOptions) redis.UniversalClient {
		o.MasterName, o.Addrs = servers.SentinelName, addrs
		return closedAtEnd(t, redis.NewUniversalClient(&o))
	}
	failover := func(o redis.FailoverOptions) *redis.FailoverOptions {
		o.MasterName, o.SentinelAddrs = servers.SentinelName, addrs
		return &o
	}
	cluster := func(o redis.FailoverOptions) redis.UniversalClient {
		return closedAtEnd(t, redis.NewFailoverClusterClient(failover(o)))
	}
	refused = map[string]redis.UniversalClient{
		"universal ReadOnly":   universal(redis.UniversalOptions{ReadOnly: true}),
		"failover ReplicaOnly": closedAtEnd(t, redis.NewFailoverClient(failover(redis.FailoverOptions{ReplicaOnly: true}))),
	}
	return refused, map[string]redis.UniversalClient{
		"universal":                universal(redis.UniversalOptions{}),
		"universal RouteByLatency": universal(redis.UniversalOptions{ReadOnly: true, RouteByLatency: true}),
		"universal RouteRandomly":  universal(redis.UniversalOptions{RouteRandomly: true}),
		"cluster ReplicaOnly":      cluster(redis.FailoverOptions{ReplicaOnly: true}),
		"cluster RouteByLatency":   cluster(redis.FailoverOptions{RouteByLatency: true}),
		"cluster RouteRandomly":    cluster(redis.FailoverOptions{RouteRandomly: true}),
	}
}

func TestRedisSentinelClientsThatReadFromReplicas(t *testing.T) {
	group := servers.StartRedisSentinel(t)
	refused, accepted := sentinelClients(t, group)
	for name, client := range refused {
		_, _, err := openRedis(t, client)
		assert.ErrorContains(t, err, "turn off ReplicaOnly", name)
	}
	for name, client := range accepted {
		s := keyspace{client, name}.store(t)
		require.NoError(t, verify(t, protectedGate(t, s), "hunter2"), name)
		group.Replica.Do("CONFIG", "RESETSTAT")
		for range 20 {
			_, err := s.Get(t.Context(), launch.ID)
			require.NoError(t, err, name)
		}
		assert.NotContains(t, group.Replica.Admin.Info(t.Context(), "commandstats").Val(), "cmdstat_eval", name)
	}
}

func TestRedisSentinelFailover(t *testing.T) {
	t.Parallel()
	group := servers.StartRedisSentinel(t)
	_, clients := sentinelClients(t, group)
	gates := map[string]*protect.Gate{}
	for name, client := range clients {
		gates[name] = protectedGate(t, keyspace{client, name}.store(t))
		for range 5 {
			require.ErrorIs(t, verify(t, gates[name], "wrong"), protect.ErrWrongSecret)
		}
	}
	direct := keyspace{group.Primary.Admin, "universal"}.store(t)
	group.Primary.Do("SET", "last write", "replicated")
	group.Replica.Await("replicated", "GET", "last write")

	group.Primary.Stop()
	group.Sentinel.Do("SENTINEL", "SET", servers.SentinelName, "down-after-milliseconds", 2000)
	for name, gate := range gates {
		for deadline := time.Now().Add(2 * time.Minute); ; time.Sleep(20 * time.Millisecond) {
			status, err := gate.Describe(t.Context(), launch)
			if err == nil {
				require.True(t, status.Protected(), name)
				break
			}
			require.ErrorIs(t, err, protect.ErrUnavailable, name)
			require.True(t, time.Now().Before(deadline), "%s did not recover: %v", name, err)
		}
		assert.ErrorAs(t, verify(t, gate, "hunter2"), new(*protect.LimitError), name)
		require.NoError(t, gate.Protect(t.Context(), launch, protect.Protection{Password: "changed"}), name)
		assert.NoError(t, verify(t, gate, "changed"), name)
	}

	group.Primary.Start()
	group.Primary.Await("role:slave", "INFO", "replication")
	_, err := direct.Get(t.Context(), launch.ID)
	assertNoAnswer(t, err)
	for name, gate := range gates {
		assert.ErrorIs(t, verify(t, gate, "hunter2"), protect.ErrWrongSecret, name)
	}
}

func TestRedisClusterWithReadOnlyFollowsAFailover(t *testing.T) {
	t.Parallel()
	old, promoted := servers.StartRedisCluster(t)
	promoted.Do("CLUSTER", "REPLICATE", old.ClusterID())
	promoted.Await("master_link_status:up", "INFO", "replication")
	old.Await("slave", "CLUSTER", "NODES")
	client := closedAtEnd(t, redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{old.Addr}, ReadOnly: true}))
	s := keyspace{client: client}.store(t)
	require.NoError(t, verify(t, protectedGate(t, s), "hunter2"))

	promoted.Do("CLUSTER", "FAILOVER", "TAKEOVER")
	old.Await("master_link_status:up", "INFO", "replication")
	// The client still takes the old primary for the owner, and that now misses a write.
	old.Do("CONFIG", "SET", "masterauth", "wrong", "masteruser", "nobody")
	old.Do("CLIENT", "KILL", "TYPE", "master")
	want := launchRecord(t, keyspace{promoted.Admin, ""}.store(t))

	require.Eventually(t, func() bool {
		record, err := s.Get(t.Context(), launch.ID)
		assert.NotErrorIs(t, err, protect.ErrNotFound)
		if err == nil {
			assert.Equal(t, want.Revision(), record.Revision())
		}
		return err == nil
	}, 2*time.Minute, 20*time.Millisecond)
}

func TestRedisWarnsOfAClientThatSwitchesDatabases(t *testing.T) {
	node := servers.StartRedisNode(t)
	client, err := redis.NewMultiDBClient(t.Context(), &redis.MultiDBOptions{
		Clients: []redis.MultiDBClientConfig{{Options: &redis.Options{Addr: node.Addr}}},
	})
	require.NoError(t, err)
	_, log, err := openRedis(t, closedAtEnd(t, client))
	require.NoError(t, err)
	assert.Contains(t, log, "MultiDBClient may switch")
}
