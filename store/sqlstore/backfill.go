package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

// publicRecordHex is a public link's record at revision 1, in format 1 of docs/formats.md.
const publicRecordHex = "01000000" + "0000000000000001" + "00000000000000000000000000000000" + "0000" + "0000"

// Backfill records as public every link that has no record, and returns how many those were. It is
// for the links that existed before the gate did, so that [protect.Config.RequireRecord] can be set.
//
// idQuery selects the links' IDs as its one column, as in "SELECT id FROM links". It becomes part of one
// INSERT, which writes all of the records or none, and overwrites nothing. A number is written in
// decimal. What cannot be an ID is skipped: NULL, an empty text, or one of over 255 bytes.
// Binary IDs are refused, as their text is the host's own choice: select that.
// An ID must be selected as the host gives it to the gate, so mind the padding of
// CHAR(n) on PostgreSQL, and of ZEROFILL on MySQL.
//
// On PostgreSQL it locks the links against deletion. If the query or its rights
// do not allow that, as with DISTINCT or UNION, a link that is deleted meanwhile
// may leave a public record behind.
//
// Run it once, by hand, and never at each start. It cannot tell an old link from a protected one
// whose record has been lost, and would make that one public. The gate's audit trail does not see it.
func (s *Store) Backfill(ctx context.Context, idQuery string) (int64, error) {
	idQuery = strings.TrimRight(idQuery, "; \t\r\n")
	if idQuery == "" {
		return 0, errors.New(`sqlstore: Backfill needs a query, such as "SELECT id FROM links"`)
	}
	var written int64
	err := s.transact(ctx, "backfill", func(tx *sql.Conn) error {
		if err := s.refuseBinaryIDs(ctx, tx, idQuery); err != nil {
			return err
		}
		lock, err := s.lockForBackfill(ctx, tx, idQuery)
		if err != nil {
			return err
		}
		result, err := tx.ExecContext(ctx, s.grammar.backfill(withIDs(idQuery, lock)))
		if err != nil {
			return err
		}
		written, err = result.RowsAffected()
		return err
	})
	if err != nil {
		return 0, fmt.Errorf("sqlstore: backfill: %w", err)
	}
	return written, nil
}

// withIDs has a line break, which ends any comment at the end of the query.
func withIDs(idQuery, lock string) string {
	return "WITH protect_ids (id) AS (" + idQuery + "\n" + lock + ")"
}

var errBinaryIDs = errors.New("the IDs are binary; select each as the text that you give as Link.ID")

// refuseBinaryIDs lets a binary column pass if most of its first values are plain text. The exception is
// PostgreSQL's, whose text is hexadecimal.
func (s *Store) refuseBinaryIDs(ctx context.Context, tx *sql.Conn, idQuery string) error {
	columnType, _, err := sampleIDs(ctx, tx, withIDs(idQuery, ""), 0)
	if err != nil {
		return err
	}
	if columnType == "BYTEA" {
		return errBinaryIDs
	}
	// SQLite keeps any value in any column.
	if !s.grammar.embedded && !strings.Contains(columnType, "BINARY") && !strings.Contains(columnType, "BLOB") {
		return nil
	}
	_, sample, err := sampleIDs(ctx, tx, withIDs(idQuery, ""), 100)
	binary := 0
	for _, id := range sample {
		if !utf8.ValidString(id) || strings.Contains(id, "\x00") {
			binary++
		}
	}
	if 2*binary > len(sample) {
		return errBinaryIDs
	}
	return err
}

func sampleIDs(ctx context.Context, tx *sql.Conn, withIDs string, limit int) (columnType string, ids []string, err error) {
	rows, err := tx.QueryContext(ctx, withIDs+" SELECT id FROM protect_ids LIMIT "+strconv.Itoa(limit))
	if err != nil {
		return "", nil, err
	}
	defer func() { _ = rows.Close() }()
	columns, err := rows.ColumnTypes()
	if err != nil {
		return "", nil, err
	}
	for rows.Next() {
		var id sql.NullString
		if err := rows.Scan(&id); err != nil {
			return "", nil, err
		}
		ids = append(ids, id.String)
	}
	return columns[0].DatabaseTypeName(), ids, rows.Err()
}

// lockForBackfill returns the clause that keeps a link which is being deleted from getting a record,
// if the database needs one and the query allows it.
func (s *Store) lockForBackfill(ctx context.Context, tx *sql.Conn, idQuery string) (string, error) {
	lock := s.grammar.backfillLock
	if lock == "" {
		return "", nil
	}
	if err := execAll(ctx, tx, "SAVEPOINT protect_backfill"); err != nil {
		return "", err
	}
	if _, _, err := sampleIDs(ctx, tx, withIDs(idQuery, lock), 0); err != nil {
		return "", execAll(ctx, tx, "ROLLBACK TO SAVEPOINT protect_backfill")
	}
	return lock, nil
}

const intoRecords = " INTO protect_records (link_id, revision, record) "

func sqliteBackfill(withIDs string) string {
	return "INSERT" + intoRecords + withIDs +
		" SELECT CAST(id AS TEXT), 1, X'" + publicRecordHex + "' FROM protect_ids" +
		" WHERE LENGTH(CAST(id AS BLOB)) BETWEEN 1 AND 255 ON CONFLICT DO NOTHING"
}

func postgresBackfill(withIDs string) string {
	return "INSERT" + intoRecords + withIDs +
		" SELECT CAST(id AS TEXT), 1, decode('" + publicRecordHex + "', 'hex') FROM protect_ids" +
		" WHERE OCTET_LENGTH(CAST(id AS TEXT)) BETWEEN 1 AND 255 ON CONFLICT DO NOTHING"
}

// mysqlBackfill converts the ID, because the gate is given it in UTF-8 whatever its column's character set.
func mysqlBackfill(withIDs string) string {
	return "INSERT IGNORE" + intoRecords + withIDs +
		" SELECT CONVERT(id USING utf8mb4), 1, X'" + publicRecordHex + "' FROM protect_ids" +
		" WHERE OCTET_LENGTH(CONVERT(id USING utf8mb4)) BETWEEN 1 AND 255"
}
