package main

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"log/slog"
	"net/http"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"modernc.org/sqlite"
)

// queryCounter opens an SQLite file. Its connections can only prepare statements,
// so no query escapes the count.
type queryCounter struct {
	file    string
	queries atomic.Int64
}

func (c *queryCounter) Driver() driver.Driver { return &sqlite.Driver{} }

func (c *queryCounter) Connect(context.Context) (driver.Conn, error) {
	conn, err := c.Driver().Open(c.file)
	return countedConn{conn, c}, err
}

type countedConn struct {
	driver.Conn
	counter *queryCounter
}

func (c countedConn) Prepare(query string) (driver.Stmt, error) {
	statement, err := c.Conn.Prepare(query)
	return countedStatement{statement, c.counter}, err
}

type countedStatement struct {
	driver.Stmt
	counter *queryCounter
}

func (s countedStatement) QueryContext(ctx context.Context, args []driver.NamedValue) (driver.Rows, error) {
	s.counter.queries.Add(1)
	return s.Stmt.(driver.StmtQueryContext).QueryContext(ctx, args)
}

func TestAVisitAndTheListAreOneQuery(t *testing.T) {
	counter := &queryCounter{file: filepath.Join(t.TempDir(), "links.db")}
	s := signedIn(t, options{db: counter.file}, "owner")
	s.expect(http.StatusSeeOther, "/dashboard/links", "url=https://example.com/&slug=public")
	s.expect(http.StatusSeeOther, "/demo", "password="+find(t, `password (\S+)`, s.printed))
	require.NoError(t, s.database.Close())
	s.database.DB = sql.OpenDB(counter)
	require.NoError(t, s.addProtection(t.Context(), slog.New(slog.DiscardHandler)))

	for path, status := range map[string]int{"/public": http.StatusFound, "/demo": http.StatusFound, "/demo-pin": http.StatusUnauthorized} {
		counter.queries.Store(0)
		s.expect(status, path, "")
		assert.EqualValues(t, 1, counter.queries.Load(), path)
	}
	counter.queries.Store(0)
	list := s.expect(http.StatusOK, "/", "").Body
	assert.EqualValues(t, 2, counter.queries.Load(), "one more is for the session")
	for _, protection := range []string{"Public", "Password", "PIN"} {
		assert.Equal(t, 1, strings.Count(list, `"tag">`+protection+"<"), protection)
	}
}
