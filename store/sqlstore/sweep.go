package sqlstore

import (
	"context"
	"database/sql"
	"strings"
	"time"
)

const (
	// attemptsPerSweep is how many granted attempts come between two sweeps. They can add 750
	// counters, and a sweep removes 1,000. With more, the table could grow without bound. With
	// fewer, more attempts would wait for a sweep.
	attemptsPerSweep = 250
	// quietSweepAfter makes a host with few attempts sweep too.
	quietSweepAfter = time.Minute

	isExpired     = "expires_ms <= {now}"
	selectExpired = "SELECT name FROM protect_counters WHERE " + isExpired + " LIMIT 1000"
)

// sweepIfDue deletes a bounded batch of expired counters, as part of a granted attempt. It takes a
// quarter of that attempt's time at most, and its failure is not the attempt's.
func (s *Store) sweepIfDue(ctx context.Context) {
	if !s.sweepIsDue() {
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

func (s *Store) sweepIsDue() bool {
	granted := s.granted.Add(1)
	last, now := s.lastSweep.Load(), time.Now().Unix()
	if time.Duration(now-last)*time.Second >= quietSweepAfter && s.lastSweep.CompareAndSwap(last, now) {
		return true
	}
	return granted%attemptsPerSweep == 0
}

func (s *Store) sweep(ctx context.Context) error {
	if s.grammar.sweep == "" {
		return s.sweepMySQL(ctx)
	}
	return s.transact(ctx, "sweep", func(tx *sql.Conn) error {
		return execAll(ctx, tx, s.grammar.query(s.grammar.sweep))
	})
}

// sweepMySQL takes three statements. A single one would scan the expiry index under a lock, and
// MySQL would then lock the gaps between its rows too, which holds up other links' attempts.
//
// So the rows are found without a lock, and then locked and deleted by name. Each of those checks
// the expiry again, since a counter may have been used meanwhile.
func (s *Store) sweepMySQL(ctx context.Context) error {
	var expired []string
	err := s.call(ctx, func() (err error) {
		expired, err = selectNames(ctx, s.db, s.grammar.query(selectExpired))
		return err
	})
	if err != nil || len(expired) == 0 {
		return err
	}

	// Without FORCE INDEX the server might scan the table, and lock or wait for each row that it passed.
	among := func(names []string) string {
		return " FROM protect_counters AS c FORCE INDEX (PRIMARY) WHERE " + s.grammar.query(isExpired) +
			" AND name IN " + s.grammar.literals(names)
	}
	return s.transact(ctx, "sweep", func(tx *sql.Conn) error {
		lock := "SELECT name" + among(expired) + " FOR UPDATE SKIP LOCKED"
		idle, err := selectNames(ctx, tx, lock)
		if mentions(err, "Error 1064") { // a syntax error, from MySQL before 8 or MariaDB before 10.6
			idle, err = selectNames(ctx, tx, strings.TrimSuffix(lock, " SKIP LOCKED"))
		}
		if err != nil || len(idle) == 0 {
			return err
		}
		return execAll(ctx, tx, "DELETE c"+among(idle))
	})
}

func selectNames(ctx context.Context, on querier, query string) (names []string, err error) {
	rows, err := on.QueryContext(ctx, query)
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
