package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"math/rand/v2"
	"strings"
	"time"
)

// write runs step once this process has no other write under way for lock.
func (s *Store) write(ctx context.Context, lock string, step func() error) error {
	if s.grammar.embedded {
		lock = ""
	}
	turn, err := s.writers.Take(ctx, lock)
	if err != nil {
		return err
	}
	defer turn.Done()
	return retry(ctx, step)
}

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

// lostToAnother goes by SQLSTATE or the server's words, as no driver is imported.
func lostToAnother(err error) bool {
	if errors.Is(err, sql.ErrNoRows) {
		return false
	}
	var coded interface{ SQLState() string }
	if errors.As(err, &coded) {
		return coded.SQLState() == "40001" || coded.SQLState() == "40P01"
	}
	text := err.Error()
	return strings.Contains(text, "database is locked") || strings.Contains(text, "Error 1213")
}
