package sqlstore

import (
	"context"
	"database/sql"
	"strings"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/counters"
)

// Lockouts implements [protect.LockoutLimiter].
func (s *Store) Lockouts(
	ctx context.Context, group string, counter func(client string) protect.Counter,
) ([]protect.Lockout, error) {
	var all []protect.Lockout
	err := s.call(ctx, func() (err error) {
		all, err = s.readLockouts(ctx, group, counter)
		return err
	})
	if err != nil {
		return nil, err
	}
	return all, nil
}

func (s *Store) readLockouts(
	ctx context.Context, group string, counterOf func(client string) protect.Counter,
) (all []protect.Lockout, err error) {
	rows, err := s.queryGroup(ctx, group)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()

	for rows.Next() {
		var name string
		var state []byte
		var now int64
		if err := rows.Scan(&name, &state, &now); err != nil {
			return nil, err
		}
		client := strings.TrimPrefix(name, counterName(group, ""))
		counter := counters.Counter{Rule: counters.Rule(counterOf(client))}
		if err := decodeCounter(name, state, &counter); err != nil {
			return nil, err
		}
		found := counters.Step{Action: counters.Inspect}.Apply([]counters.Counter{counter}, now)
		for _, lockout := range found.Lockouts {
			all = append(all, protect.Lockout(lockout))
		}
	}
	return all, rows.Err()
}

// queryGroup selects all of a group's counters.
func (s *Store) queryGroup(ctx context.Context, group string) (*sql.Rows, error) {
	// ";" follows ":", so this is the range of the names that start with the group and a colon.
	from, before := group+":", group+";"
	const query = "SELECT name, state, {now} FROM protect_counters WHERE "
	if s.driver.bindsSafely {
		return s.db.QueryContext(ctx, s.grammar.query(query+"name >= ? AND name < ?"), from, before)
	}
	inRange := "name >= " + s.grammar.literal(from) + " AND name < " + s.grammar.literal(before)
	return s.db.QueryContext(ctx, s.grammar.query(query)+inRange)
}
