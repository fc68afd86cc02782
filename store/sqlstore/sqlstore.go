// Package sqlstore keeps records and guess counters in SQLite, PostgreSQL or
// MySQL/MariaDB, through a [*sql.DB] that the host opens. It imports no driver.
package sqlstore

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/detach"
	"github.com/protect/protect/internal/turns"
)

// Config configures a [Store].
type Config struct {
	// Dialect is required.
	Dialect Dialect
	// SkipMigrations leaves the schema to the host, which applies [Migrations]
	// with its own tool. New then only checks the version.
	SkipMigrations bool
	// Logger receives warnings, such as of a missing grant. Default [slog.Default].
	Logger *slog.Logger
}

// Store is a [protect.Store] and a [protect.Limiter]. A gate that is given it as
// its Store uses it as both. Expired counters are cleared as it is used.
type Store struct {
	db      *sql.DB
	grammar grammar
	driver  driverTraits
	logger  *slog.Logger
	// writers keeps this process to one connection per contended lock.
	writers *turns.Queues
	// statements has the text of each read with parameters, by readShape.
	statements *sync.Map

	admitted  atomic.Int64
	lastSweep atomic.Int64 // Unix seconds
}

// New creates or upgrades the schema, which is safe when replicas start
// together, checks the user's grants, and returns a store. db must reach the
// primary, never a read replica, and stays the host's to close.
func New(ctx context.Context, db *sql.DB, cfg Config) (*Store, error) {
	if db == nil {
		return nil, errors.New("sqlstore: db is nil; open one with sql.Open")
	}
	g, err := grammarOf(cfg.Dialect)
	if err != nil {
		return nil, err
	}
	s := &Store{db: db, grammar: g, logger: cmp.Or(cfg.Logger, slog.Default()), writers: turns.New(1), statements: new(sync.Map)}
	if err := detach.Run(ctx, func() error { return s.prepare(ctx, cfg) }); err != nil {
		return nil, fmt.Errorf("sqlstore: %w", err)
	}
	return s, nil
}

// Get implements [protect.Store].
func (s *Store) Get(ctx context.Context, linkID string) (record protect.Record, err error) {
	found, err := s.read(ctx, records, []string{linkID})
	if err != nil {
		return record, err
	}
	data, ok := found.values[linkID]
	if !ok {
		return record, protect.ErrNotFound
	}
	err = record.UnmarshalBinary(data)
	return record, err
}

// Put implements [protect.Store].
func (s *Store) Put(ctx context.Context, linkID string, record protect.Record, previous int64) error {
	data, err := record.MarshalBinary()
	if err != nil {
		return err
	}
	query, args := s.grammar.insertRecord, []any{record.Revision(), data, linkID}
	if previous != 0 {
		query, args = "UPDATE protect_records SET revision = ?, record = ? WHERE link_id = ? AND revision = ?", append(args, previous)
	}
	var changed int64
	err = s.transact(ctx, "record "+linkID, func(tx *sql.Conn) error {
		result, err := tx.ExecContext(ctx, s.grammar.query(query), args...)
		if err == nil {
			changed, err = result.RowsAffected()
		}
		return err
	})
	if err == nil && changed == 0 {
		return protect.ErrConflict
	}
	return err
}

// Delete implements [protect.Store].
func (s *Store) Delete(ctx context.Context, linkID string) error {
	return s.transact(ctx, "record "+linkID, func(tx *sql.Conn) error {
		return execAll(ctx, tx, "DELETE FROM protect_records WHERE link_id = "+s.grammar.literal(linkID))
	})
}
