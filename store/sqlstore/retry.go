package sqlstore

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

// retry repeats a step that lost to another connection and so had no effect.
func retry(ctx context.Context, step func() error) error {
	const patience = 30 * time.Second // for a context with no deadline
	for began := time.Now(); ; {
		err := step()
		if err == nil || !lostToAnother(err) || time.Since(began) > patience {
			return err
		}
		// Waits grow, so that a crowd of losers leaves the CPU to the winner.
		spread := min(4*time.Millisecond+time.Since(began)/4, 50*time.Millisecond)
		select {
		case <-time.After(time.Millisecond + rand.N(spread)):
		case <-ctx.Done():
			return errors.Join(err, ctx.Err())
		}
	}
}

// The errors below are known by SQLSTATE or the server's words, as no driver is imported.

func sqlState(err error) string {
	var coded interface{ SQLState() string }
	if errors.As(err, &coded) {
		return coded.SQLState()
	}
	return ""
}

func mentions(err error, phrases ...string) bool {
	return err != nil && slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(err.Error(), phrase) })
}

func lostToAnother(err error) bool {
	if state := sqlState(err); state != "" {
		return state == "40001" || state == "40P01"
	}
	// SQLite locks single tables, and the schema, when connections share a cache.
	return mentions(err, "database is locked", "database table is locked", "database schema is locked", "Error 1213")
}

func tableIsMissing(err error) bool {
	return sqlState(err) == "42P01" || mentions(err, "no such table", "Error 1146")
}
