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
	err = execAll(ctx, conn, b.finish)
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
