package creating

import (
	"context"
	"database/sql"
	"errors"
	"strconv"
	"strings"

	"github.com/protect/protect"
)

// sqlHost uses database/sql.
type sqlHost struct{ *rig }

// bind spells placeholders as the database wants them.
func (d database) bind(query string) string {
	for n := 1; d.numbered && strings.Contains(query, "?"); n++ {
		query = strings.Replace(query, "?", "$"+strconv.Itoa(n), 1)
	}
	return query
}

func (h sqlHost) insertLink(ctx context.Context, tx *sql.Tx, code, url string) (id string, err error) {
	if _, err := tx.ExecContext(ctx, h.bind("INSERT INTO links (code, url) VALUES (?, ?)"), code, url); err != nil {
		return "", err
	}
	err = tx.QueryRowContext(ctx, h.bind("SELECT "+h.idColumn+" FROM links WHERE code = ?"), code).Scan(&id)
	return id, err
}

func (h sqlHost) create(ctx context.Context, code, url string, change protect.Change) error {
	if h.ownColumn {
		return h.createInColumn(ctx, code, url, change)
	}
	gate, db, store, insertLink := h.gate, h.db, h.store, h.insertLink
	record, err := gate.Prepare(ctx, change) // the slow hash, before the transaction
	if err != nil {
		return err
	}
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	id, err := insertLink(ctx, tx, code, url) // fails if the code is taken
	if err != nil {
		return err
	}
	if err := store.PutTx(ctx, tx, id, record); err != nil {
		return err
	}
	return tx.Commit()
}

func (h sqlHost) createInColumn(ctx context.Context, code, url string, change protect.Change) error {
	record, err := h.gate.Prepare(ctx, change)
	if err == nil {
		_, err = h.db.ExecContext(ctx, h.bind("INSERT INTO links (code, url, protection, protection_revision) VALUES (?, ?, ?, ?)"),
			code, url, record, record.Revision())
	}
	return err
}

func (h sqlHost) remove(ctx context.Context, link protect.Link) error {
	tx, err := h.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	if _, err = tx.ExecContext(ctx, h.bind("DELETE FROM links WHERE code = ?"), link.Code); err == nil && !h.ownColumn {
		err = h.store.DeleteTx(ctx, tx, link.ID)
	}
	if err != nil {
		return err
	}
	return tx.Commit()
}

const (
	joinOnNumber = "LEFT JOIN protect_records ON protect_records.link_id = CONCAT(links.id)"
	joinOnCode   = "LEFT JOIN protect_records ON protect_records.link_id = links.code"
)

func (h sqlHost) query(condition string) string {
	columns := "SELECT links." + h.idColumn + ", links.code, links.url, "
	if h.ownColumn {
		return h.bind(columns + "links.protection FROM links WHERE " + condition)
	}
	return h.bind(columns + "protect_records.record FROM links " + h.join + " WHERE " + condition)
}

func (h sqlHost) find(ctx context.Context, code string) (found row, err error) {
	err = h.db.QueryRowContext(ctx, h.query("links.code = ?"), code).Scan(&found.link.ID, &found.link.Code, &found.url, &found.record)
	if errors.Is(err, sql.ErrNoRows) {
		err = protect.ErrNotFound
	}
	return found, err
}

func (h sqlHost) list(ctx context.Context, pattern string) (all []row, err error) {
	rows, err := h.db.QueryContext(ctx, h.query("links.code LIKE ? ORDER BY links.id"), pattern)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var found row
		if err := rows.Scan(&found.link.ID, &found.link.Code, &found.url, &found.record); err != nil {
			return nil, err
		}
		all = append(all, found)
	}
	return all, rows.Err()
}

// columnStore is the gate's store when the record is in the link's own row.
type columnStore struct{ *rig }

func (s columnStore) Get(ctx context.Context, linkID string) (record protect.Record, err error) {
	err = s.db.QueryRowContext(ctx, s.bind("SELECT (SELECT protection FROM links WHERE id = ?)"), linkID).Scan(&record)
	if err == nil && record.Revision() == 0 {
		err = protect.ErrNotFound
	}
	return record, err
}

func (s columnStore) Put(ctx context.Context, linkID string, record protect.Record, previous int64) error {
	result, err := s.db.ExecContext(ctx, s.bind("UPDATE links SET protection = ?, protection_revision = ? WHERE id = ? AND protection_revision = ?"),
		record, record.Revision(), linkID, previous)
	if err != nil {
		return err
	}
	if changed, err := result.RowsAffected(); err != nil || changed == 1 {
		return err
	}
	return protect.ErrConflict
}

func (s columnStore) Delete(ctx context.Context, linkID string) error {
	_, err := s.db.ExecContext(ctx, s.bind("UPDATE links SET protection = NULL, protection_revision = 0 WHERE id = ?"), linkID)
	return err
}
