package sqlstore

import (
	"context"
	"database/sql"
	"strings"
	"time"
)

// A sweep removes more rows than this many reservations can add.
const admissionsPerSweep = 250

// sweepIfDue deletes a bounded batch of expired counters: every so many admitted
// attempts, and at the first after a quiet minute. It takes a quarter of the
// attempt's time at most, and its failure is not the attempt's.
func (s *Store) sweepIfDue(ctx context.Context) {
	last, now := s.lastSweep.Load(), time.Now().Unix()
	overdue := now-last >= 60 && s.lastSweep.CompareAndSwap(last, now)
	if s.admitted.Add(1)%admissionsPerSweep != 0 && !overdue {
		return
	}
	budget := 5 * time.Second
	if deadline, ok := ctx.Deadline(); ok {
		budget = time.Until(deadline) / 4
	}
	ctx, cancel := context.WithTimeout(ctx, budget)
	defer cancel()
	if err := s.transact(ctx, "sweep", func(tx *sql.Conn) error { return s.sweep(ctx, tx) }); err != nil {
		s.logger.WarnContext(ctx, "protect: expired counters were not cleared this time", "error", err)
	}
}

func (s *Store) sweep(ctx context.Context, tx *sql.Conn) error {
	rows, err := tx.QueryContext(ctx, s.grammar.query(s.grammar.expired))
	if mentions(err, "Error 1064") { // MySQL before 8 and MariaDB before 10.6
		rows, err = tx.QueryContext(ctx, strings.TrimSuffix(s.grammar.query(s.grammar.expired), " SKIP LOCKED"))
	}
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	var names []string
	for rows.Next() {
		var name string
		if err := rows.Scan(&name); err != nil {
			return err
		}
		names = append(names, name)
	}
	if err := rows.Err(); err != nil || len(names) == 0 {
		return err
	}
	return execAll(ctx, tx, s.grammar.deleteByName+s.grammar.literals(names))
}
