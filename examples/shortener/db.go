package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	_ "github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite"

	"github.com/protect/protect"
	"github.com/protect/protect/store/sqlstore"
)

// An attempt's invite has a table of its own, because replicas of earlier releases insert into attempts
// without naming its columns.
const schema = `
CREATE TABLE IF NOT EXISTS settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS links (
	id TEXT PRIMARY KEY, domain TEXT NOT NULL, code TEXT NOT NULL, url TEXT NOT NULL,
	paused BOOLEAN NOT NULL DEFAULT FALSE, hits BIGINT NOT NULL DEFAULT 0,
	created_at BIGINT NOT NULL, expires_at BIGINT, UNIQUE (domain, code));
CREATE TABLE IF NOT EXISTS attempts (
	link_id TEXT NOT NULL, at BIGINT NOT NULL, outcome TEXT NOT NULL,
	channel TEXT NOT NULL, ip TEXT NOT NULL, user_agent TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS attempt_invites (
	link_id TEXT NOT NULL, at BIGINT NOT NULL, invite_id TEXT NOT NULL, name TEXT NOT NULL,
	PRIMARY KEY (link_id, at));
CREATE TABLE IF NOT EXISTS ended_sessions (id TEXT PRIMARY KEY, forget_at BIGINT NOT NULL);
CREATE INDEX IF NOT EXISTS attempts_by_link ON attempts (link_id, at)`

// database gives each call a deadline. The same SQL serves both dialects.
type database struct {
	*sql.DB
	dialect sqlstore.Dialect
	timeout time.Duration
}

func openDatabase(ctx context.Context, where string, timeout time.Duration) (*database, error) {
	driver, dialect, setup := "pgx", sqlstore.PostgreSQL, "SELECT pg_advisory_xact_lock(1);"+schema
	if !strings.HasPrefix(where, "postgres://") && !strings.HasPrefix(where, "postgresql://") {
		if strings.Contains(where, "://") {
			return nil, errors.New("-db must be a file path or a postgres:// URL")
		}
		// Made here so that only its owner can read the keys in it.
		file, err := os.OpenFile(where, os.O_CREATE|os.O_RDWR, 0o600)
		if err == nil {
			err = file.Close()
		}
		if err != nil {
			return nil, fmt.Errorf("-db: %w", err)
		}
		driver, dialect, setup = "sqlite", sqlstore.SQLite, schema
		where = fmt.Sprintf("file:%s?_txlock=immediate&_pragma=busy_timeout(%d)&_pragma=journal_mode(WAL)",
			url.PathEscape(where), timeout.Milliseconds())
	}
	pool, err := sql.Open(driver, where)
	if err != nil {
		return nil, fmt.Errorf("-db: %w", err)
	}
	pool.SetMaxOpenConns(16)
	pool.SetMaxIdleConns(16)
	// Replicas that switch a new SQLite file to WAL together can refuse each other.
	for range 50 {
		if _, err = pool.ExecContext(ctx, setup); err == nil || !strings.Contains(err.Error(), "database is locked") {
			break
		}
		time.Sleep(50 * time.Millisecond)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("-db: %w", err), pool.Close())
	}
	return &database{pool, dialect, timeout}, nil
}

// change runs a statement, and returns ErrNotFound if it touched no row.
func (db *database) change(ctx context.Context, query string, args ...any) error {
	ctx, cancel := context.WithTimeout(ctx, db.timeout)
	defer cancel()
	return touched(db.ExecContext(ctx, query, args...))
}

func touched(result sql.Result, err error) error {
	if err != nil {
		return err
	}
	rows, err := result.RowsAffected()
	if err == nil && rows == 0 {
		return protect.ErrNotFound
	}
	return err
}

// transact commits if write returns nil. One deadline covers all of it.
func (db *database) transact(ctx context.Context, write func(context.Context, *sql.Tx) error) error {
	// A caller who hangs up during the commit must not leave its result unknown.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), db.timeout)
	defer cancel()
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	if err := write(ctx, tx); err != nil {
		return err
	}
	return tx.Commit()
}

func (db *database) each(ctx context.Context, scan func(*sql.Rows) error, query string, args ...any) error {
	ctx, cancel := context.WithTimeout(ctx, db.timeout)
	defer cancel()
	rows, err := db.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

// setting is empty if there is none of that name.
func (db *database) setting(ctx context.Context, name string) (value string, err error) {
	err = db.each(ctx, func(rows *sql.Rows) error { return rows.Scan(&value) }, "SELECT value FROM settings WHERE name = $1", name)
	return value, err
}

// keep stores a setting unless it exists, and returns the stored value. Of all
// replicas, only the one that stores it runs also, in the same transaction.
func (db *database) keep(ctx context.Context, name, fresh string, also func(context.Context, *sql.Tx) error) (string, error) {
	err := db.transact(ctx, func(ctx context.Context, tx *sql.Tx) error {
		err := touched(tx.ExecContext(ctx, "INSERT INTO settings VALUES ($1, $2) ON CONFLICT DO NOTHING", name, fresh))
		if errors.Is(err, protect.ErrNotFound) {
			return nil
		}
		if err != nil || also == nil {
			return err
		}
		return also(ctx, tx)
	})
	if err != nil {
		return "", err
	}
	return db.setting(ctx, name)
}
