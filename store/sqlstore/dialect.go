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
	numbered       bool   // placeholders are $1, $2 rather than ?
	embedded       bool   // SQLite, which has one writer at a time
	now            string // the database's clock, in Unix milliseconds
	insertRecord   string // affects no row if there is one
	replaceRecord  string // overwrites it
	keepCounter    string // ends an INSERT so that it only locks an existing row
	updateCounter  string // ends an INSERT so that it overwrites one
	lockCounters   string // ends a SELECT so that it locks those that nobody is using
	byName         string // follows the counters' table, so that only the named rows are touched
	deleteCounters string // starts a DELETE that touches only the named rows
	textFromHex    string // {hex} stands for the bytes, and reads as a parameter with them would
	proof          string // {nonce} stands for a number, which it gives back if the read is fresh

	transaction, schemaLock transactionSQL
}

const (
	insertRecord      = "INSERT INTO protect_records (revision, record, link_id) VALUES (?, ?, ?)"
	onConflictReplace = " ON CONFLICT (link_id) DO UPDATE SET revision = excluded.revision, record = excluded.record"
	onConflictKeep    = " ON CONFLICT (name) DO UPDATE SET state = protect_counters.state"
	onConflictUpdate  = " ON CONFLICT (name) DO UPDATE SET state = excluded.state, expires_ms = excluded.expires_ms"
	deleteCounters    = "DELETE FROM protect_counters"
	skipLocked        = " FOR UPDATE SKIP LOCKED"
)

func grammarOf(d Dialect) (grammar, error) {
	switch d {
	case SQLite:
		transaction := transactionSQL{[]string{"BEGIN IMMEDIATE"}, "COMMIT", "ROLLBACK"}
		return grammar{
			embedded:     true,
			now:          "CAST(ROUND((julianday('now') - 2440587.5) * 86400000) AS INTEGER)",
			insertRecord: insertRecord + " ON CONFLICT DO NOTHING", replaceRecord: insertRecord + onConflictReplace,
			keepCounter: onConflictKeep, updateCounter: onConflictUpdate,
			deleteCounters: deleteCounters,
			textFromHex:    "CAST(X'{hex}' AS TEXT)", proof: "{nonce}",
			transaction: transaction, schemaLock: transaction,
		}, nil
	case PostgreSQL:
		const begin = "BEGIN ISOLATION LEVEL READ COMMITTED"
		const lock = "SELECT pg_advisory_xact_lock(31651020344550260)" // an arbitrary key
		return grammar{
			numbered:     true,
			now:          "CAST(EXTRACT(EPOCH FROM statement_timestamp()) * 1000 AS BIGINT)",
			insertRecord: insertRecord + " ON CONFLICT DO NOTHING", replaceRecord: insertRecord + onConflictReplace,
			keepCounter: onConflictKeep, updateCounter: onConflictUpdate,
			lockCounters: skipLocked, deleteCounters: deleteCounters,
			textFromHex: "convert_from(decode('{hex}', 'hex'), pg_client_encoding())", proof: "CAST({nonce} AS BIGINT)",
			transaction: transactionSQL{[]string{begin}, "COMMIT", "ROLLBACK"},
			schemaLock:  transactionSQL{[]string{begin, lock}, "COMMIT", "ROLLBACK"},
		}, nil
	case MySQL:
		const release = "DO RELEASE_LOCK('protect_schema')"
		return grammar{
			// Setting an isolation level would outlast the transaction behind some proxies. Rows
			// are locked only by primary key, so the default level takes no gap locks.
			transaction:   transactionSQL{[]string{"START TRANSACTION"}, "COMMIT", "ROLLBACK"},
			now:           "(TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(3)) DIV 1000)",
			insertRecord:  strings.Replace(insertRecord, "INSERT", "INSERT IGNORE", 1),
			replaceRecord: insertRecord + " ON DUPLICATE KEY UPDATE revision = VALUES(revision), record = VALUES(record)",
			keepCounter:   " ON DUPLICATE KEY UPDATE state = state",
			updateCounter: " ON DUPLICATE KEY UPDATE state = VALUES(state), expires_ms = VALUES(expires_ms)",
			lockCounters:  skipLocked,
			// A scan would lock, or wait for, each row that it passed.
			byName: " FORCE INDEX (PRIMARY)", deleteCounters: "DELETE c FROM protect_counters AS c FORCE INDEX (PRIMARY)",
			textFromHex: "X'{hex}'",
			// Without autocommit, a connection keeps reading its first snapshot.
			proof:      "@@autocommit * {nonce} AS p",
			schemaLock: transactionSQL{[]string{"DO GET_LOCK('protect_schema', 3600)"}, release, release},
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

// literal spells text in a statement. Whatever a server or a driver could take
// for syntax, under any setting, goes as hex digits.
func (g *grammar) literal(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && !strings.ContainsRune(`_-.:/,"{}[]`, r)
	}) {
		return strings.Replace(g.textFromHex, "{hex}", hex.EncodeToString([]byte(text)), 1)
	}
	return "'" + text + "'"
}

func (g *grammar) literals(texts []string) string {
	spelt := make([]string, len(texts))
	for i, text := range texts {
		spelt[i] = g.literal(text)
	}
	return "(" + strings.Join(spelt, ", ") + ")"
}
