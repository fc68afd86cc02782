package sqlstore

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/protect/protect/internal/backend"
	"github.com/protect/protect/internal/queue"
)

// transactionSQL is the statements around work that holds a lock on one connection.
//
// They are used in place of [sql.Tx], whose Commit and Rollback take no context. With MySQL's
// driver, those would wait for ever on a hung server.
type transactionSQL struct {
	begin           []string
	finish, abandon string
}

// transact runs step in a transaction, once this process has no other under way for that lock.
// Waiting here, and not in the database, keeps each waiting call from taking a connection.
//
// Even a single statement gets a transaction. That keeps a pooler from giving the connection away
// between a driver's parse and its bind, and on SQLite it keeps readers from starving the commit.
func (s *Store) transact(ctx context.Context, lock string, step func(*sql.Conn) error) error {
	if s.grammar.embedded {
		lock = ""
	}
	slot, err := s.semaphores.Acquire(ctx, queue.Limit{Kind: "writes", Key: lock, Size: 1})
	if err != nil {
		return err
	}
	defer slot.Release()
	return s.call(ctx, func() error { return s.within(ctx, s.grammar.transaction, step) })
}

// call runs work, and runs it again whenever it loses to another connection, until ctx ends. After
// an error, work may still be running, so the caller must not read what it writes.
func (s *Store) call(ctx context.Context, work func() error) error {
	if s.driver.heedsDeadlines {
		return retry(ctx, work)
	}
	return backend.Await(ctx, func() error { return retry(ctx, work) })
}

// within runs work on one connection, between the given statements.
func (s *Store) within(ctx context.Context, around transactionSQL, work func(*sql.Conn) error) error {
	conn, err := s.db.Conn(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	finished := false
	defer func() {
		if !finished {
			s.abandon(ctx, conn, around.abandon)
		}
	}()

	if err := execAll(ctx, conn, around.begin...); err != nil {
		return err
	}
	if err := work(conn); err != nil {
		return err
	}
	// A caller who has given up must not be surprised by a late commit.
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := s.finish(ctx, conn, around.finish); err != nil {
		return err
	}
	finished = true
	return nil
}

func (s *Store) finish(ctx context.Context, conn *sql.Conn, statement string) error {
	if !s.grammar.embedded {
		return execAll(ctx, conn, statement)
	}
	// Without WAL, SQLite's commit fails while anybody is reading. Repeating only the commit keeps
	// new readers out meanwhile. Starting the transaction again would let a stream of them starve it.
	return retry(ctx, func() error { return execAll(ctx, conn, statement) })
}

// abandon makes sure that conn does not go back to the pool holding a lock. If the rollback fails,
// the connection is discarded.
func (s *Store) abandon(ctx context.Context, conn *sql.Conn, statement string) {
	// Discarding a connection would lose an in-memory SQLite database, so there the rollback gets
	// time of its own.
	if s.grammar.embedded {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
	}
	if execAll(ctx, conn, statement) == nil {
		return
	}
	// SQLite refuses a rollback only when there is nothing to undo. If it has not timed out, as a
	// hung libSQL server would, the connection is sound.
	if s.grammar.embedded && ctx.Err() == nil {
		return
	}
	_ = conn.Raw(func(any) error { return driver.ErrBadConn })
}

func execAll(ctx context.Context, conn *sql.Conn, statements ...string) error {
	for _, statement := range statements {
		if _, err := conn.ExecContext(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

// retry repeats a step that lost to another connection and so had no effect.
func retry(ctx context.Context, step func() error) error {
	const patience = 30 * time.Second // for a context with no deadline
	began := time.Now()
	for {
		err := step()
		if err == nil || !lostToAnother(err) || time.Since(began) > patience {
			return err
		}
		// Waits grow, so that a crowd of losers leaves the CPU to the winner.
		spread := min(4*time.Millisecond+time.Since(began)/4, 50*time.Millisecond)
		if gaveUp := queue.Sleep(ctx, time.Millisecond+rand.N(spread)); gaveUp != nil {
			return errors.Join(err, gaveUp)
		}
	}
}

// The errors below are known by SQLSTATE or the server's words, as no driver is imported.

func sqlState(err error) string {
	var coded interface{ SQLState() string }
	if errors.As(err, &coded) {
		return coded.SQLState()
	}
	return ""
}

func mentions(err error, phrases ...string) bool {
	if err == nil {
		return false
	}
	return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(err.Error(), phrase) })
}

func lostToAnother(err error) bool {
	const serializationFailure, deadlock = "40001", "40P01"
	if state := sqlState(err); state != "" {
		return state == serializationFailure || state == deadlock
	}
	return mentions(err,
		"database is locked",
		"database table is locked",  // SQLite, when connections share a cache
		"database schema is locked", // the same
		"Error 1213",                // MySQL's deadlock
		"Error 1020",                // MariaDB, for a row that is newer than the snapshot
	)
}

func isDataException(err error) bool { return strings.HasPrefix(sqlState(err), "22") }

func tableIsMissing(err error) bool {
	return sqlState(err) == "42P01" || mentions(err, "no such table", "Error 1146")
}
