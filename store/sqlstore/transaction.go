package sqlstore

import (
	"context"
	"database/sql"
	"database/sql/driver"
)

// bracket is the statements around work that holds a lock on one connection.
// It stands in for [sql.Tx], whose Commit and Rollback take no context: with
// MySQL's driver they would wait for ever on a hung server.
type bracket struct {
	begin           []string
	finish, abandon string
}

func (s *Store) transact(ctx context.Context, lock string, step func(*sql.Conn) error) error {
	return s.write(ctx, lock, func() error { return s.within(ctx, s.grammar.transaction, step) })
}

// exec runs one statement that writes. On SQLite it gets a transaction, so that
// readers cannot starve its commit.
func (s *Store) exec(ctx context.Context, lock, query string, args ...any) (result sql.Result, err error) {
	if s.grammar.embedded {
		err = s.transact(ctx, lock, func(conn *sql.Conn) (err error) {
			result, err = conn.ExecContext(ctx, query, args...)
			return err
		})
		return result, err
	}
	err = s.write(ctx, lock, func() (err error) {
		result, err = s.db.ExecContext(ctx, query, args...)
		return err
	})
	return result, err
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
	if err := work(conn); err != nil {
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
