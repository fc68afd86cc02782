package backends

import (
	"database/sql"
	"log/slog"
	"net/netip"
	"path/filepath"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/protecttest"
	"github.com/protect/protect/store/redisstore"
	"github.com/protect/protect/store/sqlstore"
)

type backend interface {
	protect.Store
	protect.Limiter
}

// database is one empty database, which each replica opens for itself.
type database struct {
	dialect        sqlstore.Dialect
	driver, source string
}

func (d database) open(t *testing.T) *sql.DB { return servers.Open(t, d.driver, d.source) }

func (d database) store(t *testing.T) *sqlstore.Store {
	s, err := sqlstore.New(t.Context(), d.open(t), sqlstore.Config{Dialect: d.dialect})
	require.NoError(t, err)
	return s
}

func sqliteDatabase(t *testing.T, options string) database {
	return database{sqlstore.SQLite, "sqlite", filepath.Join(t.TempDir(), "protect.db") + options}
}

// eachDatabase includes the driver settings that change how locks and affected
// rows are reported.
func eachDatabase(t *testing.T, test func(*testing.T, database)) {
	t.Run("SQLite", func(t *testing.T) { test(t, sqliteDatabase(t, "?_pragma=synchronous(off)")) })
	t.Run("SQLite WAL", func(t *testing.T) {
		test(t, sqliteDatabase(t, "?_pragma=busy_timeout(1000)&_pragma=journal_mode(wal)&_pragma=synchronous(normal)"))
	})
	t.Run("PostgreSQL", func(t *testing.T) { test(t, database{sqlstore.PostgreSQL, "pgx", servers.PostgresURL(t)}) })
	t.Run("SQLite mattn shared cache", func(t *testing.T) {
		test(t, database{sqlstore.SQLite, "sqlite3", "file:" + filepath.Join(t.TempDir(), "protect.db") + "?cache=shared&_sync=0&_busy_timeout=50"})
	})
	t.Run("PostgreSQL pq", func(t *testing.T) { test(t, database{sqlstore.PostgreSQL, "postgres", servers.PostgresURL(t)}) })
	t.Run("MySQL", func(t *testing.T) { test(t, database{sqlstore.MySQL, "mysql", servers.MySQLConfig(t).FormatDSN()}) })
	t.Run("MySQL interpolated", func(t *testing.T) {
		cfg := servers.MySQLConfig(t)
		cfg.InterpolateParams, cfg.ClientFoundRows = true, true
		test(t, database{sqlstore.MySQL, "mysql", cfg.FormatDSN()})
	})
}

// keyspace is one unused prefix in Redis.
type keyspace struct {
	client redis.UniversalClient
	prefix string
}

func (k keyspace) store(t *testing.T) *redisstore.Store {
	s, err := redisstore.New(t.Context(), k.client, redisstore.Config{Prefix: k.prefix, Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	return s
}

func eachRedis(t *testing.T, test func(*testing.T, keyspace)) {
	with := func(t *testing.T, client redis.UniversalClient) {
		test(t, keyspace{client, servers.RedisPrefix(t, client)})
	}
	t.Run("Redis", func(t *testing.T) { with(t, servers.Redis(t, servers.RedisURL(t))) })
	t.Run("Redis Cluster", func(t *testing.T) { with(t, servers.RedisCluster(t)) })
}

// eachBackend hands test a function that returns one more replica's store.
func eachBackend(t *testing.T, test func(t *testing.T, replica func() backend)) {
	eachDatabase(t, func(t *testing.T, d database) { test(t, func() backend { return d.store(t) }) })
	eachRedis(t, func(t *testing.T, k keyspace) { test(t, func() backend { return k.store(t) }) })
}

var launch = protect.Link{ID: "42", Domain: "sho.rt", Code: "launch"}

// newGate has shared keys, and deadlines that a busy machine does not reach.
func newGate(t *testing.T, cfg protect.Config) *protect.Gate {
	cfg.Keys = protect.Keys{[]byte("every replica has this very same key")}
	cfg.BackendTimeout, cfg.QueueTimeout = time.Minute, 2*time.Minute
	return protecttest.NewGate(t, cfg)
}

func protectedGate(t *testing.T, s protect.Store) *protect.Gate {
	gate := newGate(t, protect.Config{Store: s})
	require.NoError(t, gate.Protect(t.Context(), launch, protect.Protection{Password: "hunter2"}))
	return gate
}

func guess(secret protect.Secret) protect.Attempt {
	return protect.Attempt{Secret: secret, Client: protect.Client{IP: netip.MustParseAddr("192.0.2.1")}}
}

func verify(t *testing.T, gate *protect.Gate, secret protect.Secret) error {
	_, err := gate.Verify(t.Context(), launch, guess(secret))
	return err
}
