//go:build unix

package backends

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/store/redisstore"
)

func TestRedisWarnsOfSettingsThatLoseRecords(t *testing.T) {
	for settings, warning := range map[string]string{
		"--appendonly yes": "",
		"--appendonly yes --maxmemory 64mb --maxmemory-policy allkeys-lru":  "may evict records",
		"--appendonly yes --maxmemory 64mb --maxmemory-policy volatile-lru": "",
		"--appendonly yes --maxmemory-policy allkeys-lru":                   "",
		"--appendonly yes --user default on nopass ~* +@all -info":          "cannot tell",
		"--appendonly no": "may lose records in a restart",
	} {
		t.Run(settings, func(t *testing.T) {
			var log strings.Builder
			client := servers.Redis(t, servers.StartRedis(t, strings.Fields(settings)...).URL)
			_, err := redisstore.New(t.Context(), client, redisstore.Config{Logger: slog.New(slog.NewTextHandler(&log, nil))})
			require.NoError(t, err)
			if warning == "" {
				assert.Empty(t, log.String())
				return
			}
			assert.Equal(t, 1, strings.Count(log.String(), "level=WARN"))
			assert.Contains(t, log.String(), warning)
			assert.Contains(t, log.String(), "RequireRecord")
		})
	}
}

func TestRecordLostInARedisRestart(t *testing.T) {
	server := servers.StartRedis(t)
	client := servers.Redis(t, server.URL)
	s := keyspace{client: client}.store(t)
	lenient, strict := protectedGate(t, s), newGate(t, protect.Config{Store: s, RequireRecord: true})

	server.Stop()
	_, err := redisstore.New(t.Context(), servers.Redis(t, server.URL), redisstore.Config{})
	require.ErrorContains(t, err, "reaching Redis")
	server.Start()

	status, err := lenient.Describe(t.Context(), launch)
	require.NoError(t, err)
	assert.False(t, status.Protected(), "this is what the warning is about")
	_, err = strict.Describe(t.Context(), launch)
	assert.ErrorIs(t, err, protect.ErrUnavailable)
}
