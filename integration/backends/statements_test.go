package backends

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"
	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/store/sqlstore"
)

// pgx prepares each distinct query on each connection, and keeps 512 of them.
func TestPgxPreparesAFixedNumberOfStatements(t *testing.T) {
	const rounds, attemptsPerSweep = 40, 250
	ctx, d := t.Context(), database{sqlstore.PostgreSQL, "pgx", servers.PostgresURL(t)}
	db, admin := d.open(t), d.open(t)
	db.SetMaxOpenConns(1)
	s, err := sqlstore.New(ctx, db, sqlstore.Config{Dialect: sqlstore.PostgreSQL})
	require.NoError(t, err)
	gate := newGate(t, protect.Config{Store: s})
	afterNew := count(t, db, "pg_prepared_statements")

	for round := range rounds {
		execute(t, admin, fmt.Sprintf("INSERT INTO protect_counters SELECT 'expired:%d:' || n, '{}', 1 FROM generate_series(1, 250) n", round))
		together(attemptsPerSweep, func(i int) {
			r := reservation(uint64(i), time.Hour, time.Hour)
			r.Group, r.Counters[0].Client = fmt.Sprintf("%032d", round), fmt.Sprint(i)
			verdict, err := s.Reserve(ctx, r)
			assert.True(t, err == nil && verdict.Granted, err)
		})
		require.Zero(t, count(t, admin, "protect_counters WHERE name LIKE 'expired:%'"), "each round sweeps")

		link := protect.Link{ID: fmt.Sprint("link ", round)}
		require.NoError(t, gate.Protect(ctx, link, protect.Protection{PIN: "0042"}))
		require.NoError(t, gate.ClearLockouts(ctx, link))
		require.NoError(t, gate.Delete(ctx, link))
	}
	// A read of counters has up to 9 shapes, one for each power of two, and the rest are a few.
	assert.LessOrEqual(t, count(t, db, "pg_prepared_statements")-afterNew, 9+10)
}

// earlySnapshots makes MariaDB take a transaction's snapshot at its start, as TiDB does.
// InnoDB takes it at the first read.
type earlySnapshots struct{ driver.Connector }

type mysqlConn interface {
	driver.Conn
	driver.ExecerContext
	driver.QueryerContext
}

type earlySnapshotConn struct{ mysqlConn }

var transactionsBegunEarly atomic.Int64

func (c earlySnapshots) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := c.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	return earlySnapshotConn{conn.(mysqlConn)}, nil
}

func (c earlySnapshotConn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	if query == "START TRANSACTION" {
		query += " WITH CONSISTENT SNAPSHOT"
		transactionsBegunEarly.Add(1)
	}
	return c.mysqlConn.ExecContext(ctx, query, args)
}

func TestLimiterIsExactWhereTheSnapshotStartsAtBegin(t *testing.T) {
	connector, err := mysql.NewConnector(servers.MySQLConfig(t))
	require.NoError(t, err)
	var gates [4]*protect.Gate
	for i := range gates {
		db := sql.OpenDB(earlySnapshots{connector})
		t.Cleanup(func() { assert.NoError(t, db.Close()) })
		s, err := sqlstore.New(t.Context(), db, sqlstore.Config{Dialect: sqlstore.MySQL})
		require.NoError(t, err)
		gates[i] = newGate(t, protect.Config{Store: s})
	}
	for range 5 {
		require.NoError(t, gates[0].Protect(t.Context(), launch, protect.Protection{PIN: "0042"}))
		var compared atomic.Int32
		together(100, func(i int) {
			if errors.Is(verify(t, gates[i%len(gates)], "9999"), protect.ErrWrongSecret) {
				compared.Add(1)
			}
		})
		assert.EqualValues(t, 5, compared.Load())
	}
	assert.Positive(t, transactionsBegunEarly.Load())
}

// errNoTenant is the error of a host's hook inside the client. It is no word of the store's.
var errNoTenant = fmt.Errorf("looking up the tenant: %w", protect.ErrNotFound)

type refusingConnector struct {
	driver.Connector
	refuse *atomic.Bool
}

func (c refusingConnector) Connect(ctx context.Context) (driver.Conn, error) {
	if c.refuse.Load() {
		return nil, errNoTenant
	}
	return c.Connector.Connect(ctx)
}

type refusingHook struct{ refuse *atomic.Bool }

func (refusingHook) DialHook(next redis.DialHook) redis.DialHook { return next }

func (refusingHook) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return next
}

func (h refusingHook) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		if h.refuse.Load() && strings.HasPrefix(cmd.Name(), "eval") {
			return errNoTenant
		}
		return next(ctx, cmd)
	}
}

func TestClientsErrorIsNeverTheStoresWordOfAbsence(t *testing.T) {
	check := func(t *testing.T, s protect.Store, refuse *atomic.Bool) {
		gate := protectedGate(t, s)
		refuse.Store(true)
		_, err := gate.Describe(t.Context(), launch)
		assert.ErrorIs(t, err, protect.ErrUnavailable)
		refuse.Store(false)
	}
	t.Run("SQL", func(t *testing.T) {
		connector, err := mysql.NewConnector(servers.MySQLConfig(t))
		require.NoError(t, err)
		refuse := new(atomic.Bool)
		db := sql.OpenDB(refusingConnector{connector, refuse})
		t.Cleanup(func() { assert.NoError(t, db.Close()) })
		db.SetMaxIdleConns(0)
		s, err := sqlstore.New(t.Context(), db, sqlstore.Config{Dialect: sqlstore.MySQL})
		require.NoError(t, err)
		check(t, s, refuse)
	})
	eachRedis(t, func(t *testing.T, k keyspace) {
		refuse := new(atomic.Bool)
		k.client.AddHook(refusingHook{refuse})
		check(t, k.store(t), refuse)
	})
}
