package sqlstore

import (
	"cmp"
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

// maxUnpooledReads keeps reads that cannot be shared from opening a connection each.
const maxUnpooledReads = 16

var errUnproven = errors.New("sqlstore: the database's answer is not a fresh one to this query; " +
	"MySQL needs autocommit=1, and docs/storage.md has the settings for a pooler")

// table is a SELECT of keys, values and numbers. Its last row has no key, and the proof.
type table string

const (
	proofRow            = " UNION ALL SELECT NULL, NULL, {proof}"
	recordsQuery  table = "SELECT link_id, record, 0 FROM protect_records WHERE link_id IN {keys}" + proofRow
	countersQuery table = "SELECT name, state, {now} FROM protect_counters WHERE name IN {keys}" + proofRow
	// oneRecordQuery has its value in the proof's row. A UNION costs a lone visitor a fifth more.
	oneRecordQuery table = "SELECT NULL AS k, (SELECT record FROM protect_records WHERE link_id IN {keys}) AS r, {proof}"
)

// answer is a read's result. A key that is not in values is proven absent.
type answer struct {
	values map[string][]byte
	now    int64 // the database's clock, if any counter was found
}

type querier interface {
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// read fetches rows by their keys, which must be sorted, outside any transaction.
func (s *Store) read(ctx context.Context, from table, keys []string) (answer, error) {
	if s.poolIsUnbounded {
		slot, err := s.semaphores.Acquire(ctx, queue.Limit{Kind: "reads", Size: maxUnpooledReads})
		if err != nil {
			return answer{}, err
		}
		defer slot.Release()
	}
	var found answer
	err := s.call(ctx, func() (err error) {
		found, err = s.readOn(ctx, s.db, from, keys)
		return err
	})
	if err != nil {
		return answer{}, err
	}
	return found, nil
}

// readOn never takes "no row" for "none stored". Each query also selects a
// number drawn for it, and an answer without that number is an error: it was cut
// short, or it belongs to another statement.
func (s *Store) readOn(ctx context.Context, on querier, from table, keys []string) (answer, error) {
	nonce := newNonce()
	rows, err := s.query(ctx, on, from, keys, nonce)
	if err != nil {
		return answer{}, err
	}
	defer func() { _ = rows.Close() }()
	found, proven := answer{values: map[string][]byte{}}, false
	for rows.Next() {
		var key sql.NullString
		var value sql.Null[[]byte]
		var number int64
		if err := rows.Scan(&key, &value, &number); err != nil {
			return answer{}, cmp.Or(ctx.Err(), errUnproven) // err could quote what the row holds
		}
		if !key.Valid {
			if proven = number == nonce; value.Valid {
				found.values[keys[0]] = value.V
			}
			continue
		}
		if _, asked := slices.BinarySearch(keys, key.String); !asked {
			return answer{}, fmt.Errorf("%w, or a key column does not compare byte for byte", errUnproven)
		}
		found.values[key.String], found.now = value.V, number
	}
	if err := rows.Err(); err != nil {
		return answer{}, err
	}
	if !proven {
		return answer{}, errUnproven
	}
	return found, nil
}

func newNonce() int64 { return 1 + rand.Int64N(1<<62) }

// readShape names one of the few statements that take keys as parameters.
type readShape struct {
	from table
	keys int // a power of two
}

func (s *Store) query(ctx context.Context, on querier, from table, keys []string, nonce int64) (*sql.Rows, error) {
	if !s.driver.bindsSafely {
		before, after := s.aroundKeys(from, strconv.FormatInt(nonce, 10))
		return on.QueryContext(ctx, s.grammar.query(before)+s.grammar.literals(keys)+after)
	}
	shape := readShape{from, 1 << bits.Len(uint(len(keys)-1))}
	args := make([]any, shape.keys, shape.keys+1)
	for i := range args {
		args[i] = keys[min(i, len(keys)-1)]
	}
	known, ok := s.statements.Load(shape)
	if !ok {
		before, after := s.aroundKeys(from, "?")
		text := s.grammar.query(before + "(?" + strings.Repeat(", ?", shape.keys-1) + ")" + after)
		known, _ = s.statements.LoadOrStore(shape, &statement{text: text})
	}
	// A transaction holds its connection, and the pool may have no other to prepare on.
	if s.grammar.embedded && on == querier(s.db) {
		return known.(*statement).queryPrepared(ctx, s.db, append(args, nonce))
	}
	return on.QueryContext(ctx, known.(*statement).text, append(args, nonce)...)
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
			_ = prepared.Close()
		}
	}
	return st.prepared.Load().QueryContext(ctx, args...)
}

func (s *Store) aroundKeys(from table, nonce string) (before, after string) {
	before, after, _ = strings.Cut(string(from), "{keys}")
	return before, strings.TrimSuffix(after, "{proof}") + strings.Replace(s.grammar.proof, "{nonce}", nonce, 1)
}
