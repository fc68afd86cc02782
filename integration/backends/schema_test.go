package backends

import (
	"database/sql"
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/store/sqlstore"
)

func execute(t *testing.T, db *sql.DB, script string) {
	t.Helper()
	for statement := range strings.SplitSeq(strings.TrimRight(script, ";\r\n"), ";") {
		_, err := db.ExecContext(t.Context(), statement)
		require.NoError(t, err, statement)
	}
}

func count(t *testing.T, db *sql.DB, table string) (rows int) {
	t.Helper()
	require.NoError(t, db.QueryRowContext(t.Context(), "SELECT COUNT(*) FROM "+table).Scan(&rows))
	return rows
}

func TestReplicasSetUpTheSchemaTogether(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		var pools [6]*sql.DB
		for i := range pools {
			pools[i] = d.open(t)
		}
		together(len(pools), func(i int) {
			_, err := sqlstore.New(t.Context(), pools[i], sqlstore.Config{Dialect: d.dialect})
			assert.NoError(t, err)
		})
		assert.Equal(t, 1, count(t, pools[0], "protect_schema"))
		require.NoError(t, verify(t, protectedGate(t, d.store(t)), "hunter2"))
	})
}

func TestHostAppliesTheMigrations(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		db, cfg := d.open(t), sqlstore.Config{Dialect: d.dialect, SkipMigrations: true}
		_, err := sqlstore.New(t.Context(), db, cfg)
		require.ErrorContains(t, err, "apply Migrations")
		_, err = db.ExecContext(t.Context(), "DELETE FROM protect_records")
		require.Error(t, err, "no table may have been created")

		files, err := sqlstore.Migrations(d.dialect)
		require.NoError(t, err)
		names, err := fs.Glob(files, "*.sql")
		require.NoError(t, err)
		for _, name := range names {
			script, err := fs.ReadFile(files, name)
			require.NoError(t, err)
			execute(t, db, string(script))
		}
		s, err := sqlstore.New(t.Context(), db, cfg)
		require.NoError(t, err)
		gate := protectedGate(t, s)

		execute(t, db, "DELETE FROM protect_schema")
		_, err = sqlstore.New(t.Context(), db, cfg)
		require.ErrorContains(t, err, "at version 0 and needs 1")
		d.store(t) // finishes an interrupted set-up, and keeps the data
		require.NoError(t, verify(t, gate, "hunter2"))
	})
}

func TestNewerSchemaIsRefused(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		d.store(t)
		db := d.open(t)
		execute(t, db, "INSERT INTO protect_schema (version) VALUES (99)")
		for _, skip := range []bool{false, true} {
			_, err := sqlstore.New(t.Context(), db, sqlstore.Config{Dialect: d.dialect, SkipMigrations: skip})
			assert.ErrorContains(t, err, "at version 99")
		}
	})
}

func TestWrongDialectIsRefusedAndLeavesNoLock(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		wrong := sqlstore.PostgreSQL
		if d.dialect == wrong {
			wrong = sqlstore.MySQL
		}
		db := d.open(t)
		_, err := sqlstore.New(t.Context(), db, sqlstore.Config{Dialect: wrong})
		require.ErrorContains(t, err, "setting up the schema as "+string(wrong))
		d.store(t)
	})
}

// The dump was written by the first release. Never regenerate it.
func TestFirstSQLiteSchemaStillOpens(t *testing.T) {
	dump, err := os.ReadFile("testdata/sqlite-v1.sql")
	require.NoError(t, err)
	d := sqliteDatabase(t, "")
	execute(t, d.open(t), string(dump))
	gate := newGate(t, protect.Config{Store: d.store(t), RequireRecord: true})

	status, err := gate.Describe(t.Context(), launch)
	require.NoError(t, err)
	assert.Equal(t, "The classic", status.Hint)
	assert.Equal(t, protect.ClassWork, status.Classification)
	assert.True(t, status.SelfManaged)
	assert.ErrorAs(t, verify(t, gate, "hunter2"), new(*protect.LimitError), "the dump has this client locked out")
	for link, secret := range map[protect.Link]protect.Secret{launch: "hunter2", {ID: "pin"}: "0042"} {
		_, err = gate.Verify(t.Context(), link, protect.Attempt{Secret: secret})
		assert.NoError(t, err)
		_, err = gate.Verify(t.Context(), link, protect.Attempt{Secret: "9999"})
		assert.ErrorIs(t, err, protect.ErrWrongSecret)
	}
	status, err = gate.Describe(t.Context(), protect.Link{ID: "public"})
	require.NoError(t, err)
	assert.False(t, status.Protected())
}
