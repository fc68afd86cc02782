package sqlstore

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"

	"github.com/protect/protect/internal/detach"
)

// bracket is the statements around work that holds a lock on one connection.
// It stands in for [sql.Tx], whose Commit and Rollback take no context: with
// MySQL's driver they would wait for ever on a hung server.
type bracket struct {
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
	turn, err := s.writers.Take(ctx, lock)
	if err != nil {
		return err
	}
	defer turn.Done()
	return s.call(ctx, func() error { return s.within(ctx, s.grammar.transaction, step) })
}

// call runs work, again if it loses to another connection, until ctx ends. After
// an error, work may still be running.
func (s *Store) call(ctx context.Context, work func() error) error {
	if s.driver.heedsDeadlines {
		return retry(ctx, work)
	}
	return detach.Run(ctx, func() error { return retry(ctx, work) })
}

func (s *Store) within(ctx context.Context, b bracket, work func(*sql.Conn) error) error {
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
		// SQLite cannot hang here, and refuses only if there is nothing to undo.
		_ = execAll(context.WithoutCancel(ctx), conn, statement)
	} else if execAll(ctx, conn, statement) != nil {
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
