package sqlstore

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"fmt"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/linkid"
)

// Tx is the host's own transaction, on the store's database: a [*sql.Tx], or
// tx.Statement.ConnPool inside GORM's Transaction.
type Tx interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
}

// PutTx writes a record from [protect.Gate.Prepare] in the host's transaction, so
// that a link and its protection appear together or not at all. Call it once the
// link's own INSERT has succeeded: it replaces whatever an earlier link with that
// ID left behind. The gate's audit trail does not see it.
func (s *Store) PutTx(ctx context.Context, tx Tx, linkID string, record protect.Record) error {
	data, err := record.MarshalBinary()
	if err != nil {
		return err
	}
	return s.execTx(ctx, tx, linkID, s.grammar.replaceRecord, record.Revision(), data)
}

// DeleteTx removes a link's record in the transaction that deletes the link. The
// gate's audit trail does not see it.
func (s *Store) DeleteTx(ctx context.Context, tx Tx, linkID string) error {
	return s.execTx(ctx, tx, linkID, "DELETE FROM protect_records WHERE link_id = ?")
}

// execTx runs a statement whose last parameter is the link's ID.
func (s *Store) execTx(ctx context.Context, tx Tx, linkID, statement string, args ...any) error {
	// A pool or a connection has the method too, and would leave the link public for a moment.
	if _, ok := tx.(driver.Tx); !ok {
		return fmt.Errorf("sqlstore: tx is a %T, not a transaction; begin one, and write the link's row in it too", tx)
	}
	if err := linkid.Check(linkID); err != nil {
		return &protect.InputError{Field: "link", Reason: err.Error()}
	}
	_, err := tx.ExecContext(ctx, s.grammar.query(statement), append(args, linkID)...)
	return err
}
