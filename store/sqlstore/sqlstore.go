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

// batchSize is the most calls that share a round trip. Their parameters must stay under the 999 that
// any SQLite allows. With fewer, a crowd would take more round trips.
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

	granted   atomic.Int64 // attempts, counted to time the sweeps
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
	s := &Store{
		db:              db,
		grammar:         g,
		logger:          cmp.Or(cfg.Logger, slog.Default()),
		poolIsUnbounded: db.Stats().MaxOpenConnections == 0,
	}
	s.reads = queue.Batcher[lookUp]{Send: s.lookUpAll, Size: batchSize, ReadOf: lookUp.name}
	s.steps = queue.Batcher[step]{Send: s.takeSteps, Size: batchSize}
	if err := backend.Await(ctx, func() error { return s.prepare(ctx, cfg) }); err != nil {
		return nil, fmt.Errorf("sqlstore: %w", err)
	}
	return s, nil
}

// Get implements [protect.Store].
func (s *Store) Get(ctx context.Context, linkID string) (protect.Record, error) {
	// A client's error must never pass for our word that there is no record.
	result, err := s.reads.Do(ctx, "", lookUp{linkID: strings.Clone(linkID)})
	if err != nil {
		return protect.Record{}, backend.TextOnly(err, protect.ErrNotFound)
	}
	if result.err != nil {
		return protect.Record{}, backend.TextOnly(result.err, protect.ErrNotFound)
	}
	if !result.found {
		return protect.Record{}, protect.ErrNotFound
	}
	var record protect.Record
	err = record.UnmarshalBinary(result.record)
	return record, err
}

// lookUp is one call of Get, and its result.
type lookUp struct {
	linkID string
	found  bool
	record []byte
	err    error // for this link alone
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

	result, err := s.read(ctx, query, ids)
	// One ID that the database's encoding cannot hold fails the whole query, and must not fail the others.
	if len(all) > 1 && isDataException(err) {
		for i := range all {
			all[i].err = s.lookUpAll(ctx, all[i:i+1])
		}
		return nil
	}
	if err != nil {
		return err
	}
	for i := range all {
		all[i].record, all[i].found = result.values[all[i].linkID]
	}
	return nil
}

// Put implements [protect.Store].
func (s *Store) Put(ctx context.Context, linkID string, record protect.Record, previous int64) error {
	data, err := record.MarshalBinary()
	if err != nil {
		return err
	}
	query := s.grammar.insertRecord
	args := []any{record.Revision(), data, linkID}
	if previous != 0 {
		query = "UPDATE protect_records SET revision = ?, record = ? WHERE link_id = ? AND revision = ?"
		args = append(args, previous)
	}
	return s.transact(ctx, "record "+linkID, func(tx *sql.Conn) error {
		return conflictIfNoRow(tx.ExecContext(ctx, s.grammar.query(query), args...))
	})
}

func conflictIfNoRow(result sql.Result, err error) error {
	if err != nil {
		return err
	}
	changed, err := result.RowsAffected()
	if err != nil {
		return err
	}
	if changed == 0 {
		return protect.ErrConflict
	}
	return nil
}

// Delete implements [protect.Store].
func (s *Store) Delete(ctx context.Context, linkID string) error {
	// The ID is not a parameter. lib/pq would leave the statement on a pooler's connection, where
	// another client's next parameter could run it and delete a record.
	return s.transact(ctx, "record "+linkID, func(tx *sql.Conn) error {
		return execAll(ctx, tx, "DELETE FROM protect_records WHERE link_id = "+s.grammar.literal(linkID))
	})
}
