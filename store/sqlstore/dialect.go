package sqlstore

import (
	"errors"
	"strconv"
	"strings"
)

// Dialect names a kind of database.
type Dialect string

// The supported databases.
const (
	SQLite     Dialect = "sqlite"
	PostgreSQL Dialect = "postgres"
	MySQL      Dialect = "mysql" // and MariaDB
)

const sweepBatch = "1000"

// grammar is what differs between databases.
type grammar struct {
	numbered      bool   // placeholders are $1, $2 rather than ?
	embedded      bool   // one writer at a time, and no network that could hang
	now           string // the database's clock, in Unix milliseconds
	insertRecord  string // affects no row if there is one
	keepCounter   string // ends an INSERT so that it only locks an existing row
	updateCounter string // ends an INSERT so that it overwrites one
	sweep         string // {now} stands for now

	transaction, schemaLock bracket
}

const (
	insertRecord     = "INSERT INTO protect_records (revision, record, link_id) VALUES (?, ?, ?)"
	onConflictKeep   = " ON CONFLICT (name) DO UPDATE SET state = protect_counters.state"
	onConflictUpdate = " ON CONFLICT (name) DO UPDATE SET state = excluded.state, expires_ms = excluded.expires_ms"
	expiredCounters  = "SELECT name FROM protect_counters WHERE expires_ms <= {now} LIMIT " + sweepBatch
)

func grammarOf(d Dialect) (grammar, error) {
	switch d {
	case SQLite:
		transaction := bracket{[]string{"BEGIN IMMEDIATE"}, "COMMIT", "ROLLBACK"}
		return grammar{
			embedded:     true,
			now:          "CAST(ROUND((julianday('now') - 2440587.5) * 86400000) AS INTEGER)",
			insertRecord: insertRecord + " ON CONFLICT DO NOTHING",
			keepCounter:  onConflictKeep, updateCounter: onConflictUpdate,
			sweep:       "DELETE FROM protect_counters WHERE name IN (" + expiredCounters + ")",
			transaction: transaction, schemaLock: transaction,
		}, nil
	case PostgreSQL:
		const begin = "BEGIN ISOLATION LEVEL READ COMMITTED"
		const lock = "SELECT pg_advisory_xact_lock(31651020344550260)" // an arbitrary key
		return grammar{
			numbered:     true,
			now:          "CAST(EXTRACT(EPOCH FROM statement_timestamp()) * 1000 AS BIGINT)",
			insertRecord: insertRecord + " ON CONFLICT DO NOTHING",
			keepCounter:  onConflictKeep, updateCounter: onConflictUpdate,
			sweep:       "DELETE FROM protect_counters WHERE name IN (" + expiredCounters + " FOR UPDATE SKIP LOCKED)",
			transaction: bracket{[]string{begin}, "COMMIT", "ROLLBACK"},
			schemaLock:  bracket{[]string{begin, lock}, "COMMIT", "ROLLBACK"},
		}, nil
	case MySQL:
		const release = "DO RELEASE_LOCK('protect_schema')"
		return grammar{
			// The default level's gap locks would deadlock unrelated links.
			transaction:   bracket{[]string{"SET TRANSACTION ISOLATION LEVEL READ COMMITTED", "START TRANSACTION"}, "COMMIT", "ROLLBACK"},
			now:           "(TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(3)) DIV 1000)",
			insertRecord:  strings.Replace(insertRecord, "INSERT", "INSERT IGNORE", 1),
			keepCounter:   " ON DUPLICATE KEY UPDATE state = state",
			updateCounter: " ON DUPLICATE KEY UPDATE state = VALUES(state), expires_ms = VALUES(expires_ms)",
			sweep:         "DELETE FROM protect_counters WHERE expires_ms <= {now} ORDER BY expires_ms LIMIT " + sweepBatch,
			schemaLock:    bracket{[]string{"DO GET_LOCK('protect_schema', 3600)"}, release, release},
		}, nil
	}
	return grammar{}, errors.New("sqlstore: Config.Dialect must be sqlstore.SQLite, sqlstore.PostgreSQL or sqlstore.MySQL")
}

// query fills in the clock and the dialect's placeholders.
func (g *grammar) query(text string) string {
	text = strings.ReplaceAll(text, "{now}", g.now)
	if g.numbered {
		for n := 1; strings.Contains(text, "?"); n++ {
			text = strings.Replace(text, "?", "$"+strconv.Itoa(n), 1)
		}
	}
	return text
}
