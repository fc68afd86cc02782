package creating

import (
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gorm.io/gorm"

	"github.com/protect/protect"
	"github.com/protect/protect/store/sqlstore"
)

var errChangedMind = errors.New("the host changed its mind")

func (s *rig) prepare(t *testing.T) protect.Record {
	record, err := s.gate.Prepare(t.Context(), locked)
	require.NoError(t, err)
	return record
}

func TestRollbackLeavesNothing(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		s, ctx := newRig(t, d, numberAsID, false), t.Context()
		kept, record := s.add(t, "kept", locked), s.prepare(t)
		tx, err := s.db.BeginTx(ctx, nil)
		require.NoError(t, err)
		id, err := sqlHost{s}.insertLink(ctx, tx, "undone", destination)
		require.NoError(t, err)
		assert.ErrorContains(t, s.store.PutTx(ctx, tx, id, protect.Record{}), "zero Record")
		assert.NoError(t, s.store.PutTx(ctx, tx, id, record))
		assert.NoError(t, s.store.DeleteTx(ctx, tx, kept.link.ID))
		require.NoError(t, tx.Rollback())

		assert.Equal(t, 1, s.count(t, "links"))
		assert.Equal(t, 1, s.count(t, "protect_records"))
		assert.Equal(t, kept, s.read(t, "kept"))
	})
}

func TestGORMTransactions(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		s, ctx := newRig(t, d, numberAsID, true), t.Context()
		for i, prepared := range []bool{false, true} {
			db := s.orm.Session(&gorm.Session{PrepareStmt: prepared})
			create := func(code string, outcome error) func(*gorm.DB) error {
				record := s.prepare(t)
				return func(tx *gorm.DB) error {
					link := Link{Code: fmt.Sprint(code, i), URL: destination}
					require.NoError(t, tx.Create(&link).Error)
					require.NoError(t, s.store.PutTx(ctx, tx.Statement.ConnPool, fmt.Sprint(link.ID), record))
					return outcome
				}
			}
			require.ErrorIs(t, db.Transaction(create("undone", errChangedMind)), errChangedMind)
			require.NoError(t, db.Transaction(func(tx *gorm.DB) error {
				require.NoError(t, tx.Transaction(create("nested", nil)))
				require.ErrorIs(t, tx.Transaction(create("nested-undone", errChangedMind)), errChangedMind)
				return nil
			}))
			assert.Equal(t, 401, s.visit(get(fmt.Sprint("nested", i))))
			assert.Equal(t, i+1, s.count(t, "links"))
			assert.Equal(t, i+1, s.count(t, "protect_records"))
		}
	})
}

func TestPoolIsNoTransaction(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		s := newRig(t, d, codeAsID, true)
		kept := s.add(t, "kept", locked)
		for _, pool := range []sqlstore.Tx{nil, s.db, s.orm.Statement.ConnPool, s.orm.Session(&gorm.Session{PrepareStmt: true}).Statement.ConnPool} {
			assert.ErrorContains(t, s.store.PutTx(t.Context(), pool, "kept", s.prepare(t)), "not a transaction")
			assert.ErrorContains(t, s.store.DeleteTx(t.Context(), pool, "kept"), "not a transaction")
		}
		assert.Equal(t, kept, s.read(t, "kept"))
	})
}
