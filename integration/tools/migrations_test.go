package tools

import (
	"database/sql"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/golang-migrate/migrate/v4"
	"github.com/golang-migrate/migrate/v4/database"
	"github.com/golang-migrate/migrate/v4/database/mysql"
	"github.com/golang-migrate/migrate/v4/database/postgres"
	"github.com/golang-migrate/migrate/v4/database/sqlite"
	_ "github.com/golang-migrate/migrate/v4/source/file"
	"github.com/pressly/goose/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/protecttest"
	"github.com/protect/protect/store/sqlstore"
)

// copyMigration runs the manual's commands for one tool, and returns the folder that they fill.
func copyMigration(t *testing.T, dialect sqlstore.Dialect, tool string) string {
	page, err := os.ReadFile("../../docs/storage.md")
	require.NoError(t, err)
	line := func(comment string) string {
		return regexp.MustCompile(`(?m)^.*# ` + comment + `$`).FindString(string(page))
	}
	dir := t.TempDir()
	require.NoError(t, os.Mkdir(filepath.Join(dir, "migrations"), 0o700))
	cmd := exec.CommandContext(t.Context(), "bash", "-euc", line("or mysql, or sqlite")+"\ncd \"$1\"\nSQL=${SQL/postgres/$2}\n"+line(tool), "-", dir, string(dialect))
	output, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s", output)
	return filepath.Join(dir, "migrations")
}

func TestMigrationToolsSetUpTheSchema(t *testing.T) {
	for dialect, d := range map[sqlstore.Dialect]struct {
		open    func(t *testing.T, tool string) *sql.DB
		goose   goose.Dialect
		migrate func(*sql.DB) (database.Driver, error)
	}{
		sqlstore.SQLite: {
			func(t *testing.T, _ string) *sql.DB {
				return servers.Open(t, "sqlite", filepath.Join(t.TempDir(), "links.db")+"?_pragma=journal_mode(wal)&_pragma=synchronous(off)")
			},
			goose.DialectSQLite3, func(db *sql.DB) (database.Driver, error) { return sqlite.WithInstance(db, &sqlite.Config{}) },
		},
		sqlstore.PostgreSQL: {
			func(t *testing.T, _ string) *sql.DB { return servers.Open(t, "pgx", servers.PostgresURL(t)) },
			goose.DialectPostgres, func(db *sql.DB) (database.Driver, error) { return postgres.WithInstance(db, &postgres.Config{}) },
		},
		sqlstore.MySQL: {
			func(t *testing.T, tool string) *sql.DB {
				cfg := servers.MySQLConfig(t)
				cfg.MultiStatements, cfg.ParseTime = tool == "golang-migrate", true
				return servers.Open(t, "mysql", cfg.FormatDSN())
			},
			goose.DialectMySQL, func(db *sql.DB) (database.Driver, error) { return mysql.WithInstance(db, &mysql.Config{}) },
		},
	} {
		for tool, apply := range map[string]func(t *testing.T, db *sql.DB, dir string){
			"goose": func(t *testing.T, db *sql.DB, dir string) {
				provider, err := goose.NewProvider(d.goose, db, os.DirFS(dir))
				require.NoError(t, err)
				_, err = provider.Up(t.Context())
				require.NoError(t, err)
			},
			"golang-migrate": func(t *testing.T, db *sql.DB, dir string) {
				driver, err := d.migrate(db)
				require.NoError(t, err)
				m, err := migrate.NewWithDatabaseInstance("file://"+dir, "links", driver)
				require.NoError(t, err)
				require.NoError(t, m.Up())
			},
		} {
			t.Run(string(dialect)+" with "+tool, func(t *testing.T) {
				files, err := sqlstore.Migrations(dialect)
				require.NoError(t, err)
				names, err := fs.Glob(files, "*.sql")
				require.NoError(t, err)
				require.Equal(t, []string{"0001_init.sql"}, names, "the manual copies this one file")

				db, cfg := d.open(t, tool), sqlstore.Config{Dialect: dialect, SkipMigrations: true}
				apply(t, db, copyMigration(t, dialect, tool))
				store, err := sqlstore.New(t.Context(), db, cfg)
				require.NoError(t, err)
				protecttest.StoreSuite{Store: store}.Run(t)

				_, err = db.ExecContext(t.Context(), "DELETE FROM protect_schema")
				require.NoError(t, err)
				_, err = sqlstore.New(t.Context(), db, cfg)
				assert.ErrorContains(t, err, "only the version row is missing")
			})
		}
	}
}
