package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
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
// Other writes of records wait until it has finished.
//
// Run it once, by hand, and never at each start. It cannot tell an old link from a protected one
// whose record has been lost, and would make that one public. The gate's audit trail does not see it.
func (s *Store) Backfill(ctx context.Context, idQuery string) (int64, error) {
	idQuery = strings.TrimRight(idQuery, "; \t\r\n")
	if idQuery == "" {
		return 0, errors.New(`sqlstore: Backfill needs a query, such as "SELECT id FROM links"`)
	}
	// The line break ends any comment at the end of the query.
	withIDs := "WITH protect_ids (id) AS (" + idQuery + "\n)"

	var written int64
	err := s.transact(ctx, "backfill", func(tx *sql.Conn) error {
		if err := execAll(ctx, tx, s.grammar.beforeBackfill...); err != nil {
			return err
		}
		if err := refuseBinaryIDs(ctx, tx, withIDs); err != nil {
			return err
		}
		result, err := tx.ExecContext(ctx, s.grammar.backfill(withIDs))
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

var errBinaryIDs = errors.New("the IDs are binary; select each as the text that you give as Link.ID")

// refuseBinaryIDs goes by the first hundred. A binary column that holds plain text is fine, except on
// PostgreSQL, whose text for it is hexadecimal.
func refuseBinaryIDs(ctx context.Context, tx *sql.Conn, withIDs string) error {
	rows, err := tx.QueryContext(ctx, withIDs+" SELECT id FROM protect_ids LIMIT 100")
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	columns, err := rows.ColumnTypes()
	if err != nil {
		return err
	}
	if columns[0].DatabaseTypeName() == "BYTEA" {
		return errBinaryIDs
	}
	for rows.Next() {
		var id sql.NullString
		if err := rows.Scan(&id); err != nil {
			return err
		}
		if !utf8.ValidString(id.String) || strings.Contains(id.String, "\x00") {
			return errBinaryIDs
		}
	}
	return rows.Err()
}

// postgresBeforeBackfill keeps a link that is being deleted from getting a record. A deletion that has
// reached its record commits first, and a later one finds the new record. The other databases lock
// what the statement reads by themselves.
const postgresBeforeBackfill = "LOCK TABLE protect_records IN SHARE ROW EXCLUSIVE MODE"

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
