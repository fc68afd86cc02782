//go:build unix

package backends

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/protecttest"
	"github.com/protect/protect/store/redisstore"
)

// wrappedRedis is how a host adds metrics to a client. It hides the client's type.
type wrappedRedis struct{ redis.UniversalClient }

func closedAtEnd[C redis.UniversalClient](t *testing.T, client C) C {
	t.Cleanup(func() { assert.NoError(t, client.Close()) })
	return client
}

// openRedis returns what New does, and what it logged.
func openRedis(t *testing.T, client redis.UniversalClient) (*redisstore.Store, string, error) {
	var log strings.Builder
	s, err := redisstore.New(t.Context(), client, redisstore.Config{Logger: slog.New(slog.NewTextHandler(&log, nil))})
	return s, log.String(), err
}

func launchRecord(t *testing.T, s protect.Store) protect.Record {
	protectedGate(t, s)
	record, err := s.Get(t.Context(), launch.ID)
	require.NoError(t, err)
	return record
}

func runRedisSuites(t *testing.T, s *redisstore.Store) {
	t.Run("store", protecttest.StoreSuite{Store: s}.Run)
	t.Run("limiter", protecttest.LimiterSuite{New: func(*testing.T) protect.Limiter { return s }}.Run)
}

// assertNoAnswer checks that a read or write failed without claiming to know the record.
func assertNoAnswer(t *testing.T, err error) {
	t.Helper()
	assert.Error(t, err)
	assert.NotErrorIs(t, err, protect.ErrNotFound)
	assert.NotErrorIs(t, err, protect.ErrConflict)
}
