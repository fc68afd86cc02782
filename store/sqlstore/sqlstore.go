// Package sqlstore keeps records and guess counters in SQLite, PostgreSQL or
// MySQL/MariaDB, through a [*sql.DB] that the host opens. It imports no driver.
package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/turns"
)

// Config configures a [Store].
type Config struct {
	// Dialect is required.
	Dialect Dialect
	// SkipMigrations leaves the schema to the host, which applies [Migrations]
	// with its own tool. New then only checks the version.
	SkipMigrations bool
}

// Store is a [protect.Store] and a [protect.Limiter]. A gate that is given it as
// its Store uses it as both. Expired counters are cleared as it is used.
type Store struct {
	db      *sql.DB
	grammar grammar
	// writers keeps this process to one connection per contended lock.
	writers *turns.Queues

	selectRecord, insertRecord, updateRecord, deleteRecord string

	steps     atomic.Int64
	lastSweep atomic.Int64 // Unix seconds
}

// New creates or upgrades the schema, which is safe when replicas start
// together, and returns a store. db must reach the primary, never a read replica,
// and stays the host's to close.
func New(ctx context.Context, db *sql.DB, cfg Config) (*Store, error) {
	if db == nil {
		return nil, errors.New("sqlstore: db is nil; open one with sql.Open")
	}
	g, err := grammarOf(cfg.Dialect)
	if err != nil {
		return nil, err
	}
	s := &Store{
		db: db, grammar: g, writers: turns.New(1),
		selectRecord: g.query("SELECT record FROM protect_records WHERE link_id = ?"),
		insertRecord: g.query(g.insertRecord),
		updateRecord: g.query("UPDATE protect_records SET revision = ?, record = ? WHERE link_id = ? AND revision = ?"),
		deleteRecord: g.query("DELETE FROM protect_records WHERE link_id = ?"),
	}
	if err := s.prepareSchema(ctx, cfg); err != nil {
		return nil, fmt.Errorf("sqlstore: %w", err)
	}
	return s, nil
}

// Get implements [protect.Store].
func (s *Store) Get(ctx context.Context, linkID string) (record protect.Record, err error) {
	var data []byte
	err = retry(ctx, func() error { return s.db.QueryRowContext(ctx, s.selectRecord, linkID).Scan(&data) })
	if errors.Is(err, sql.ErrNoRows) {
		return record, protect.ErrNotFound
	}
	if err == nil {
		err = record.UnmarshalBinary(data)
	}
	return record, err
}

// Put implements [protect.Store].
func (s *Store) Put(ctx context.Context, linkID string, record protect.Record, previous int64) error {
	data, err := record.MarshalBinary()
	if err != nil {
		return err
	}
	query, args := s.insertRecord, []any{record.Revision(), data, linkID}
	if previous != 0 {
		query, args = s.updateRecord, append(args, previous)
	}
	result, err := s.exec(ctx, "record "+linkID, query, args...)
	if err != nil {
		return err
	}
	changed, err := result.RowsAffected()
	if err == nil && changed == 0 {
		return protect.ErrConflict
	}
	return err
}

// Delete implements [protect.Store].
func (s *Store) Delete(ctx context.Context, linkID string) error {
	_, err := s.exec(ctx, "record "+linkID, s.deleteRecord, linkID)
	return err
}
