package sqlstore

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/tally"
)

// A sweep removes more rows than this many reservations can add.
const stepsPerSweep = 250

type querier interface {
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// Reserve implements [protect.Limiter].
func (s *Store) Reserve(ctx context.Context, r protect.Reservation) (protect.Verdict, error) {
	var verdict protect.Verdict
	decide := func(counters []tally.Counter, now int64) {
		granted, wait := tally.Reserve(counters, r.ID, now, r.Lease.Milliseconds())
		verdict = protect.Verdict{Granted: granted, RetryAfter: time.Duration(wait) * time.Millisecond}
	}
	// A refusal needs only one consistent read, so a blocked client takes no lock.
	err := retry(ctx, func() error {
		counters, now, err := s.readCounters(ctx, s.db, r)
		if err == nil {
			decide(counters, now)
		}
		return err
	})
	if err == nil && verdict.Granted {
		if err = s.sweepIfDue(ctx); err == nil {
			err = s.step(ctx, r, decide)
		}
	}
	if err != nil {
		return protect.Verdict{}, err
	}
	return verdict, nil
}

// Settle implements [protect.Limiter].
func (s *Store) Settle(ctx context.Context, r protect.Reservation, failed bool) error {
	return s.step(ctx, r, func(counters []tally.Counter, now int64) { tally.Settle(counters, r.ID, now, failed) })
}

// step locks the counters' rows, creating them if need be, and rewrites them.
func (s *Store) step(ctx context.Context, r protect.Reservation, change func([]tally.Counter, int64)) error {
	names := counterNames(r)
	insert := "INSERT INTO protect_counters (name, state, expires_ms) VALUES "
	return s.transact(ctx, r.Group, func(tx *sql.Conn) error {
		// One order for everybody's locks, so that steps cannot deadlock.
		lock := s.grammar.query(insert + repeat("(?, '{}', 0)", len(names)) + s.grammar.keepCounter)
		if _, err := tx.ExecContext(ctx, lock, arguments(slices.Sorted(slices.Values(names)))...); err != nil {
			return err
		}
		counters, now, err := s.readCounters(ctx, tx, r)
		if err != nil {
			return err
		}
		change(counters, now)
		var values []any
		for i := range counters {
			state, err := json.Marshal(&counters[i])
			if err != nil {
				return err
			}
			values = append(values, names[i], string(state), counters[i].Expires())
		}
		update := s.grammar.query(insert + repeat("(?, ?, ?)", len(names)) + s.grammar.updateCounter)
		_, err = tx.ExecContext(ctx, update, values...)
		return err
	})
}

// readCounters also returns the database's clock, or 0 if it found no row and so
// nothing that the time could change.
func (s *Store) readCounters(ctx context.Context, from querier, r protect.Reservation) (_ []tally.Counter, now int64, _ error) {
	names := counterNames(r)
	counters := make([]tally.Counter, len(names))
	for i, c := range r.Counters {
		counters[i] = tally.Counter{Limit: c.Failures, Window: c.Window.Milliseconds()}
	}
	query := "SELECT name, state, {now} FROM protect_counters WHERE name IN (" + repeat("?", len(names)) + ")"
	rows, err := from.QueryContext(ctx, s.grammar.query(query), arguments(names)...)
	if err != nil {
		return nil, 0, err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var name string
		var state []byte
		if err := rows.Scan(&name, &state, &now); err != nil {
			return nil, 0, err
		}
		i := slices.Index(names, name)
		if i < 0 {
			return nil, 0, fmt.Errorf("sqlstore: protect_counters.name must compare exactly, but matched %q", name)
		}
		if err := json.Unmarshal(state, &counters[i]); err != nil {
			return nil, 0, fmt.Errorf("sqlstore: counter %s is unreadable: %w", name, err)
		}
	}
	return counters, now, rows.Err()
}

// sweepIfDue deletes a bounded batch of expired counters: every so many steps,
// and at the first step after a quiet minute.
func (s *Store) sweepIfDue(ctx context.Context) error {
	last, now := s.lastSweep.Load(), time.Now().Unix()
	overdue := now-last >= 60 && s.lastSweep.CompareAndSwap(last, now)
	if s.steps.Add(1)%stepsPerSweep != 0 && !overdue {
		return nil
	}
	return s.transact(ctx, "sweep", func(tx *sql.Conn) error {
		_, err := tx.ExecContext(ctx, s.grammar.query(s.grammar.sweep))
		return err
	})
}

func counterNames(r protect.Reservation) []string {
	names := make([]string, len(r.Counters))
	for i, c := range r.Counters {
		names[i] = r.Group + ":" + c.Client
	}
	return names
}

func arguments(names []string) []any {
	args := make([]any, len(names))
	for i, name := range names {
		args[i] = name
	}
	return args
}

func repeat(item string, n int) string { return strings.Join(slices.Repeat([]string{item}, n), ", ") }
