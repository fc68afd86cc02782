package bench

import (
	"crypto/rand"
	"database/sql"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"
	_ "modernc.org/sqlite"

	"github.com/protect/protect"
	"github.com/protect/protect/store/redisstore"
	"github.com/protect/protect/store/sqlstore"
)

// besideBareLookUp measures an unlocked visit, and a redirect that only reads the
// same row with the same client.
func besideBareLookUp(b *testing.B, store protect.Store, lookUp func(*http.Request) error) {
	s := newSite(b, protect.Config{Store: store}, "launch")
	r := s.unlocked(b, "launch")
	b.Run("bare-look-up", loop(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if lookUp(r) == nil {
			redirect(w, r)
		}
	}), r))
	b.Run("unlocked", loop(s, r))
	require.NoError(b, s.gate.Delete(b.Context(), linkOf("launch")))
}

func benchmarkSQL(b *testing.B, db *sql.DB, dialect sqlstore.Dialect) {
	store, err := sqlstore.New(b.Context(), db, sqlstore.Config{Dialect: dialect})
	require.NoError(b, err)
	besideBareLookUp(b, store, func(r *http.Request) error {
		var record []byte
		return db.QueryRowContext(r.Context(), "SELECT record FROM protect_records WHERE link_id = $1", "launch").Scan(&record)
	})
}

func serverAddress(b *testing.B, variable string) string {
	if os.Getenv(variable) == "" {
		b.Skipf("set %s, as docs/performance.md shows", variable)
	}
	return os.Getenv(variable)
}

func BenchmarkSQLite(b *testing.B) {
	db, err := sql.Open("sqlite", filepath.Join(b.TempDir(), "bench.db")+"?_pragma=journal_mode(WAL)")
	require.NoError(b, err)
	defer func() { require.NoError(b, db.Close()) }()
	benchmarkSQL(b, db, sqlstore.SQLite)
}

func BenchmarkPostgreSQL(b *testing.B) {
	cfg, err := pgx.ParseConfig(serverAddress(b, "PROTECT_TEST_POSTGRES"))
	require.NoError(b, err)
	schema := pgx.Identifier{"bench_" + rand.Text()}.Sanitize()
	cfg.RuntimeParams["search_path"] = schema
	db := stdlib.OpenDB(*cfg)
	_, err = db.Exec("CREATE SCHEMA " + schema)
	require.NoError(b, err)
	defer func() {
		_, err := db.Exec("DROP SCHEMA " + schema + " CASCADE")
		require.NoError(b, err)
		require.NoError(b, db.Close())
	}()
	benchmarkSQL(b, db, sqlstore.PostgreSQL)
}

func BenchmarkRedis(b *testing.B) {
	options, err := redis.ParseURL(serverAddress(b, "PROTECT_TEST_REDIS"))
	require.NoError(b, err)
	options.ContextTimeoutEnabled = true
	client, prefix := redis.NewClient(options), "bench-"+rand.Text()+":"
	defer func() { require.NoError(b, client.Close()) }()
	store, err := redisstore.New(b.Context(), client, redisstore.Config{Prefix: prefix, Logger: slog.New(slog.DiscardHandler)})
	require.NoError(b, err)
	besideBareLookUp(b, store, func(r *http.Request) error {
		return client.HGet(r.Context(), prefix+"record:launch", "record").Err()
	})
}
