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

func TestRedisCountersExpireAndRecordsDoNot(t *testing.T) {
	eachRedis(t, func(t *testing.T, k keyspace) {
		s, record := k.store(t), k.prefix+"record:42"
		gate := protectedGate(t, s)
		require.NoError(t, verify(t, gate, "hunter2"))
		require.Equal(t, []string{record}, servers.RedisKeys(t, k.client, k.prefix), "a success leaves no counter")

		require.ErrorIs(t, verify(t, gate, "wrong"), protect.ErrWrongSecret)
		abandoned := reservation(1, time.Hour, 2*time.Hour)
		abandoned.Counters[0].Client = "abandoned"
		_, err := s.Reserve(t.Context(), abandoned)
		require.NoError(t, err)

		lifetimes := map[string]time.Duration{"192.0.2.1": 15 * time.Minute, "": time.Hour, "abandoned": 3 * time.Hour}
		counters := servers.RedisKeys(t, k.client, k.prefix+"guess:")
		require.Len(t, counters, len(lifetimes))
		for _, key := range counters {
			_, client, _ := strings.Cut(key, "}:")
			assert.InDelta(t, lifetimes[client], k.client.PTTL(t.Context(), key).Val(), float64(time.Minute), key)
		}
		assert.EqualValues(t, -1, k.client.PTTL(t.Context(), record).Val())
	})
}

func TestRedisPrefixesKeepHostsApart(t *testing.T) {
	eachRedis(t, func(t *testing.T, k keyspace) {
		protectedGate(t, k.store(t))
		_, err := keyspace{k.client, k.prefix + "other:"}.store(t).Get(t.Context(), launch.ID)
		assert.ErrorIs(t, err, protect.ErrNotFound)
	})
}

func TestUnreadableRedisKeysFailClosed(t *testing.T) {
	eachRedis(t, func(t *testing.T, k keyspace) {
		ctx, key := t.Context(), k.prefix+"record:42"
		gate := protectedGate(t, k.store(t))
		require.ErrorIs(t, verify(t, gate, "wrong"), protect.ErrWrongSecret)
		for _, counter := range servers.RedisKeys(t, k.client, k.prefix+"guess:") {
			require.NoError(t, k.client.HSet(ctx, counter, "failures", "damaged").Err())
		}
		require.ErrorIs(t, verify(t, gate, "hunter2"), protect.ErrUnavailable)

		for _, damage := range [][]any{{"HSET", key, "record", "a later format"}, {"HDEL", key, "record"}, {"SET", key, "not a hash"}} {
			require.NoError(t, k.client.Do(ctx, damage...).Err())
			_, err := gate.Describe(ctx, launch)
			assert.ErrorIs(t, err, protect.ErrUnavailable, damage)
		}
	})
}

func TestRedisStoreNamesBadConfig(t *testing.T) {
	_, err := redisstore.New(t.Context(), nil, redisstore.Config{})
	assert.ErrorContains(t, err, "client is nil")
	unused := redis.NewClient(&redis.Options{})
	t.Cleanup(func() { assert.NoError(t, unused.Close()) })
	_, err = redisstore.NewLimiter(unused, redisstore.Config{Prefix: "{app}:"})
	assert.ErrorContains(t, err, "Config.Prefix")
}
