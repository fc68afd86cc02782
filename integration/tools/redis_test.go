package tools

import (
	"context"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/redis/go-redis/extra/rediscmd/v9"
	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/protecttest"
	"github.com/protect/protect/store/redisstore"
)

// processHook is a hook on single commands.
type processHook func(ctx context.Context, cmd redis.Cmder, next redis.ProcessHook) error

func (processHook) DialHook(next redis.DialHook) redis.DialHook { return next }

func (processHook) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return next
}

func (h processHook) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error { return h(ctx, cmd, next) }
}

func TestTracedRedisCommandsHoldNoHash(t *testing.T) {
	client, statements := servers.Redis(t, servers.RedisURL(t)), new(strings.Builder)
	client.AddHook(processHook(func(ctx context.Context, cmd redis.Cmder, next redis.ProcessHook) error {
		statements.WriteString(rediscmd.CmdString(cmd) + cmd.String()) // as redisotel and a logging hook do
		return next(ctx, cmd)
	}))
	store, err := redisstore.New(t.Context(), client, redisstore.Config{Prefix: servers.RedisPrefix(t, client), Logger: new(logged).logger()})
	require.NoError(t, err)
	guarded := protecttest.NewGate(t, protect.Config{Store: store})
	require.NoError(t, guarded.Protect(t.Context(), launch, protect.Protection{PIN: "0042"}))
	_, err = guarded.Verify(t.Context(), launch, protect.Attempt{Secret: "0042"})
	require.NoError(t, err)

	assert.Contains(t, statements.String(), "record:42")
	for _, hash := range []string{"$pbkdf2", hex.EncodeToString([]byte("$pbkdf2"))} {
		assert.NotContains(t, statements.String(), hash)
	}
}

func TestRedisWarnsUnlessItsSettingsAreKnownToBeSafe(t *testing.T) {
	for info, want := range map[string][]string{
		"maxmemory:1024\nmaxmemory_policy:eviction":              {"may evict", "may lose"}, // Dragonfly in cache mode
		"maxmemory:1024\nmaxmemory_policy:noeviction":            {"may lose"},
		"maxmemory:0\nmaxmemory_policy:tomorrows\naof_enabled:1": {"may evict"},
		"aof_enabled:1": {"may evict"},
		"maxmemory:1024\nmaxmemory_policy:noeviction\naof_enabled:1": {},
	} {
		var log logged
		client := servers.Redis(t, servers.RedisURL(t))
		client.AddHook(processHook(func(ctx context.Context, cmd redis.Cmder, next redis.ProcessHook) error {
			if reply, ok := cmd.(*redis.StringCmd); ok && cmd.Name() == "info" {
				reply.SetVal(info)
				return nil
			}
			return next(ctx, cmd)
		}))
		_, err := redisstore.New(t.Context(), client, redisstore.Config{Logger: log.logger()})
		require.NoError(t, err)
		require.Len(t, log.warnings(), len(want), info)
		for i, warning := range log.warnings() {
			assert.Contains(t, warning, want[i])
		}
	}
}
