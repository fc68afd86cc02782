// Package ownstore is an example of a [protect.Store] that keeps each record in
// the row of a host's existing links table. It is written for SQLite.
package ownstore

import (
	"context"
	"database/sql"
	"fmt"

	"github.com/protect/protect"
)

// Migration adds the two columns that a store needs. Revision 0 means no record.
const Migration = `
ALTER TABLE links ADD COLUMN protection BLOB;
ALTER TABLE links ADD COLUMN protection_revision INTEGER NOT NULL DEFAULT 0;`

// Store keeps records in the table links, whose id must compare byte for byte.
type Store struct{ DB *sql.DB }

// Get implements [protect.Store].
func (s Store) Get(ctx context.Context, linkID string) (record protect.Record, err error) {
	var found int
	var data []byte
	err = s.DB.QueryRowContext(ctx,
		"SELECT COUNT(*), MAX(protection) FROM links WHERE id = ? AND protection_revision <> 0", linkID).Scan(&found, &data)
	if err == nil && found == 0 {
		// This makes the link public, so it takes a row that says so. No row is an error.
		return record, protect.ErrNotFound
	}
	if err == nil {
		err = record.UnmarshalBinary(data)
	}
	return record, err
}

// Put implements [protect.Store]. The link's row must exist.
func (s Store) Put(ctx context.Context, linkID string, record protect.Record, previous int64) error {
	data, err := record.MarshalBinary()
	if err != nil {
		return err
	}
	result, err := s.DB.ExecContext(ctx,
		"UPDATE links SET protection = ?, protection_revision = ? WHERE id = ? AND protection_revision = ?",
		data, record.Revision(), linkID, previous)
	if err != nil {
		return err
	}
	if changed, err := result.RowsAffected(); err != nil || changed == 1 {
		return err
	}
	// The gate retries after a conflict, which would not help a link without a row.
	if err := s.DB.QueryRowContext(ctx, "SELECT 1 FROM links WHERE id = ?", linkID).Scan(new(int)); err != nil {
		return fmt.Errorf("finding link %q: %w", linkID, err)
	}
	return protect.ErrConflict
}

// Delete implements [protect.Store].
func (s Store) Delete(ctx context.Context, linkID string) error {
	_, err := s.DB.ExecContext(ctx, "UPDATE links SET protection = NULL, protection_revision = 0 WHERE id = ?", linkID)
	return err
}
