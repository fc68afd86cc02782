//go:build unix

package backends

import (
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
)

// slotMigration is the steps that redis-cli takes to move a slot.
type slotMigration struct {
	from, to servers.RedisNode
	slot     int
}

func beginSlotMigration(t *testing.T, from, to servers.RedisNode, key string) slotMigration {
	slot, err := from.Admin.ClusterKeySlot(t.Context(), key).Result()
	require.NoError(t, err)
	to.Do("CLUSTER", "SETSLOT", slot, "IMPORTING", from.ClusterID())
	from.Do("CLUSTER", "SETSLOT", slot, "MIGRATING", to.ClusterID())
	return slotMigration{from, to, int(slot)}
}

// moveKey moves one key, and reports whether there was one.
func (m slotMigration) moveKey(t *testing.T) bool {
	keys, err := m.from.Admin.ClusterGetKeysInSlot(t.Context(), m.slot, 1).Result()
	require.NoError(t, err)
	for _, key := range keys {
		m.from.Do("MIGRATE", "127.0.0.1", strings.TrimPrefix(m.to.Addr, "127.0.0.1:"), "", 0, 60000, "KEYS", key)
	}
	return len(keys) > 0
}

func (m slotMigration) finish(t *testing.T) {
	for m.moveKey(t) {
	}
	owner := m.to.ClusterID()
	m.to.Do("CLUSTER", "SETSLOT", m.slot, "NODE", owner)
	m.from.Do("CLUSTER", "SETSLOT", m.slot, "NODE", owner)
}

func TestAttemptsWhileARedisSlotMigrates(t *testing.T) {
	t.Parallel()
	from, to := servers.StartRedisCluster(t)
	client := closedAtEnd(t, redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{from.Addr}}))
	gate := protectedGate(t, keyspace{client: client}.store(t))
	require.ErrorIs(t, verify(t, gate, "wrong"), protect.ErrWrongSecret)
	counters := servers.RedisKeys(t, from.Admin, "protect:guess:")
	require.Len(t, counters, 2)

	migration := beginSlotMigration(t, from, to, counters[0])
	require.NoError(t, verify(t, gate, "hunter2"), "both counters are still on the old node")
	require.True(t, migration.moveKey(t))
	require.NoError(t, verify(t, gate, "hunter2"), "one counter is on each node")

	var compared atomic.Int32
	var guessers sync.WaitGroup
	for range 20 {
		guessers.Go(func() {
			if err := verify(t, gate, "wrong"); errors.Is(err, protect.ErrWrongSecret) {
				compared.Add(1)
			} else {
				assert.ErrorAs(t, err, new(*protect.LimitError))
			}
		})
	}
	guessers.Wait()
	assert.EqualValues(t, 4, compared.Load(), "the failure from before the migration is the fifth")

	migration.finish(t)
	assert.ErrorAs(t, verify(t, gate, "hunter2"), new(*protect.LimitError))
	for _, key := range counters {
		fields := to.Admin.HGetAll(t.Context(), key).Val()
		assert.Equal(t, "5", fields["failures"])
		assert.Len(t, fields, 2, "no hold is left")
	}

	t.Run("a refund empties its counters", func(t *testing.T) {
		s, attempt := keyspace{client, "refund:"}.store(t), reservation(1, time.Hour, time.Hour)
		attempt.Counters = append(attempt.Counters, protect.Counter{Failures: 1, Window: time.Hour})
		verdict, err := s.Reserve(t.Context(), attempt)
		require.NoError(t, err)
		require.True(t, verdict.Granted)
		beginSlotMigration(t, from, to, "{"+attempt.Group+"}")
		for _, where := range []string{"on the old node", "on neither"} {
			verdict, err = s.Reserve(t.Context(), attempt)
			require.NoError(t, err, where)
			require.True(t, verdict.Granted, where)
			require.NoError(t, s.Settle(t.Context(), attempt, false), where)
			assert.Empty(t, servers.RedisKeys(t, client, "refund:"), where)
		}
	})
}

func TestRecordsWhileARedisSlotMigrates(t *testing.T) {
	t.Parallel()
	from, to := servers.StartRedisCluster(t)
	client := closedAtEnd(t, redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{from.Addr}}))
	s := keyspace{client: client}.store(t)
	gate := protectedGate(t, s)
	var done atomic.Bool
	var visitors sync.WaitGroup
	defer visitors.Wait()
	defer done.Store(true)
	for range 2 {
		visitors.Go(func() {
			for !done.Load() {
				if _, err := s.Get(t.Context(), launch.ID); !assert.NoError(t, err) {
					return
				}
			}
		})
	}
	change := func(password protect.Secret) {
		require.NoError(t, gate.Protect(t.Context(), launch, protect.Protection{Password: password}))
		require.NoError(t, verify(t, gate, password))
	}
	migration := beginSlotMigration(t, from, to, "protect:record:"+launch.ID)
	change("before the move")
	require.True(t, migration.moveKey(t))
	change("after the move")
	migration.finish(t)
	require.NoError(t, verify(t, gate, "after the move"))
	assert.Empty(t, servers.RedisKeys(t, from.Admin, "protect:record:"))
}
