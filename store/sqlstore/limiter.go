package sqlstore

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/counters"
)

// step is one call of Reserve, Settle or ClearLockouts, and its result.
type step struct {
	counters.Step
	group string
	rules []counters.Rule

	result counters.Result
	err    error // for this step alone: one of its counters is unreadable
}

// Reserve implements [protect.Limiter].
func (s *Store) Reserve(ctx context.Context, r protect.Reservation) (protect.Verdict, error) {
	reserve := counters.Step{Action: counters.Reserve, HoldID: r.ID, Lease: r.Lease}
	result, err := s.take(ctx, r.Group, r.Counters, reserve)
	if err != nil {
		return protect.Verdict{}, err
	}
	if result.Granted {
		s.sweepIfDue(ctx)
	}
	return protect.Verdict{Granted: result.Granted, RetryAfter: result.RetryAfter}, nil
}

// Settle implements [protect.Limiter].
func (s *Store) Settle(ctx context.Context, r protect.Reservation, failed bool) error {
	result, err := s.take(ctx, r.Group, r.Counters, counters.Step{Action: counters.Settle(failed), HoldID: r.ID})
	if err != nil || r.OnLockout == nil {
		return err
	}
	for _, begun := range result.Lockouts {
		r.OnLockout(protect.Lockout(begun))
	}
	return nil
}

// ClearLockouts implements [protect.LockoutLimiter].
func (s *Store) ClearLockouts(ctx context.Context, group string, locked []protect.Counter) error {
	_, err := s.take(ctx, group, locked, counters.Step{Action: counters.Clear})
	return err
}

// take has one step taken, together with any others that are waiting on the same link.
func (s *Store) take(
	ctx context.Context, group string, named []protect.Counter, what counters.Step,
) (counters.Result, error) {
	one := step{Step: what, group: group, rules: make([]counters.Rule, len(named))}
	for i, counter := range named {
		one.rules[i] = counters.Rule(counter)
	}
	batchKey := group
	if s.grammar.embedded {
		batchKey = "" // with one writer at a time, all links may as well share its commit
	}
	taken, err := s.steps.Do(ctx, batchKey, one)
	if err != nil {
		return counters.Result{}, err
	}
	return taken.result, taken.err
}

// takeSteps runs a batch of steps in order, and gives each its result.
func (s *Store) takeSteps(ctx context.Context, steps []step) error {
	names := counterNames(steps)

	// A refusal needs only one consistent read. So a client who is locked out takes no lock,
	// however many attempts they send.
	onlyReserves := !slices.ContainsFunc(steps, func(one step) bool { return one.Action != counters.Reserve })
	if onlyReserves {
		stored, err := s.read(ctx, countersQuery, names)
		if err != nil {
			return err
		}
		if changed := apply(steps, stored); len(changed) == 0 {
			return nil
		}
	}

	return s.transact(ctx, steps[0].group, func(tx *sql.Conn) error {
		stored, err := s.lockCounters(ctx, tx, names)
		if err != nil {
			return err
		}
		return s.saveCounters(ctx, tx, apply(steps, stored))
	})
}

// lockCounters locks the named rows, creating any that are missing, and reads them. The names are
// sorted, so every replica takes its locks in the same order and none can deadlock.
func (s *Store) lockCounters(ctx context.Context, tx *sql.Conn, names []string) (readResult, error) {
	rows := make([]counterRow, len(names))
	for i, name := range names {
		rows[i] = counterRow{name: name, state: "{}"}
	}
	if err := s.upsertCounters(ctx, tx, rows, s.grammar.lockCounter); err != nil {
		return readResult{}, err
	}
	stored, err := s.readOn(ctx, tx, countersQuery, names)
	if err != nil {
		return readResult{}, err
	}
	if len(stored.values) != len(names) {
		return readResult{}, fmt.Errorf("%w: a locked counter is not in it", errUnproven)
	}
	return stored, nil
}

func (s *Store) saveCounters(ctx context.Context, tx *sql.Conn, changed map[string]counters.Counter) error {
	rows := make([]counterRow, 0, len(changed))
	for name, counter := range changed {
		state, err := json.Marshal(counter)
		if err != nil {
			return err
		}
		rows = append(rows, counterRow{name: name, state: string(state), expires: counter.Expires()})
	}
	return s.upsertCounters(ctx, tx, rows, s.grammar.updateCounter)
}

// apply gives each step its result, and returns the counters that must be written, by name.
func apply(steps []step, stored readResult) (changed map[string]counters.Counter) {
	changed = map[string]counters.Counter{}
	for i := range steps {
		one := &steps[i]
		own, err := one.load(stored, changed)
		if err != nil {
			one.result, one.err = counters.Result{}, err
			continue
		}
		one.result, one.err = one.Apply(own, stored.now), nil
		if one.Action == counters.Reserve && !one.result.Granted {
			continue
		}
		for _, counter := range own {
			changed[counterName(one.group, counter.Rule.Client)] = counter
		}
	}
	return changed
}

// load returns a step's counters, as the earlier steps of its batch have left them.
func (one *step) load(stored readResult, changed map[string]counters.Counter) ([]counters.Counter, error) {
	own := make([]counters.Counter, len(one.rules))
	for i, rule := range one.rules {
		name := counterName(one.group, rule.Client)
		if counter, ok := changed[name]; ok {
			own[i] = counter
		} else if state, ok := stored.values[name]; ok {
			if err := decodeCounter(name, state, &own[i]); err != nil {
				return nil, err
			}
		}
		own[i].Rule = rule
	}
	return own, nil
}

func decodeCounter(name string, state []byte, counter *counters.Counter) error {
	if err := json.Unmarshal(state, counter); err != nil {
		return fmt.Errorf("sqlstore: counter %s is unreadable: %w", name, err)
	}
	return nil
}

type counterRow struct {
	name, state string
	expires     int64
}

// maxBoundRows is the most rows that a write passes as parameters, which is one attempt's counters.
//
// pgx keeps a prepared statement for each number of rows that has parameters. A larger batch has
// its values in its text, and pgx prepares no write that is without parameters.
const maxBoundRows = 3

func (s *Store) upsertCounters(ctx context.Context, tx *sql.Conn, rows []counterRow, onConflict string) error {
	if len(rows) == 0 {
		return nil
	}
	const insert = "INSERT INTO protect_counters (name, state, expires_ms) VALUES "
	values := make([]string, len(rows))

	if !s.driver.bindsSafely || len(rows) > maxBoundRows {
		for i, row := range rows {
			values[i] = fmt.Sprintf("(%s, %s, %d)", s.grammar.literal(row.name), s.grammar.literal(row.state), row.expires)
		}
		return execAll(ctx, tx, insert+strings.Join(values, ", ")+onConflict)
	}

	var args []any
	for i, row := range rows {
		values[i] = "(?, ?, ?)"
		args = append(args, row.name, row.state, row.expires)
	}
	_, err := tx.ExecContext(ctx, s.grammar.query(insert+strings.Join(values, ", ")+onConflict), args...)
	return err
}

func counterName(group, client string) string { return group + ":" + client }

// counterNames returns each name once, in order.
func counterNames(steps []step) (names []string) {
	for _, one := range steps {
		for _, rule := range one.rules {
			names = append(names, counterName(one.group, rule.Client))
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
