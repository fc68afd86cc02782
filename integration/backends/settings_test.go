package backends

import (
	"context"
	"crypto/rand"
	"database/sql"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/store/sqlstore"
)

func warningsOf(t *testing.T, db *sql.DB, dialect sqlstore.Dialect) string {
	var log strings.Builder
	_, err := sqlstore.New(t.Context(), db, sqlstore.Config{Dialect: dialect, Logger: slog.New(slog.NewTextHandler(&log, nil))})
	require.NoError(t, err)
	return log.String()
}

func TestTablesThatAPublicAPICanWriteAreWarnedOf(t *testing.T) {
	r := postgresRole(t) // a role that can log in, which is no cause for a warning
	anonymous := "anon_" + strings.ToLower(rand.Text())
	r.run("CREATE ROLE " + anonymous + " NOLOGIN")
	t.Cleanup(func() {
		_, err := r.admin.Exec("DROP ROLE " + anonymous)
		assert.NoError(t, err)
	})
	for grantee, privileges := range map[string]string{anonymous: "ALL", "PUBLIC": "DELETE"} {
		t.Run(privileges, func(t *testing.T) {
			db := servers.Open(t, "pgx", servers.PostgresURL(t))
			execute(t, db, "ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT "+privileges+" ON TABLES TO "+grantee+", "+r.name)
			warning := warningsOf(t, db, sqlstore.PostgreSQL)
			require.Equal(t, 1, strings.Count(warning, "level=WARN"), warning)
			_, cure, _ := strings.Cut(strings.TrimSpace(warning), `cure="`)
			execute(t, db, strings.TrimSuffix(cure, `"`)+"; GRANT SELECT ON protect_records TO "+grantee)
			assert.Empty(t, warningsOf(t, db, sqlstore.PostgreSQL))

			execute(t, db, "GRANT ALL ON protect_records TO "+grantee+"; ALTER TABLE protect_records ENABLE ROW LEVEL SECURITY")
			assert.Empty(t, warningsOf(t, db, sqlstore.PostgreSQL), "with no policy, it sees no row")
		})
	}
	t.Run("the host's own group", func(t *testing.T) {
		execute(t, r.admin, strings.ReplaceAll(leastGrants, "{user}", anonymous)+"; GRANT "+anonymous+" TO "+r.name)
		defer execute(t, r.admin, "DROP OWNED BY "+anonymous+"; REVOKE "+anonymous+" FROM "+r.name)
		assert.Empty(t, warningsOf(t, r.open(t), sqlstore.PostgreSQL))
	})
	t.Run("a group of the host's group", func(t *testing.T) {
		app := "app_" + anonymous
		execute(t, r.admin, strings.ReplaceAll(leastGrants, "{user}", anonymous)+"; CREATE ROLE "+app+" IN ROLE "+anonymous+" ROLE "+r.name)
		defer execute(t, r.admin, "DROP OWNED BY "+anonymous+"; DROP ROLE "+app)
		assert.Empty(t, warningsOf(t, r.open(t), sqlstore.PostgreSQL))
	})
	t.Run("the cure leaves the host its rights", func(t *testing.T) {
		execute(t, r.admin, strings.ReplaceAll(leastGrants, "{user}", "PUBLIC"))
		_, cure, found := strings.Cut(strings.TrimSpace(warningsOf(t, r.open(t), sqlstore.PostgreSQL)), `cure="`)
		require.True(t, found)
		execute(t, r.admin, strings.TrimSuffix(cure, `"`))
		assert.Empty(t, warningsOf(t, r.open(t), sqlstore.PostgreSQL))
	})
}

func TestSQLiteWithoutWALIsWarnedOf(t *testing.T) {
	const modernc, mattn = "_pragma=journal_mode(wal)", "_journal_mode=WAL"
	for _, c := range []struct {
		driver, options string
		warned          bool
	}{
		{driver: "sqlite", warned: true},
		{driver: "sqlite", options: "_pragma=busy_timeout(1000)", warned: true},
		{driver: "sqlite", options: modernc},
		{driver: "sqlite3", options: modernc + "&_pragma=busy_timeout(1000)", warned: true},
		{driver: "sqlite3", options: mattn},
	} {
		d := sqliteDatabase(t, "?"+c.options)
		d.driver = c.driver
		warning := warningsOf(t, d.open(t), sqlstore.SQLite)
		assert.Equal(t, c.warned, warning != "", c)
		assert.Equal(t, c.warned, strings.Contains(warning, modernc) && strings.Contains(warning, mattn), c)
	}
	alone := sqliteDatabase(t, "").open(t)
	alone.SetMaxOpenConns(1)
	assert.Empty(t, warningsOf(t, alone, sqlstore.SQLite))
}

func TestMySQLStepsSetNothingOnTheSession(t *testing.T) {
	db := database{sqlstore.MySQL, "mysql", servers.MySQLConfig(t).FormatDSN()}.open(t)
	db.SetMaxOpenConns(1)
	s, err := sqlstore.New(t.Context(), db, sqlstore.Config{Dialect: sqlstore.MySQL})
	require.NoError(t, err)
	sets := func() (n int) {
		require.NoError(t, db.QueryRowContext(t.Context(), "SHOW SESSION STATUS LIKE 'Com_set_option'").Scan(new(string), &n))
		return n
	}
	before := sets()
	require.NoError(t, verify(t, protectedGate(t, s), "hunter2"))
	assert.Equal(t, before, sets())
}

// Under MySQL's default isolation level, a lock on a range would make unrelated links deadlock.
func TestManyLinksAndSweepsShareMySQL(t *testing.T) {
	d := database{sqlstore.MySQL, "mysql", servers.MySQLConfig(t).FormatDSN()}
	stores := [...]*sqlstore.Store{d.store(t), d.store(t)}
	together(24, func(i int) {
		for n := range 50 {
			r := reservation(uint64(n), time.Hour, time.Millisecond)
			r.Group = strings.ToLower(rand.Text())
			verdict, err := stores[i%2].Reserve(t.Context(), r)
			assert.True(t, err == nil && verdict.Granted, err)
			assert.NoError(t, stores[i%2].Settle(t.Context(), r, n%2 == 0))
		}
	})
}

// revivingTracer makes a counter live again just before the sweep deletes.
type revivingTracer struct{}

func (revivingTracer) TraceQueryStart(ctx context.Context, conn *pgx.Conn, query pgx.TraceQueryStartData) context.Context {
	if strings.HasPrefix(query.SQL, "DELETE FROM protect_counters") && strings.Contains(query.SQL, "SKIP LOCKED") {
		_, _ = conn.PgConn().Exec(ctx, "UPDATE protect_counters SET expires_ms = 9e15 WHERE name = 'revived'").ReadAll() // the test fails without it
	}
	return ctx
}

func (revivingTracer) TraceQueryEnd(context.Context, *pgx.Conn, pgx.TraceQueryEndData) {}

func TestSweepSparesACounterThatHasComeBackToLife(t *testing.T) {
	cfg, err := pgx.ParseConfig(servers.PostgresURL(t))
	require.NoError(t, err)
	cfg.Tracer = revivingTracer{}
	db := stdlib.OpenDB(*cfg)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	s, err := sqlstore.New(t.Context(), db, sqlstore.Config{Dialect: sqlstore.PostgreSQL})
	require.NoError(t, err)
	execute(t, db, "INSERT INTO protect_counters VALUES ('revived', '{}', 1), ('expired', '{}', 1)")
	require.ErrorIs(t, verify(t, protectedGate(t, s), "wrong"), protect.ErrWrongSecret)
	assert.Equal(t, 1, count(t, db, "protect_counters WHERE name = 'revived'"))
	assert.Zero(t, count(t, db, "protect_counters WHERE name = 'expired'"))
}
