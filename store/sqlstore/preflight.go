package sqlstore

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// driverTraits is what the host's driver can be trusted with.
type driverTraits struct {
	// bindsSafely means that parameters cannot reach any statement but their own.
	// Otherwise a read spells its keys out, and so goes in one piece.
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
		s.warnOfLockedReads(ctx)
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

// warnOfLockedReads says nothing if it cannot tell, as with a remote libSQL.
func (s *Store) warnOfLockedReads(ctx context.Context) {
	var journal string
	var busyTimeout int
	err := cmp.Or(s.db.QueryRowContext(ctx, "PRAGMA journal_mode").Scan(&journal), s.db.QueryRowContext(ctx, "PRAGMA busy_timeout").Scan(&busyTimeout))
	if err == nil && journal != "wal" && journal != "memory" && busyTimeout == 0 && s.db.Stats().MaxOpenConnections != 1 {
		s.logger.WarnContext(ctx, "protect: while SQLite writes a guess counter, your own reads will fail with \"database is locked\"; "+
			"set journal_mode to WAL, or a busy_timeout, in the data source name")
	}
}

// publicWriters finds who else may write our tables. A public API such as PostgREST takes
// on a role without a login. A role that the host's own user belongs to is a mere group,
// except for the API's usual ones, to which Supabase's user belongs too.
const publicWriters = `SELECT COALESCE(string_agg(DISTINCT COALESCE(quote_ident(r.rolname), 'PUBLIC'), ', '), '')
	FROM pg_class c CROSS JOIN aclexplode(c.relacl) a LEFT JOIN pg_roles r ON r.oid = a.grantee
	WHERE c.oid IN (to_regclass('protect_records'), to_regclass('protect_counters'))
	AND a.privilege_type IN ('INSERT', 'UPDATE', 'DELETE') AND a.grantee <> c.relowner
	AND (NOT c.relrowsecurity OR EXISTS (SELECT FROM pg_policy WHERE polrelid = c.oid))
	AND (a.grantee = 0 OR r.rolname IN ('anon', 'authenticated', 'web_anon') OR NOT r.rolcanlogin AND r.rolname <> current_user AND NOT EXISTS
		(SELECT FROM pg_auth_members m JOIN pg_roles u ON u.oid = m.member WHERE m.roleid = r.oid AND u.rolname = current_user))`

func (s *Store) warnOfPublicWriters(ctx context.Context) {
	var roles string
	if s.db.QueryRowContext(ctx, publicWriters).Scan(&roles) == nil && roles != "" {
		s.logger.WarnContext(ctx, "protect: roles that a public API may use can write protect's tables, and a deleted record makes a link public",
			"cure", "REVOKE ALL ON protect_records, protect_counters, protect_schema FROM "+roles)
	}
}

func (s *Store) checkAutocommit(ctx context.Context) error {
	var on bool
	if err := s.db.QueryRowContext(ctx, "SELECT @@autocommit").Scan(&on); err != nil {
		return fmt.Errorf("reading MySQL's settings: %w", err)
	}
	if !on {
		return errors.New("autocommit is off, so reads would not see changes; add autocommit=1 to the DSN, in a pool of its own if need be")
	}
	return nil
}

var digestName = regexp.MustCompile(`^(stmtcache_[0-9a-f]{32,}|PGBOUNCER_\d+)$`)

// namesStatementsByDigest asks the server, which sees through a wrapped driver.
// Such a name, as pgx gives by default, means one text on every connection, and so
// does the one that PgBouncer 1.21 or later puts in its place. lib/pq leaves
// statements unnamed, and binds them in a second round trip.
func (s *Store) namesStatementsByDigest(ctx context.Context) bool {
	var name string
	err := s.within(ctx, s.grammar.transaction, func(tx *sql.Conn) error {
		// The number keeps another client's statement, left on a pooler's connection, from matching.
		probe := fmt.Sprintf("SELECT name FROM pg_prepared_statements WHERE statement = current_query() AND name <> $1 AND %d > 0", newNonce())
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
	var other string
	err := s.db.QueryRowContext(ctx,
		"SELECT COALESCE(MIN(n.nspname::text), '') "+installations+" AND n.nspname IS DISTINCT FROM current_schema()").Scan(&other)
	if err == nil && other != "" {
		return fmt.Errorf("new tables would hide the records in schema %q; grant this role USAGE on it and put it first in search_path, "+
			"or take it out of search_path", other)
	}
	return err
}

// checkVisibility looks for ways in which PostgreSQL hides rows without an error.
func (s *Store) checkVisibility(ctx context.Context) error {
	var copies, policies int
	var filtered, standby bool
	err := s.db.QueryRowContext(ctx, "SELECT (SELECT COUNT(*) "+installations+"), row_security_active('protect_records'), "+
		"(SELECT COUNT(*) FROM pg_policy WHERE polrelid = 'protect_records'::regclass), pg_is_in_recovery()").
		Scan(&copies, &filtered, &policies, &standby)
	switch {
	case tableIsMissing(err):
		return fmt.Errorf("finding protect_records: %w", err)
	case err != nil: // not every server that speaks the protocol has these functions
		s.logger.WarnContext(ctx, "protect: cannot tell whether PostgreSQL hides records from this role", "error", err)
	case filtered && policies == 0:
		return errors.New("row-level security hides every row of protect_records from this role; disable it, or give the role BYPASSRLS")
	case filtered:
		s.logger.WarnContext(ctx, "protect: protect_records has row-level security, and a link whose record it hides is public; "+
			"give the role BYPASSRLS, or set protect.Config.RequireRecord")
	}
	if copies > 1 {
		s.logger.WarnContext(ctx, "protect: search_path has more than one protect_records, and links protected in any but the first are public; "+
			"drop the spare tables, or shorten search_path")
	}
	if standby {
		s.logger.WarnContext(ctx, "protect: the database is a standby, which may still have an old password; connect to the primary")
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
		s.logger.WarnContext(ctx, "protect: the database refuses statements that changes or attempts need, and those will be unavailable; "+
			"grant them, and connect to the primary", "refused", strings.Join(missing, ", "))
	}
	return ctx.Err()
}
