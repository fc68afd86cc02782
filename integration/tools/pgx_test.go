package tools

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/protecttest"
	"github.com/protect/protect/store/sqlstore"
)

// pgxTx lets CreateTx, PutTx and DeleteTx write in a pgx transaction: pgxTx{tx: tx}.
type pgxTx struct {
	driver.Tx // marks it as a transaction, and is never called
	tx        pgx.Tx
}

func (t pgxTx) ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error) {
	tag, err := t.tx.Exec(ctx, query, args...)
	return driver.RowsAffected(tag.RowsAffected()), err
}

func openNativePgx(t *testing.T) (*pgxpool.Pool, *sqlstore.Store) {
	ctx := t.Context()
	pool, err := pgxpool.New(ctx, servers.PostgresURL(t))
	require.NoError(t, err)
	t.Cleanup(pool.Close)

	db := stdlib.OpenDBFromPool(pool) // leave SetMaxIdleConns alone: an idle connection here is lost to pool
	store, err := sqlstore.New(ctx, db, sqlstore.Config{Dialect: sqlstore.PostgreSQL})

	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return pool, store
}

func TestSuitesThroughPgxpool(t *testing.T) {
	pool, store := openNativePgx(t)
	protecttest.StoreSuite{Store: store}.Run(t)
	protecttest.LimiterSuite{New: func(*testing.T) protect.Limiter { return store }}.Run(t)
	assert.Zero(t, pool.Stat().AcquiredConns(), "the store keeps none of the host's connections")
}

func TestNativePgxTransactionAndJoin(t *testing.T) {
	pool, store := openNativePgx(t)
	gate, ctx, errUndo := protecttest.NewGate(t, protect.Config{Store: store}), t.Context(), errors.New("undo")
	record, err := gate.Prepare(ctx, protect.Change{Password: "hunter2"})
	require.NoError(t, err)
	for _, c := range []struct {
		then, want error
		protected  bool
	}{{errUndo, errUndo, false}, {nil, nil, true}, {nil, protect.ErrConflict, true}} {
		assert.ErrorIs(t, pgx.BeginFunc(ctx, pool, func(tx pgx.Tx) error {
			return errors.Join(store.CreateTx(ctx, pgxTx{tx: tx}, launch.ID, record), c.then)
		}), c.want)
		var joined protect.Record
		require.NoError(t, pool.QueryRow(ctx, "SELECT (SELECT record FROM protect_records WHERE link_id = $1)", launch.ID).Scan(&joined))
		status, err := gate.DescribeRecord(ctx, launch, joined)
		require.NoError(t, err)
		assert.Equal(t, c.protected, status.Protected())
	}
}
