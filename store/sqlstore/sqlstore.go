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
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/backend"
	"github.com/protect/protect/internal/queue"
)

// batchSize is under the 999 parameters that any SQLite allows.
const batchSize = 256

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

// Store is a [protect.Store] and a [protect.LockoutLimiter]. A gate that is given it as
// its Store uses it as both. Calls that arrive together share their round trips to the
// database, and expired counters are cleared as it is used.
type Store struct {
	db      *sql.DB
	grammar grammar
	driver  driverTraits
	logger  *slog.Logger

	poolIsUnbounded bool
	semaphores      queue.Semaphores // keep waiting calls from each taking a connection
	// statements has each read with parameters, by readShape.
	statements sync.Map
	reads      queue.Batcher[lookUp]
	steps      queue.Batcher[step]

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
	s := &Store{db: db, grammar: g, logger: cmp.Or(cfg.Logger, slog.Default()), poolIsUnbounded: db.Stats().MaxOpenConnections == 0}
	s.reads = queue.Batcher[lookUp]{Send: s.lookUpAll, Size: batchSize, ReadOf: lookUp.name}
	s.steps = queue.Batcher[step]{Send: s.takeSteps, Size: batchSize}
	if err := backend.Await(ctx, func() error { return s.prepare(ctx, cfg) }); err != nil {
		return nil, fmt.Errorf("sqlstore: %w", err)
	}
	return s, nil
}

// Get implements [protect.Store].
func (s *Store) Get(ctx context.Context, linkID string) (record protect.Record, err error) {
	found, err := s.reads.Do(ctx, "", lookUp{linkID: strings.Clone(linkID)})
	if err = cmp.Or(err, found.err); err == nil {
		err = record.UnmarshalBinary(found.record)
	}
	return record, err
}

// lookUp is one call of Get, and its result.
type lookUp struct {
	linkID string
	record []byte
	err    error // for this link alone, such as ErrNotFound
}

func (l lookUp) name() string { return l.linkID }

func (s *Store) lookUpAll(ctx context.Context, all []lookUp) error {
	ids := make([]string, len(all))
	for i := range all {
		ids[i] = all[i].linkID
	}
	slices.Sort(ids)
	query := recordsQuery
	if len(ids) == 1 {
		query = oneRecordQuery
	}
	found, err := s.read(ctx, query, ids)
	if len(all) > 1 && strings.HasPrefix(sqlState(err), "22") {
		// An ID that the database's encoding cannot hold must fail nobody else.
		for i := range all {
			if err := s.lookUpAll(ctx, all[i:i+1]); err != nil {
				all[i].err = err
			}
		}
		return nil
	}
	if err != nil {
		return err
	}
	for i := range all {
		var stored bool
		if all[i].record, stored = found.values[all[i].linkID]; !stored {
			all[i].err = protect.ErrNotFound
		}
	}
	return nil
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
	return s.transact(ctx, "record "+linkID, func(tx *sql.Conn) error {
		return conflictIfNoRow(tx.ExecContext(ctx, s.grammar.query(query), args...))
	})
}

func conflictIfNoRow(result sql.Result, err error) error {
	if err != nil {
		return err
	}
	if changed, err := result.RowsAffected(); err != nil || changed > 0 {
		return err
	}
	return protect.ErrConflict
}

// Delete implements [protect.Store].
func (s *Store) Delete(ctx context.Context, linkID string) error {
	return s.transact(ctx, "record "+linkID, func(tx *sql.Conn) error {
		return execAll(ctx, tx, "DELETE FROM protect_records WHERE link_id = "+s.grammar.literal(linkID))
	})
}
