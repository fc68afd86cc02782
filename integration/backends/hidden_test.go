package backends

import (
	"context"
	"crypto/rand"
	"database/sql"
	"log/slog"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/protecttest"
	"github.com/protect/protect/store/sqlstore"
)

// restricted is a user with no grants, on a database where launch is protected.
type restricted struct {
	database
	t     *testing.T
	name  string
	admin *sql.DB
}

func postgresRole(t *testing.T) restricted {
	owner := database{sqlstore.PostgreSQL, "pgx", servers.PostgresURL(t)}
	protectedGate(t, owner.store(t))
	r := restricted{owner, t, "protect_" + strings.ToLower(rand.Text()), owner.open(t)}
	r.run("CREATE ROLE {user} LOGIN PASSWORD '{user}'")
	t.Cleanup(func() {
		_, err := r.admin.Exec("DROP OWNED BY " + r.name + " CASCADE; DROP ROLE " + r.name)
		assert.NoError(t, err)
	})
	address, err := url.Parse(owner.source)
	require.NoError(t, err)
	address.User = url.UserPassword(r.name, r.name)
	r.source = address.String()
	return r
}

func mysqlUser(t *testing.T) restricted {
	cfg := servers.MySQLConfig(t)
	owner := database{sqlstore.MySQL, "mysql", cfg.FormatDSN()}
	protectedGate(t, owner.store(t))
	cfg.User, cfg.Passwd = "protect_"+strings.ToLower(rand.Text()[:16]), "secret"
	r := restricted{database{sqlstore.MySQL, "mysql", cfg.FormatDSN()}, t, cfg.User + "@localhost, " + cfg.User + "@'127.0.0.1'", owner.open(t)}
	for _, account := range strings.Split(r.name, ", ") {
		r.run("CREATE USER " + account + " IDENTIFIED BY 'secret'")
	}
	t.Cleanup(func() {
		_, err := r.admin.Exec("DROP USER " + r.name)
		assert.NoError(t, err)
	})
	return r
}

func (r restricted) run(script string) {
	execute(r.t, r.admin, strings.ReplaceAll(script, "{user}", r.name))
}

func (r restricted) connect() (s *sqlstore.Store, warnings string, err error) {
	var log strings.Builder
	s, err = sqlstore.New(r.t.Context(), r.open(r.t), sqlstore.Config{Dialect: r.dialect, Logger: slog.New(slog.NewTextHandler(&log, nil))})
	return s, log.String(), err
}

const leastGrants = `GRANT SELECT ON protect_schema TO {user};
	GRANT SELECT, INSERT, UPDATE, DELETE ON protect_records TO {user};
	GRANT SELECT, INSERT, UPDATE, DELETE ON protect_counters TO {user}`

func TestGrantsAreCheckedAndTheLeastAreEnough(t *testing.T) {
	for name, newUser := range map[string]func(*testing.T) restricted{"PostgreSQL": postgresRole, "MySQL": mysqlUser} {
		t.Run(name, func(t *testing.T) {
			r := newUser(t)
			r.run("GRANT SELECT ON protect_counters TO {user}")
			_, _, err := r.connect()
			require.ErrorContains(t, err, "SELECT on protect_schema")
			r.run("GRANT SELECT ON protect_schema TO {user}")
			_, _, err = r.connect()
			require.ErrorContains(t, err, "SELECT on protect_records")

			r.run("GRANT SELECT, INSERT, UPDATE ON protect_records TO {user}")
			_, warnings, err := r.connect()
			require.NoError(t, err)
			assert.Contains(t, warnings,
				`"DELETE on protect_records, INSERT on protect_counters, UPDATE on protect_counters, DELETE on protect_counters"`)

			r.run(leastGrants)
			s, warnings, err := r.connect()
			require.NoError(t, err)
			assert.Empty(t, warnings)
			execute(t, r.admin, "INSERT INTO protect_counters VALUES ('expired', '{}', 1)")
			require.NoError(t, verify(t, newGate(t, protect.Config{Store: s}), "hunter2"))
			assert.Zero(t, count(t, r.admin, "protect_counters WHERE name = 'expired'"))
			protecttest.StoreSuite{Store: s}.Run(t)
			protecttest.LimiterSuite{New: func(*testing.T) protect.Limiter { return s }}.Run(t)
		})
	}
}

func TestNoEmptyTablesHideTheRecords(t *testing.T) {
	for name, script := range map[string]string{
		"no grant on the version": "GRANT ALL ON protect_records, protect_counters TO {user}",
		"no use of the schema":    "REVOKE ALL ON SCHEMA public FROM PUBLIC",
		"no version":              leastGrants + "; DELETE FROM protect_schema",
		"no table of versions":    leastGrants + "; DROP TABLE protect_schema",
	} {
		t.Run(name, func(t *testing.T) {
			r := postgresRole(t)
			r.run("CREATE SCHEMA AUTHORIZATION {user};" + script)
			_, _, err := r.connect()
			require.Error(t, err)
			assert.Regexp(t, `SELECT on protect_schema|would hide the records in schema "public"`, err.Error())
			assert.Equal(t, 1, count(t, r.admin, "pg_class WHERE relname = 'protect_records'"))
		})
	}
	t.Run("tables that are in the way already", func(t *testing.T) {
		r := postgresRole(t)
		r.run(leastGrants + `; CREATE SCHEMA AUTHORIZATION {user};
			CREATE TABLE {user}.protect_records (LIKE protect_records); GRANT ALL ON {user}.protect_records TO {user}`)
		_, warnings, err := r.connect()
		require.NoError(t, err)
		assert.Contains(t, warnings, "more than one protect_records")
	})
}

func TestRowLevelSecurityIsNoticed(t *testing.T) {
	r := postgresRole(t)
	r.run(leastGrants + "; ALTER TABLE protect_records ENABLE ROW LEVEL SECURITY")
	_, _, err := r.connect()
	require.ErrorContains(t, err, "row-level security")
	r.run("CREATE POLICY everything ON protect_records USING (true)")
	_, warnings, err := r.connect()
	require.NoError(t, err)
	assert.Contains(t, warnings, "row-level security")
}

func TestMySQLWithoutAutocommit(t *testing.T) {
	cfg := servers.MySQLConfig(t)
	d := database{sqlstore.MySQL, "mysql", cfg.FormatDSN()}
	cfg.Params = map[string]string{"autocommit": "0"}
	_, err := sqlstore.New(t.Context(), servers.Open(t, "mysql", cfg.FormatDSN()), sqlstore.Config{Dialect: sqlstore.MySQL})
	require.ErrorContains(t, err, "autocommit=1")

	// The host turns it off later, on a connection that goes back to the pool.
	db := d.open(t)
	db.SetMaxOpenConns(1)
	s, err := sqlstore.New(t.Context(), db, sqlstore.Config{Dialect: sqlstore.MySQL})
	require.NoError(t, err)
	execute(t, db, "SET autocommit = 0")
	require.Zero(t, count(t, db, "protect_records"), "this takes a snapshot")
	protectedGate(t, d.store(t))
	_, err = newGate(t, protect.Config{Store: s}).Describe(t.Context(), launch)
	assert.ErrorContains(t, err, "autocommit=1")
	_, err = s.Reserve(t.Context(), protect.Reservation{ID: 1, Group: "any", Lease: time.Minute,
		Counters: []protect.Counter{{Client: "a", Failures: 1, Window: time.Minute}, {Failures: 1, Window: time.Minute}}})
	assert.ErrorContains(t, err, "autocommit=1", "a read of several rows has the same proof")
}

func TestIDsSurviveADatabaseThatIsNotUTF8(t *testing.T) {
	admin := servers.PostgresURL(t)
	address, err := url.Parse(admin)
	require.NoError(t, err)
	address.Path += "_latin"
	db := servers.Open(t, "pgx", admin)
	execute(t, db, "CREATE DATABASE "+address.Path[1:]+" ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")
	t.Cleanup(func() {
		_, err := db.Exec("DROP DATABASE " + address.Path[1:] + " WITH (FORCE)")
		assert.NoError(t, err)
	})
	for i, d := range []database{
		{sqlstore.PostgreSQL, "postgres", address.String()},
		{sqlstore.PostgreSQL, "pgx", address.String() + "&default_query_exec_mode=exec"},
	} {
		gate, link := newGate(t, protect.Config{Store: d.store(t)}), protect.Link{ID: strings.Repeat("café", i+1)}
		require.NoError(t, gate.Protect(t.Context(), link, protect.Protection{Password: "hunter2"}))
		status, err := gate.Describe(t.Context(), link)
		require.NoError(t, err)
		assert.True(t, status.Protected(), d.driver)
	}
}

func TestSweepNeverFailsAnAttempt(t *testing.T) {
	for name, newDatabase := range map[string]func(*testing.T) database{
		"PostgreSQL": func(t *testing.T) database { return database{sqlstore.PostgreSQL, "pgx", servers.PostgresURL(t)} },
		"MySQL": func(t *testing.T) database {
			return database{sqlstore.MySQL, "mysql", servers.MySQLConfig(t).FormatDSN()}
		},
	} {
		t.Run(name, func(t *testing.T) {
			d := newDatabase(t)
			s, db := d.store(t), d.open(t)
			execute(t, db, "INSERT INTO protect_counters VALUES ('busy', '{}', 1), ('idle', '{}', 2)")
			blocker, err := db.BeginTx(t.Context(), nil)
			require.NoError(t, err)
			defer func() { assert.NoError(t, blocker.Rollback()) }()
			_, err = blocker.ExecContext(t.Context(), "UPDATE protect_counters SET state = ' {}' WHERE name = 'busy'")
			require.NoError(t, err)

			ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
			defer cancel()
			verdict, err := s.Reserve(ctx, reservation(1, time.Hour, time.Hour))
			require.NoError(t, err)
			assert.True(t, verdict.Granted)
			assert.Zero(t, count(t, db, "protect_counters WHERE name = 'idle'"), "the sweep went round the locked row")
		})
	}
	t.Run("that may not delete", func(t *testing.T) {
		r := postgresRole(t)
		r.run(leastGrants + "; REVOKE DELETE ON protect_counters FROM {user}; INSERT INTO protect_counters VALUES ('idle', '{}', 2)")
		s, _, err := r.connect()
		require.NoError(t, err)
		assert.NoError(t, verify(t, newGate(t, protect.Config{Store: s}), "hunter2"))
	})
}
