package released

import (
	"log/slog"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/store/redisstore"
	"github.com/protect/protect/store/sqlstore"
)

const sharedKey = "every replica has this very same key"

// Backend is one empty database, or one unused prefix in Redis.
type Backend struct {
	driver, source string
	dialect        sqlstore.Dialect
	client         redis.UniversalClient
	prefix         string
}

// EachBackend runs test on every kind of back end.
func EachBackend(t *testing.T, test func(*testing.T, Backend)) {
	t.Run("SQLite", func(t *testing.T) {
		const options = "?_pragma=busy_timeout(1000)&_pragma=journal_mode(wal)&_pragma=synchronous(normal)"
		test(t, Backend{driver: "sqlite", source: filepath.Join(t.TempDir(), "protect.db") + options, dialect: sqlstore.SQLite})
	})
	t.Run("PostgreSQL", func(t *testing.T) {
		test(t, Backend{driver: "pgx", source: servers.PostgresURL(t), dialect: sqlstore.PostgreSQL})
	})
	t.Run("MySQL", func(t *testing.T) {
		test(t, Backend{driver: "mysql", source: servers.MySQLConfig(t).FormatDSN(), dialect: sqlstore.MySQL})
	})
	t.Run("Redis", func(t *testing.T) {
		url := servers.RedisURL(t)
		client := servers.Redis(t, url)
		test(t, Backend{driver: "redis", source: url, client: client, prefix: servers.RedisPrefix(t, client)})
	})
	t.Run("Redis Cluster", func(t *testing.T) {
		client := servers.RedisCluster(t)
		nodes := strings.Join(client.Options().Addrs, ",")
		test(t, Backend{driver: "redis-cluster", source: nodes, client: client, prefix: servers.RedisPrefix(t, client)})
	})
}

// Open opens the back end with today's code, migrations included, and returns
// the settings that a released replica has, for [protect.New]: the same key, a
// cheap hash, RequireRecord, and deadlines that a busy machine does not reach.
func (b Backend) Open(t *testing.T) protect.Config {
	t.Helper()
	cfg := protect.Config{
		Keys: protect.Keys{[]byte(sharedKey)}, Hasher: protect.Bcrypt(4), RequireRecord: true,
		TokenLifetime: time.Hour, BackendTimeout: time.Minute, QueueTimeout: 2 * time.Minute,
		Logger: slog.New(slog.DiscardHandler),
	}
	var err error
	if b.client != nil {
		cfg.Store, err = redisstore.New(t.Context(), b.client, redisstore.Config{Prefix: b.prefix, Logger: cfg.Logger})
	} else {
		cfg.Store, err = sqlstore.New(t.Context(), servers.Open(t, b.driver, b.source), sqlstore.Config{Dialect: b.dialect})
	}
	require.NoError(t, err)
	return cfg
}
