package sqlstore

import (
	"encoding/hex"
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

// grammar is what differs between databases.
type grammar struct {
	numbered bool // placeholders are $1, $2 rather than ?
	embedded bool // it is SQLite, which has one writer at a time

	now         string // the database's clock, in Unix milliseconds
	textFromHex string // a text whose bytes are {hex}, read just as a parameter with those bytes would be
	proof       string // gives back the number {nonce}, if the read is fresh; see readOn

	insertRecord  string // affects no row if the link has a record
	replaceRecord string // overwrites it
	lockCounter   string // ends an INSERT so that it locks an existing row, and keeps its state
	updateCounter string // ends an INSERT so that it overwrites an existing row
	sweep         string // deletes expired counters; empty for MySQL, see sweepMySQL

	backfill     func(withIDs string) string // see backfill.go
	backfillLock string

	transaction, schemaLock transactionSQL
}

const (
	insertRecord      = "INSERT INTO protect_records (revision, record, link_id) VALUES (?, ?, ?)"
	onConflictReplace = " ON CONFLICT (link_id) DO UPDATE SET revision = excluded.revision, record = excluded.record"
	onConflictLock    = " ON CONFLICT (name) DO UPDATE SET state = protect_counters.state"
	onConflictUpdate  = " ON CONFLICT (name) DO UPDATE SET state = excluded.state, expires_ms = excluded.expires_ms"
)

func grammarOf(d Dialect) (grammar, error) {
	switch d {
	case SQLite:
		return sqliteGrammar(), nil
	case PostgreSQL:
		return postgresGrammar(), nil
	case MySQL:
		return mysqlGrammar(), nil
	}
	return grammar{}, errors.New("sqlstore: Config.Dialect must be sqlstore.SQLite, sqlstore.PostgreSQL or sqlstore.MySQL")
}

func sqliteGrammar() grammar {
	transaction := transactionSQL{begin: []string{"BEGIN IMMEDIATE"}, finish: "COMMIT", abandon: "ROLLBACK"}
	return grammar{
		embedded:      true,
		backfill:      sqliteBackfill,
		now:           "CAST(ROUND((julianday('now') - 2440587.5) * 86400000) AS INTEGER)",
		textFromHex:   "CAST(X'{hex}' AS TEXT)",
		proof:         "{nonce}",
		insertRecord:  insertRecord + " ON CONFLICT DO NOTHING",
		replaceRecord: insertRecord + onConflictReplace,
		lockCounter:   onConflictLock,
		updateCounter: onConflictUpdate,
		sweep:         "DELETE FROM protect_counters WHERE name IN (" + selectExpired + ")",
		transaction:   transaction,
		schemaLock:    transaction,
	}
}

func postgresGrammar() grammar {
	const begin = "BEGIN ISOLATION LEVEL READ COMMITTED"
	const lock = "SELECT pg_advisory_xact_lock(31651020344550260)" // an arbitrary key
	return grammar{
		numbered:      true,
		backfill:      postgresBackfill,
		backfillLock:  "FOR KEY SHARE",
		now:           "CAST(EXTRACT(EPOCH FROM statement_timestamp()) * 1000 AS BIGINT)",
		textFromHex:   "convert_from(decode('{hex}', 'hex'), pg_client_encoding())",
		proof:         "CAST({nonce} AS BIGINT)",
		insertRecord:  insertRecord + " ON CONFLICT DO NOTHING",
		replaceRecord: insertRecord + onConflictReplace,
		lockCounter:   onConflictLock,
		updateCounter: onConflictUpdate,
		// ARRAY makes the inner query run once. With IN, the planner could run it again, and pass the limit.
		sweep: "DELETE FROM protect_counters WHERE " + isExpired +
			" AND name = ANY (ARRAY(" + selectExpired + " FOR UPDATE SKIP LOCKED))",
		transaction: transactionSQL{begin: []string{begin}, finish: "COMMIT", abandon: "ROLLBACK"},
		schemaLock:  transactionSQL{begin: []string{begin, lock}, finish: "COMMIT", abandon: "ROLLBACK"},
	}
}

func mysqlGrammar() grammar {
	const lock, unlock = "DO GET_LOCK('protect_schema', 3600)", "DO RELEASE_LOCK('protect_schema')"
	return grammar{
		backfill:    mysqlBackfill,
		now:         "(TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(3)) DIV 1000)",
		textFromHex: "X'{hex}'",
		// Without autocommit, a connection keeps reading its first snapshot. The proof is then 0.
		proof:         "@@autocommit * {nonce} AS p",
		insertRecord:  strings.Replace(insertRecord, "INSERT", "INSERT IGNORE", 1),
		replaceRecord: insertRecord + " ON DUPLICATE KEY UPDATE revision = VALUES(revision), record = VALUES(record)",
		// The lock must really change the row. A transaction reads its own writes, but an unchanged row it
		// reads from its snapshot, which on some servers dates from before it waited for the lock.
		lockCounter:   " ON DUPLICATE KEY UPDATE expires_ms = expires_ms + 1",
		updateCounter: " ON DUPLICATE KEY UPDATE state = VALUES(state), expires_ms = VALUES(expires_ms)",
		// No isolation level is set, as behind some proxies it would outlast the transaction. Rows are
		// locked only by primary key, so the default level takes no gap locks.
		transaction: transactionSQL{begin: []string{"START TRANSACTION"}, finish: "COMMIT", abandon: "ROLLBACK"},
		schemaLock:  transactionSQL{begin: []string{lock}, finish: unlock, abandon: unlock},
	}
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

// literal spells text in a statement. A text with any character that a server or a driver
// could take for syntax, under any setting, goes as hex digits.
func (g *grammar) literal(text string) string {
	if strings.ContainsFunc(text, mayBeSyntax) {
		return strings.Replace(g.textFromHex, "{hex}", hex.EncodeToString([]byte(text)), 1)
	}
	return "'" + text + "'"
}

func mayBeSyntax(r rune) bool {
	letterOrDigit := 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9'
	return !letterOrDigit && !strings.ContainsRune(`_-.:/,"{}[]`, r)
}

// literals spells a list in parentheses.
func (g *grammar) literals(texts []string) string {
	spelt := make([]string, len(texts))
	for i, text := range texts {
		spelt[i] = g.literal(text)
	}
	return "(" + strings.Join(spelt, ", ") + ")"
}
