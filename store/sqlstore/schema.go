package sqlstore

import (
	"context"
	"database/sql"
	"embed"
	"fmt"
	"io/fs"
	"strings"
)

//go:embed schema
var schemaFiles embed.FS

// Migrations returns a dialect's SQL files, for a host with its own migration
// tool. Apply them in name order. A released file never changes.
func Migrations(dialect Dialect) (fs.FS, error) {
	if _, err := grammarOf(dialect); err != nil {
		return nil, err
	}
	return fs.Sub(schemaFiles, "schema/"+string(dialect))
}

func (s *Store) prepareSchema(ctx context.Context, cfg Config) error {
	files, err := Migrations(cfg.Dialect)
	if err != nil {
		return err
	}
	names, err := fs.Glob(files, "*.sql")
	if err != nil {
		return err
	}
	// A schema that is up to date needs no lock and no right to run DDL.
	version, err := s.schemaVersion(ctx)
	hint := ""
	if err == nil && version == 0 {
		hint = missingVersionHint
	}
	outdated := tableIsMissing(err) || err == nil && version < len(names)
	if outdated && !cfg.SkipMigrations {
		if err := retry(ctx, func() error { return s.migrate(ctx, cfg.Dialect, files, names) }); err != nil {
			return fmt.Errorf("setting up the schema as %s%s: %w", cfg.Dialect, hint, err)
		}
		version, err = s.schemaVersion(ctx)
	}

	switch {
	case tableIsMissing(err):
		return fmt.Errorf("reading the schema version (apply Migrations, or unset Config.SkipMigrations): %w", err)
	case err != nil:
		return fmt.Errorf("reading the schema version (the user needs SELECT on protect_schema): %w", err)
	case version == 0:
		return fmt.Errorf("the schema is at version 0 and needs %d%s", len(names), missingVersionHint)
	case version < len(names):
		return fmt.Errorf("the schema is at version %d and needs %d; apply Migrations, or unset Config.SkipMigrations",
			version, len(names))
	case version > len(names):
		return fmt.Errorf("the schema is at version %d and this release knows %d; upgrade protect", version, len(names))
	}
	return nil
}

const missingVersionHint = " (the tables exist and only the version row is missing, as after a schema-only dump: " +
	"run INSERT INTO protect_schema (version) VALUES (1))"

func (s *Store) schemaVersion(ctx context.Context) (version int, err error) {
	err = retry(ctx, func() error {
		return s.db.QueryRowContext(ctx, "SELECT COALESCE(MAX(version), 0) FROM protect_schema").Scan(&version)
	})
	return version, err
}

// migrate applies every file under a lock. Each statement can be repeated, since
// MySQL cannot roll back DDL that a crash interrupted.
func (s *Store) migrate(ctx context.Context, dialect Dialect, files fs.FS, names []string) error {
	if dialect == PostgreSQL {
		if err := s.refuseToShadow(ctx); err != nil {
			return err
		}
	}
	var statements []string
	for _, name := range names {
		text, err := fs.ReadFile(files, name)
		if err != nil {
			return err
		}
		statements = append(statements, strings.Split(strings.TrimRight(string(text), ";\r\n"), ";")...)
	}
	return s.within(ctx, s.grammar.schemaLock, func(conn *sql.Conn) error {
		return execAll(ctx, conn, statements...)
	})
}
