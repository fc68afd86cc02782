package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// driverTraits is what the host's driver can be trusted with.
type driverTraits struct {
	// bindsSafely means that a statement's parameters cannot reach another statement, even behind
	// a pooler. Otherwise values are spelt out in the text, so that a query goes in one piece.
	bindsSafely bool
	// heedsDeadlines means that a call ends with its context even if the server is frozen.
	heedsDeadlines bool
}

func (s *Store) prepare(ctx context.Context, cfg Config) error {
	if cfg.Dialect == MySQL {
		if err := s.checkAutocommit(ctx); err != nil {
			return fmt.Errorf("setting up the schema as %s: %w", cfg.Dialect, err)
		}
	}
	if err := s.prepareSchema(ctx, cfg); err != nil {
		return err
	}
	switch cfg.Dialect {
	case SQLite:
		s.driver = driverTraits{bindsSafely: true, heedsDeadlines: true}
		s.warnUnlessWAL(ctx)
		return nil
	case MySQL:
		// Spelling the keys out also spares the driver a round trip to prepare each read.
		s.driver = driverTraits{heedsDeadlines: true}
	case PostgreSQL:
		pgx := s.namesStatementsByDigest(ctx)
		s.driver = driverTraits{bindsSafely: pgx, heedsDeadlines: pgx}
		if err := s.checkVisibility(ctx); err != nil {
			return err
		}
		s.warnOfPublicWriters(ctx)
	}
	return s.checkGrants(ctx)
}

// warnUnlessWAL says nothing if it cannot tell, as with a remote libSQL. Each driver ignores the
// other's spelling of the setting without an error, so the warning gives both.
func (s *Store) warnUnlessWAL(ctx context.Context) {
	if s.db.Stats().MaxOpenConnections == 1 {
		return // reads and writes take turns anyway
	}
	var journal string
	if err := s.db.QueryRowContext(ctx, "PRAGMA journal_mode").Scan(&journal); err != nil {
		return
	}
	if journal == "wal" || journal == "memory" {
		return
	}
	s.logger.WarnContext(ctx, "protect: SQLite is not in WAL mode, so during a write every visit, and every read of "+
		"your own, waits or fails with \"database is locked\"; in the data source name, write "+
		"_journal_mode=WAL&_busy_timeout=1000 for mattn/go-sqlite3, which is GORM's default, and "+
		"_pragma=journal_mode(wal)&_pragma=busy_timeout(1000) for other drivers", "journal_mode", journal)
}

// publicWriters lists the roles that may write our tables and that a public API, such as PostgREST,
// may take on: PUBLIC, and roles that cannot log in. It also selects the host's own user.
//
// A role that the host's user belongs to, directly or not, is just a group, and is left out. The
// usual roles of such an API are always listed, as Supabase makes its user a member of them.
const publicWriters = `WITH RECURSIVE own_roles (oid) AS (
		SELECT oid FROM pg_roles WHERE rolname = current_user
		UNION SELECT m.roleid FROM pg_auth_members m JOIN own_roles o ON o.oid = m.member)
	SELECT COALESCE(string_agg(DISTINCT COALESCE(quote_ident(r.rolname), 'PUBLIC'), ', '), ''),
		quote_ident(current_user)
	FROM pg_class c CROSS JOIN aclexplode(c.relacl) a LEFT JOIN pg_roles r ON r.oid = a.grantee
	WHERE c.oid IN (to_regclass('protect_records'), to_regclass('protect_counters'))
	AND a.privilege_type IN ('INSERT', 'UPDATE', 'DELETE')
	AND a.grantee <> c.relowner
	AND (NOT c.relrowsecurity OR EXISTS (SELECT FROM pg_policy WHERE polrelid = c.oid))
	AND (a.grantee = 0
		OR r.rolname IN ('anon', 'authenticated', 'web_anon')
		OR NOT r.rolcanlogin AND r.oid NOT IN (SELECT oid FROM own_roles))`

func (s *Store) warnOfPublicWriters(ctx context.Context) {
	var roles, user string
	if err := s.db.QueryRowContext(ctx, publicWriters).Scan(&roles, &user); err != nil || roles == "" {
		return
	}
	// The grants come first, as the host's user may have its rights only through those roles.
	cure := "GRANT SELECT, INSERT, UPDATE, DELETE ON protect_records, protect_counters TO " + user + "; " +
		"GRANT SELECT ON protect_schema TO " + user + "; " +
		"REVOKE ALL ON protect_records, protect_counters, protect_schema FROM " + roles
	s.logger.WarnContext(ctx, "protect: roles that a public API may use can write protect's tables, "+
		"and a deleted record makes a link public", "cure", cure)
}

func (s *Store) checkAutocommit(ctx context.Context) error {
	var on bool
	if err := s.db.QueryRowContext(ctx, "SELECT @@autocommit").Scan(&on); err != nil {
		return fmt.Errorf("reading MySQL's settings: %w", err)
	}
	if !on {
		return errors.New("autocommit is off, so reads would not see changes; " +
			"add autocommit=1 to the DSN, in a pool of its own if need be")
	}
	return nil
}

var digestName = regexp.MustCompile(`^(stmtcache_[0-9a-f]{32,}|PGBOUNCER_\d+)$`)

// namesStatementsByDigest reports whether the driver names each prepared statement after its text, as
// pgx does by default, and PgBouncer 1.21 or later on its behalf. Such a name means the same statement
// on every connection, so parameters cannot reach the wrong one. lib/pq leaves its statements unnamed.
//
// It asks the server, as the driver's Go type may be hidden by a wrapper.
func (s *Store) namesStatementsByDigest(ctx context.Context) bool {
	var name string
	err := s.within(ctx, s.grammar.transaction, func(tx *sql.Conn) error {
		// The number keeps another client's statement, left on a pooler's connection, from matching.
		probe := fmt.Sprintf("SELECT name FROM pg_prepared_statements "+
			"WHERE statement = current_query() AND name <> $1 AND %d > 0", newNonce())
		return tx.QueryRowContext(ctx, probe, "").Scan(&name)
	})
	return err == nil && digestName.MatchString(name)
}

// installations lists the schemas on the search path that hold records, those
// that the role may not use included.
const installations = `FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
	WHERE c.relname = 'protect_records' AND (n.nspname = ANY (current_schemas(false)) OR n.nspname IN
	(SELECT btrim(entry, ' "') FROM unnest(string_to_array(current_setting('search_path'), ',')) AS entry))`

// refuseToShadow keeps a migration from making empty tables in front of the real ones.
func (s *Store) refuseToShadow(ctx context.Context) error {
	const query = "SELECT COALESCE(MIN(n.nspname::text), '') " + installations +
		" AND n.nspname IS DISTINCT FROM current_schema()"
	var other string
	if err := s.db.QueryRowContext(ctx, query).Scan(&other); err != nil {
		return err
	}
	if other != "" {
		return fmt.Errorf("new tables would hide the records in schema %q; grant this role USAGE on it and put it "+
			"first in search_path, or take it out of search_path", other)
	}
	return nil
}

// checkVisibility looks for ways in which PostgreSQL hides rows without an error.
func (s *Store) checkVisibility(ctx context.Context) error {
	var copies, policies int
	var filtered, standby bool
	const query = "SELECT (SELECT COUNT(*) " + installations + "), row_security_active('protect_records'), " +
		"(SELECT COUNT(*) FROM pg_policy WHERE polrelid = 'protect_records'::regclass), pg_is_in_recovery()"
	err := s.db.QueryRowContext(ctx, query).Scan(&copies, &filtered, &policies, &standby)
	switch {
	case tableIsMissing(err):
		return fmt.Errorf("finding protect_records: %w", err)
	case err != nil: // not every server that speaks the protocol has these functions
		s.logger.WarnContext(ctx, "protect: cannot tell whether PostgreSQL hides records from this role", "error", err)
	case filtered && policies == 0:
		return errors.New("row-level security hides every row of protect_records from this role; " +
			"disable it, or give the role BYPASSRLS")
	case filtered:
		s.logger.WarnContext(ctx, "protect: protect_records has row-level security, and a link whose record "+
			"it hides is public; give the role BYPASSRLS, or set protect.Config.RequireRecord")
	}
	if copies > 1 {
		s.logger.WarnContext(ctx, "protect: search_path has more than one protect_records, and links protected "+
			"in any but the first are public; drop the spare tables, or shorten search_path")
	}
	if standby {
		s.logger.WarnContext(ctx, "protect: the database is a standby, which may still have an old password; "+
			"connect to the primary")
	}
	return nil
}

// checkGrants tries each kind of statement on no rows. Only reading records is a
// must: a host may keep its counters elsewhere, or change nothing.
func (s *Store) checkGrants(ctx context.Context) error {
	if _, err := s.read(ctx, recordsQuery, []string{""}); err != nil {
		return fmt.Errorf("reading a record (the user needs SELECT on protect_records): %w", err)
	}
	var missing []string
	for _, t := range [...]struct{ name, columns, assignments string }{
		{"protect_records", "link_id, revision, record", "revision = 0, record = ''"},
		{"protect_counters", "name, state, expires_ms", "state = '', expires_ms = 0"},
	} {
		for _, statement := range [...]string{
			"SELECT " + t.columns + " FROM " + t.name,
			"INSERT INTO " + t.name + " (" + t.columns + ") SELECT " + t.columns + " FROM " + t.name,
			"UPDATE " + t.name + " SET " + t.assignments,
			"DELETE FROM " + t.name,
		} {
			if _, err := s.db.ExecContext(ctx, statement+" WHERE 1 = 0"); err != nil {
				missing = append(missing, strings.Fields(statement)[0]+" on "+t.name)
			}
		}
	}
	if len(missing) > 0 && ctx.Err() == nil {
		s.logger.WarnContext(ctx, "protect: the database refuses statements that changes or attempts need, "+
			"and those will be unavailable; grant them, and connect to the primary", "refused", strings.Join(missing, ", "))
	}
	return ctx.Err()
}
