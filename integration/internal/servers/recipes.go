package servers

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect/store/sqlstore"
)

// Database is an empty one, on which the manual's statements run as they are written.
type Database struct {
	*sql.DB
	Dialect sqlstore.Dialect
}

// EachDatabase runs a test on each kind of SQL database, in which it has made the guide's table of links.
func EachDatabase(t *testing.T, test func(*testing.T, Database)) {
	start := func(t *testing.T, d Database, id string) {
		_, err := d.ExecContext(t.Context(), "CREATE TABLE links (id "+id+", code VARCHAR(64) UNIQUE NOT NULL, url TEXT NOT NULL, owner TEXT NOT NULL)")
		require.NoError(t, err)
		test(t, d)
	}
	t.Run("SQLite", func(t *testing.T) {
		source := filepath.Join(t.TempDir(), "links.db") + "?_pragma=journal_mode(wal)&_pragma=busy_timeout(1000)"
		start(t, Database{Open(t, "sqlite", source), sqlstore.SQLite}, "INTEGER PRIMARY KEY AUTOINCREMENT")
	})
	t.Run("MySQL", func(t *testing.T) {
		start(t, Database{Open(t, "mysql", MySQLConfig(t).FormatDSN()), sqlstore.MySQL}, "BIGINT AUTO_INCREMENT PRIMARY KEY")
	})
	t.Run("PostgreSQL", func(t *testing.T) {
		cfg, err := pgx.ParseConfig(PostgresURL(t))
		require.NoError(t, err)
		db := sql.OpenDB(numberingConnector{stdlib.GetConnector(*cfg)})
		t.Cleanup(func() { assert.NoError(t, db.Close()) })
		start(t, Database{db, sqlstore.PostgreSQL}, "BIGSERIAL PRIMARY KEY")
	})
}

// numberingConnector numbers the placeholders, as the manual tells a host on PostgreSQL to do.
type numberingConnector struct{ driver.Connector }

func (c numberingConnector) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := c.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	return numberingConn{conn.(*stdlib.Conn)}, nil
}

type numberingConn struct{ *stdlib.Conn }

func (c numberingConn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	return c.Conn.ExecContext(ctx, numbered(query, len(args)), args)
}

func (c numberingConn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	return c.Conn.QueryContext(ctx, numbered(query, len(args)), args)
}

func numbered(query string, placeholders int) string {
	for i := range placeholders {
		query = strings.Replace(query, "?", "$"+strconv.Itoa(i+1), 1)
	}
	return query
}
