package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/protect/protect/internal/queue"
)

// maxUnpooledReads bounds the reads under way on a pool that the host has left unbounded. With more,
// a burst of reads that cannot be shared could use up the server's connections. With fewer, they
// would wait for each other's round trips.
const maxUnpooledReads = 16

var errUnproven = errors.New("sqlstore: the database's response is not a fresh one to this query; " +
	"MySQL needs autocommit=1, and docs/storage.md has the settings for a pooler")

// keyedQuery is a SELECT of a key, a value and a number, for the rows with certain keys. One more
// row has NULL for its key, and the proof for its number.
type keyedQuery string

const (
	proofRow = " UNION ALL SELECT NULL, NULL, {proof}"

	recordsQuery  keyedQuery = "SELECT link_id, record, 0 FROM protect_records WHERE link_id IN {keys}" + proofRow
	countersQuery keyedQuery = "SELECT name, state, {now} FROM protect_counters WHERE name IN {keys}" + proofRow
	// oneRecordQuery has only the proof's row, with the record as its value. A UNION would make
	// a lone visitor's read a fifth slower.
	oneRecordQuery keyedQuery = "SELECT NULL AS k, " +
		"(SELECT record FROM protect_records WHERE link_id IN {keys}) AS r, {proof}"
)

// readResult is what a keyedQuery found. A key that is not in values is proven absent.
type readResult struct {
	values map[string][]byte
	now    int64 // the database's clock, if any counter was found
}

type querier interface {
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// read fetches rows by their keys, which must be sorted, outside any transaction.
func (s *Store) read(ctx context.Context, query keyedQuery, keys []string) (readResult, error) {
	if s.poolIsUnbounded {
		slot, err := s.semaphores.Acquire(ctx, queue.Limit{Kind: "reads", Size: maxUnpooledReads})
		if err != nil {
			return readResult{}, err
		}
		defer slot.Release()
	}
	var found readResult
	err := s.call(ctx, func() (err error) {
		found, err = s.readOn(ctx, s.db, query, keys)
		return err
	})
	if err != nil {
		return readResult{}, err
	}
	return found, nil
}

// readOn runs a keyedQuery.
//
// A missing row makes a link public, so "no row came back" is not enough. Rows can also be missing
// because a response was cut short, or because a pooler gave us the response to another statement.
// Each query therefore selects a random number too, and a response without it is an error.
func (s *Store) readOn(ctx context.Context, on querier, query keyedQuery, keys []string) (readResult, error) {
	nonce := newNonce()
	rows, err := s.query(ctx, on, query, keys, nonce)
	if err != nil {
		return readResult{}, err
	}
	defer func() { _ = rows.Close() }()

	found := readResult{values: make(map[string][]byte, len(keys))}
	proven := false
	var key sql.NullString
	var value sql.Null[[]byte]
	var number int64
	for rows.Next() {
		// Scan's own error is not returned, as it could quote the row's hash.
		if rows.Scan(&key, &value, &number) != nil {
			return readResult{}, unprovenUnlessEnded(ctx)
		}
		if !key.Valid {
			proven = number == nonce
			if value.Valid { // as in oneRecordQuery
				found.values[keys[0]] = value.V
			}
			continue
		}
		if _, wanted := slices.BinarySearch(keys, key.String); !wanted {
			return readResult{}, fmt.Errorf("%w, or a key column does not compare byte for byte", errUnproven)
		}
		found.values[key.String] = value.V
		found.now = number
	}
	if err := rows.Err(); err != nil {
		return readResult{}, err
	}
	if !proven {
		return readResult{}, errUnproven
	}
	return found, nil
}

func unprovenUnlessEnded(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	return errUnproven
}

func newNonce() int64 { return 1 + rand.Int64N(1<<62) }

func (s *Store) query(
	ctx context.Context, on querier, query keyedQuery, keys []string, nonce int64,
) (*sql.Rows, error) {
	if !s.driver.bindsSafely {
		before, after := s.aroundKeys(query, strconv.FormatInt(nonce, 10))
		return on.QueryContext(ctx, s.grammar.query(before)+s.grammar.literals(keys)+after)
	}

	// The last key is repeated to make their number a power of two. So a process has only a few
	// statements to prepare, whatever the sizes of its batches.
	shape := readShape{query: query, keys: 1 << bits.Len(uint(len(keys)-1))}
	args := make([]any, 0, shape.keys+1)
	for i := range shape.keys {
		args = append(args, keys[min(i, len(keys)-1)])
	}
	args = append(args, nonce)

	statement := s.statementFor(shape)
	// In a transaction the statement is not prepared: that needs a second connection, and the pool
	// may have only the one.
	if s.grammar.embedded && on == querier(s.db) {
		return statement.queryPrepared(ctx, s.db, args)
	}
	return on.QueryContext(ctx, statement.text, args...)
}

// aroundKeys returns the text before and after a query's keys, with the proof filled in.
func (s *Store) aroundKeys(query keyedQuery, nonce string) (before, after string) {
	before, after, _ = strings.Cut(string(query), "{keys}")
	proof := strings.Replace(s.grammar.proof, "{nonce}", nonce, 1)
	return before, strings.TrimSuffix(after, "{proof}") + proof
}

// readShape names one of the statements that take keys as parameters.
type readShape struct {
	query keyedQuery
	keys  int // a power of two
}

func (s *Store) statementFor(shape readShape) *statement {
	known, ok := s.statements.Load(shape)
	if !ok {
		before, after := s.aroundKeys(shape.query, "?")
		placeholders := "(?" + strings.Repeat(", ?", shape.keys-1) + ")"
		known, _ = s.statements.LoadOrStore(shape, &statement{text: s.grammar.query(before + placeholders + after)})
	}
	return known.(*statement)
}

// statement is kept prepared on SQLite, where compiling a read costs more than
// running it. It ends with the pool.
type statement struct {
	text     string
	prepared atomic.Pointer[sql.Stmt]
}

func (st *statement) queryPrepared(ctx context.Context, db *sql.DB, args []any) (*sql.Rows, error) {
	if st.prepared.Load() == nil {
		prepared, err := db.PrepareContext(ctx, st.text)
		if err != nil {
			return nil, err
		}
		if !st.prepared.CompareAndSwap(nil, prepared) {
			_ = prepared.Close() // another call was quicker
		}
	}
	return st.prepared.Load().QueryContext(ctx, args...)
}
