package drivers

import (
	"database/sql"
	"log/slog"
	"path/filepath"
	"testing"

	"github.com/alicebob/miniredis/v2"
	_ "github.com/glebarez/go-sqlite"        // driver "sqlite"
	_ "github.com/ncruces/go-sqlite3/driver" // driver "sqlite3"
	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/protecttest"
	"github.com/protect/protect/store/redisstore"
	"github.com/protect/protect/store/sqlstore"
)

func open(t *testing.T, driver, source string) *sql.DB {
	db, err := sql.Open(driver, source)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return db
}

func newFile(t *testing.T) string {
	return "file:" + filepath.Join(t.TempDir(), "protect.db") + "?_pragma=busy_timeout(1000)&_pragma=journal_mode(wal)&_pragma=synchronous(off)"
}

func newStore(t *testing.T, db *sql.DB) *sqlstore.Store {
	store, err := sqlstore.New(t.Context(), db, sqlstore.Config{Dialect: sqlstore.SQLite})
	require.NoError(t, err)
	return store
}

func runSuites(t *testing.T, store protect.Store) {
	t.Parallel() // the limiter's suite mostly waits
	protecttest.StoreSuite{Store: store}.Run(t)
	protecttest.LimiterSuite{New: func(*testing.T) protect.Limiter { return store.(protect.Limiter) }}.Run(t)
}

func TestGlebarezSQLite(t *testing.T) { runSuites(t, newStore(t, open(t, "sqlite", newFile(t)))) }

func TestNcrucesSQLite(t *testing.T) { runSuites(t, newStore(t, open(t, "sqlite3", newFile(t)))) }

func TestMiniredis(t *testing.T) {
	client := redis.NewClient(&redis.Options{Addr: miniredis.RunT(t).Addr()})
	t.Cleanup(func() { assert.NoError(t, client.Close()) })
	store, err := redisstore.New(t.Context(), client, redisstore.Config{Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	runSuites(t, store)
}
