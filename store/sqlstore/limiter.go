package sqlstore

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/counters"
)

// step is one call of Reserve, Settle or ClearLockouts, and its result.
type step struct {
	protect.Reservation
	action action

	verdict protect.Verdict
	begun   []protect.Lockout
	err     error // for this step alone: one of its counters is unreadable
}

type action int

const (
	reserve action = iota
	refund
	fail
	clearFailures
)

// Reserve implements [protect.Limiter].
func (s *Store) Reserve(ctx context.Context, r protect.Reservation) (protect.Verdict, error) {
	verdict, err := s.take(ctx, step{Reservation: r, action: reserve})
	if verdict.Granted {
		s.sweepIfDue(ctx)
	}
	return verdict, err
}

// Settle implements [protect.Limiter].
func (s *Store) Settle(ctx context.Context, r protect.Reservation, failed bool) error {
	one := step{Reservation: r, action: refund}
	if failed {
		one.action = fail
	}
	_, err := s.take(ctx, one)
	return err
}

// ClearLockouts implements [protect.LockoutLimiter].
func (s *Store) ClearLockouts(ctx context.Context, group string, locked []protect.Counter) error {
	_, err := s.take(ctx, step{Reservation: protect.Reservation{Group: group, Counters: locked}, action: clearFailures})
	return err
}

// Lockouts implements [protect.LockoutLimiter].
func (s *Store) Lockouts(ctx context.Context, group string, counter func(client string) protect.Counter) ([]protect.Lockout, error) {
	// ";" follows ":", so this is the range of names that start with the group's.
	query := s.grammar.query("SELECT name, state, {now} FROM protect_counters") +
		" WHERE name >= " + s.grammar.literal(group+":") + " AND name < " + s.grammar.literal(group+";")
	var all []protect.Lockout
	err := s.call(ctx, func() error {
		rows, err := s.db.QueryContext(ctx, query)
		if err != nil {
			return err
		}
		defer func() { _ = rows.Close() }()
		for all = nil; rows.Next(); {
			var name string
			var state []byte
			var now int64
			if err := rows.Scan(&name, &state, &now); err != nil {
				return err
			}
			rule := counter(strings.TrimPrefix(name, group+":"))
			own, err := decodeCounter(name, state, rule)
			if err != nil {
				return err
			}
			if wait := own.LockedFor(now); wait > 0 {
				all = append(all, protect.Lockout{Client: rule.Client, Until: time.Now().Add(wait)})
			}
		}
		return rows.Err()
	})
	if err != nil {
		return nil, err
	}
	return all, nil
}

func (s *Store) take(ctx context.Context, one step) (protect.Verdict, error) {
	batchKey := one.Group
	if s.grammar.embedded {
		batchKey = "" // with one writer at a time, all links may as well share its commit
	}
	one.Counters = slices.Clone(one.Counters)
	one, err := s.steps.Do(ctx, batchKey, one)
	for _, lockout := range one.begun {
		if one.OnLockout != nil {
			one.OnLockout(lockout)
		}
	}
	return one.verdict, cmp.Or(err, one.err)
}

// takeSteps runs steps in order, in one transaction that locks their counters'
// rows, creating them if need be.
func (s *Store) takeSteps(ctx context.Context, steps []step) error {
	names := counterNames(steps)
	if !slices.ContainsFunc(steps, func(one step) bool { return one.action != reserve }) {
		// A refusal needs only one consistent read, so a blocked client takes no lock.
		stored, err := s.read(ctx, countersQuery, names)
		if err != nil || len(apply(steps, stored)) == 0 {
			return err
		}
	}
	return s.transact(ctx, steps[0].Group, func(tx *sql.Conn) error {
		// One order for everybody's locks, so that steps cannot deadlock.
		rows := make([]counterRow, len(names))
		for i, name := range names {
			rows[i] = counterRow{name, "{}", 0}
		}
		if err := s.upsertCounters(ctx, tx, rows, s.grammar.keepCounter); err != nil {
			return err
		}
		stored, err := s.readOn(ctx, tx, countersQuery, names)
		if err != nil {
			return err
		}
		if len(stored.values) != len(names) {
			return fmt.Errorf("%w: a locked counter is not in it", errUnproven)
		}
		rows = rows[:0]
		for name, counter := range apply(steps, stored) {
			state, err := json.Marshal(counter)
			if err != nil {
				return err
			}
			rows = append(rows, counterRow{name, string(state), counter.Expires()})
		}
		return s.upsertCounters(ctx, tx, rows, s.grammar.updateCounter)
	})
}

// apply gives each step its result, and returns the counters that must be written.
func apply(steps []step, stored answer) (changed map[string]counters.Counter) {
	changed = map[string]counters.Counter{}
	for i := range steps {
		one := &steps[i]
		var own []counters.Counter
		one.verdict, one.begun = protect.Verdict{}, nil
		if own, one.err = countersOf(one.Reservation, changed, stored); one.err != nil {
			continue
		}
		switch one.action {
		case reserve:
			granted, wait := counters.Reserve(own, one.ID, stored.now, one.Lease.Milliseconds())
			one.verdict = protect.Verdict{Granted: granted, RetryAfter: time.Duration(wait) * time.Millisecond}
		case clearFailures:
			counters.Clear(own, stored.now)
		default:
			counters.Settle(own, one.ID, stored.now, one.action == fail, func(at int) {
				one.begun = append(one.begun, protect.Lockout{Client: one.Counters[at].Client, Until: time.Now().Add(own[at].LockedFor(stored.now))})
			})
		}
		if one.action != reserve || one.verdict.Granted {
			for at, c := range one.Counters {
				changed[counterName(one.Group, c)] = own[at]
			}
		}
	}
	return changed
}

func countersOf(r protect.Reservation, changed map[string]counters.Counter, stored answer) ([]counters.Counter, error) {
	own := make([]counters.Counter, len(r.Counters))
	for i, c := range r.Counters {
		name := counterName(r.Group, c)
		if counter, ok := changed[name]; ok {
			own[i] = counter
		} else if state, ok := stored.values[name]; ok {
			var err error
			if own[i], err = decodeCounter(name, state, c); err != nil {
				return nil, err
			}
		}
		own[i].Limit, own[i].Window = c.Failures, c.Window.Milliseconds()
	}
	return own, nil
}

func decodeCounter(name string, state []byte, rule protect.Counter) (counters.Counter, error) {
	counter := counters.Counter{Limit: rule.Failures, Window: rule.Window.Milliseconds()}
	if err := json.Unmarshal(state, &counter); err != nil {
		return counter, fmt.Errorf("sqlstore: counter %s is unreadable: %w", name, err)
	}
	return counter, nil
}

type counterRow struct {
	name, state string
	expires     int64
}

func (s *Store) upsertCounters(ctx context.Context, tx *sql.Conn, rows []counterRow, onConflict string) error {
	if len(rows) == 0 {
		return nil
	}
	// Drivers cache each statement that has parameters, so only the few small ones get any.
	bind := s.driver.bindsSafely && len(rows) <= 3
	var args []any
	values := make([]string, len(rows))
	for i, row := range rows {
		if bind {
			values[i], args = "(?, ?, ?)", append(args, row.name, row.state, row.expires)
		} else {
			values[i] = fmt.Sprintf("(%s, %s, %d)", s.grammar.literal(row.name), s.grammar.literal(row.state), row.expires)
		}
	}
	statement := "INSERT INTO protect_counters (name, state, expires_ms) VALUES " + strings.Join(values, ", ") + onConflict
	if bind {
		statement = s.grammar.query(statement)
	}
	_, err := tx.ExecContext(ctx, statement, args...)
	return err
}

func counterName(group string, c protect.Counter) string { return group + ":" + c.Client }

// counterNames returns each name once, in order.
func counterNames(steps []step) (names []string) {
	for _, one := range steps {
		for _, c := range one.Counters {
			names = append(names, counterName(one.Group, c))
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
