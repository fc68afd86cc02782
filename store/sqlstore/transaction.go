package sqlstore

import (
	"cmp"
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
// It stands in for [sql.Tx], whose Commit and Rollback take no context: with
// MySQL's driver they would wait for ever on a hung server.
type transactionSQL struct {
	begin           []string
	finish, abandon string
}

// transact runs step once this process has no other write under way for lock.
//
// Even one statement gets a transaction. It keeps a pooler from giving the
// connection away between a driver's parse and its bind, and on SQLite it keeps
// readers from starving the commit.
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

// call runs work, again if it loses to another connection, until ctx ends. After
// an error, work may still be running.
func (s *Store) call(ctx context.Context, work func() error) error {
	if s.driver.heedsDeadlines {
		return retry(ctx, work)
	}
	return backend.Await(ctx, func() error { return retry(ctx, work) })
}

func (s *Store) within(ctx context.Context, b transactionSQL, work func(*sql.Conn) error) error {
	conn, err := s.db.Conn(ctx)
	if err != nil {
		return err
	}
	finished := false
	defer func() {
		if !finished {
			s.abandon(ctx, conn, b.abandon)
		}
		_ = conn.Close()
	}()
	if err := execAll(ctx, conn, b.begin...); err != nil {
		return err
	}
	// A caller who has given up must not be surprised by a late commit.
	if err := cmp.Or(work(conn), ctx.Err()); err != nil {
		return err
	}
	finish := func() error { return execAll(ctx, conn, b.finish) }
	if s.grammar.embedded {
		// Without WAL a commit waits for readers. Repeating only the commit keeps
		// new ones out; starting again would let a stream of them starve it.
		err = retry(ctx, finish)
	} else {
		err = finish()
	}
	finished = err == nil
	return err
}

// abandon makes sure that conn does not go back to the pool holding a lock.
func (s *Store) abandon(ctx context.Context, conn *sql.Conn, statement string) {
	if s.grammar.embedded {
		// Closing would lose an in-memory database, so the rollback gets time of its own.
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
	}
	// SQLite refuses only if there is nothing to undo, but libSQL's server can hang.
	if execAll(ctx, conn, statement) != nil && (!s.grammar.embedded || ctx.Err() != nil) {
		_ = conn.Raw(func(any) error { return driver.ErrBadConn })
	}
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
	for began := time.Now(); ; {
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
	return err != nil && slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(err.Error(), phrase) })
}

func lostToAnother(err error) bool {
	if state := sqlState(err); state != "" {
		return state == "40001" || state == "40P01"
	}
	// SQLite locks single tables, and the schema, when connections share a cache. MySQL's
	// errors are a deadlock, and MariaDB's for a row that is newer than the snapshot.
	return mentions(err, "database is locked", "database table is locked", "database schema is locked", "Error 1213", "Error 1020")
}

func tableIsMissing(err error) bool {
	return sqlState(err) == "42P01" || mentions(err, "no such table", "Error 1146")
}
