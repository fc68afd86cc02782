package sqlstore

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"fmt"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/backend"
)

// Tx is the host's own transaction, on the store's database: a [*sql.Tx], or
// tx.Statement.ConnPool inside GORM's Transaction.
type Tx interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
}

// CreateTx is for a host that upserts its links, or whose codes are their IDs;
// others use [Store.PutTx]. It never overwrites: if the ID has a record, it
// returns [protect.ErrConflict] and the transaction can go on.
func (s *Store) CreateTx(ctx context.Context, tx Tx, linkID string, record protect.Record) error {
	data, err := record.MarshalBinary()
	if err != nil {
		return err
	}
	return conflictIfNoRow(s.execTx(ctx, tx, linkID, s.grammar.insertRecord, record.Revision(), data))
}

// PutTx writes a new link's record, from [protect.Gate.Prepare], in the host's
// transaction, so that a link and its protection appear together or not at all.
// It replaces whatever an earlier link with that ID left behind. The gate's
// audit trail does not see it.
//
// Call it only after a plain INSERT of the link has succeeded. After an upsert
// it would replace the password of a link that was merely edited: use
// [Store.CreateTx] there.
func (s *Store) PutTx(ctx context.Context, tx Tx, linkID string, record protect.Record) error {
	data, err := record.MarshalBinary()
	if err != nil {
		return err
	}
	_, err = s.execTx(ctx, tx, linkID, s.grammar.replaceRecord, record.Revision(), data)
	return err
}

// DeleteTx removes a link's record in the transaction that deletes the link. The
// gate's audit trail does not see it.
func (s *Store) DeleteTx(ctx context.Context, tx Tx, linkID string) error {
	_, err := s.execTx(ctx, tx, linkID, "DELETE FROM protect_records WHERE link_id = ?")
	return err
}

// execTx runs a statement whose last parameter is the link's ID.
func (s *Store) execTx(ctx context.Context, tx Tx, linkID, statement string, args ...any) (sql.Result, error) {
	// A pool or a connection has the method too, and would leave the link public for a moment.
	if _, ok := tx.(driver.Tx); !ok {
		return nil, fmt.Errorf("sqlstore: tx is a %T, not a transaction; "+
			"begin one, and write the link's row in it too", tx)
	}
	if err := backend.CheckLinkID(linkID); err != nil {
		return nil, &protect.InputError{Field: "link", Reason: err.Error()}
	}
	return tx.ExecContext(ctx, s.grammar.query(statement), append(args, linkID)...)
}
