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
	if err := s.sweep(ctx); err != nil {
		s.logger.WarnContext(ctx, "protect: expired counters were not cleared this time", "error", err)
	}
}

// sweep finds its rows without a lock, as MySQL would lock the gaps between them too.
// Each later step checks the expiry again, since a counter may have been used meanwhile.
func (s *Store) sweep(ctx context.Context) error {
	var names []string
	expired := s.grammar.query(" WHERE expires_ms <= {now}")
	err := s.call(ctx, func() (err error) {
		names, err = selectNames(ctx, s.db, expired+" LIMIT 1000")
		return err
	})
	if err != nil || len(names) == 0 {
		return err
	}
	return s.transact(ctx, "sweep", func(tx *sql.Conn) error {
		lock := s.grammar.byName + expired + " AND name IN " + s.grammar.literals(names) + s.grammar.lockCounters
		idle, err := selectNames(ctx, tx, lock)
		if mentions(err, "Error 1064") { // MySQL before 8 and MariaDB before 10.6
			idle, err = selectNames(ctx, tx, strings.TrimSuffix(lock, " SKIP LOCKED"))
		}
		if err != nil || len(idle) == 0 {
			return err
		}
		return execAll(ctx, tx, s.grammar.deleteCounters+expired+" AND name IN "+s.grammar.literals(idle))
	})
}

func selectNames(ctx context.Context, on querier, clauses string) (names []string, err error) {
	rows, err := on.QueryContext(ctx, "SELECT name FROM protect_counters"+clauses)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var name string
		if err := rows.Scan(&name); err != nil {
			return nil, err
		}
		names = append(names, name)
	}
	return names, rows.Err()
}
