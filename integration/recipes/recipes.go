// Package recipes is the code of docs/recipes.md, for a host whose links' IDs are their codes.
package recipes

import (
	"context"
	"database/sql"
	"log"
	"net/http"
	"net/netip"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/store/sqlstore"
)

type app struct {
	db    *sql.DB
	store *sqlstore.Store
}

func (a *app) deleteLink(ctx context.Context, code string) error {
	tx, err := a.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	if _, err := tx.ExecContext(ctx, `DELETE FROM links WHERE code = ?`, code); err != nil {
		return err
	}
	if _, err := tx.ExecContext(ctx, `DELETE FROM attempts WHERE link_id = ?`, code); err != nil {
		return err
	}
	if err := a.store.DeleteTx(ctx, tx, code); err != nil {
		return err
	}
	return tx.Commit()
}

func (a *app) renameLink(ctx context.Context, from, to string) error {
	if from == to {
		return nil
	}
	tx, err := a.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	result, err := tx.ExecContext(ctx, `UPDATE links SET code = ? WHERE code = ?`, to, from)
	if err != nil {
		return err // the new code may be taken
	}
	renamed, err := result.RowsAffected()
	if err != nil {
		return err
	}
	if renamed == 0 {
		return protect.ErrNotFound // going on would delete another link's record
	}
	for _, table := range []string{"protect_records", "attempts"} {
		// An earlier link with the new code may have left rows behind.
		if _, err := tx.ExecContext(ctx, `DELETE FROM `+table+` WHERE link_id = ?`, to); err != nil {
			return err
		}
		if _, err := tx.ExecContext(ctx, `UPDATE `+table+` SET link_id = ? WHERE link_id = ?`, to, from); err != nil {
			return err
		}
	}
	return tx.Commit()
}

const attemptsTable = `CREATE TABLE IF NOT EXISTS attempts (
	link_id VARCHAR(255) NOT NULL, at BIGINT NOT NULL, outcome TEXT NOT NULL, channel TEXT NOT NULL,
	ip TEXT NOT NULL, user_agent TEXT NOT NULL, invite TEXT NOT NULL, PRIMARY KEY (link_id, at))`

// keepAttempt is protect.Config.OnEvent.
func (a *app) keepAttempt(ctx context.Context, e protect.Event) {
	// A flood of refused guesses must not become a flood of writes.
	if e.Outcome != protect.OutcomeCorrect && e.Outcome != protect.OutcomeWrong {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	// Selecting from links writes nothing for a link that has just been deleted.
	_, err := a.db.ExecContext(ctx, `INSERT INTO attempts SELECT code, ?, ?, ?, ?, ?, ? FROM links WHERE code = ?`,
		e.Time.UnixNano(), e.Outcome, e.Channel, e.Client.IP.String(), e.Client.UserAgent, e.Invite.Name, e.Link.ID)
	if err != nil {
		log.Print(err)
	}
}

// recentAttempts is panel.Config.Attempts.
func (a *app) recentAttempts(r *http.Request, link protect.Link) ([]protect.Event, error) {
	rows, err := a.db.QueryContext(r.Context(), `SELECT at, outcome, channel, ip, user_agent, invite
		FROM attempts WHERE link_id = ? ORDER BY at DESC LIMIT 50`, link.ID)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	var events []protect.Event
	for rows.Next() {
		var e protect.Event
		var at int64
		var ip string
		if err := rows.Scan(&at, &e.Outcome, &e.Channel, &ip, &e.Client.UserAgent, &e.Invite.Name); err != nil {
			return nil, err
		}
		e.Time = time.Unix(0, at)
		e.Client.IP, _ = netip.ParseAddr(ip) // a visitor may have had none
		events = append(events, e)
	}
	return events, rows.Err()
}
