// Package recipes is the code of the recipes in docs/creating.md, for the guide's table of links.
package recipes

import (
	"context"
	"database/sql"
	"errors"
	"log"
	"net/http"
	"net/netip"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/store/sqlstore"
)

type app struct {
	db    *sql.DB
	store *sqlstore.Store
	gate  *protect.Gate
	guard *middleware.Guard
}

func (a *app) deleteLink(ctx context.Context, id, owner string) error {
	tx, err := a.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	result, err := tx.ExecContext(ctx, `DELETE FROM links WHERE id = ? AND owner = ?`, id, owner)
	if err != nil {
		return err
	}
	deleted, err := result.RowsAffected()
	if err != nil || deleted == 0 {
		return err // the link may live on under another owner, and then so must its record
	}
	if _, err := tx.ExecContext(ctx, `DELETE FROM attempts WHERE link_id = ?`, id); err != nil {
		return err
	}
	if err := a.store.DeleteTx(ctx, tx, id); err != nil {
		return err
	}
	return tx.Commit()
}

// deleteLinksOf goes just before the deletion of an account or a tenant.
func (a *app) deleteLinksOf(ctx context.Context, owner string) error {
	for {
		var id string
		err := a.db.QueryRowContext(ctx, `SELECT id FROM links WHERE owner = ? LIMIT 1`, owner).Scan(&id)
		if errors.Is(err, sql.ErrNoRows) {
			return nil
		}
		if err != nil {
			return err
		}
		if err := a.deleteLink(ctx, id, owner); err != nil {
			return err
		}
	}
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
	_, err := a.db.ExecContext(ctx, `INSERT INTO attempts SELECT id, ?, ?, ?, ?, ?, ? FROM links WHERE id = ?`,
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

// folderLink is the same for all of a folder's links, so one unlock opens them all.
func folderLink(folderID string) protect.Link {
	return protect.Link{ID: "folder-" + folderID, Code: "folder-" + folderID}
}

// allowInFolder takes the place of Allow, for a link that is in a folder.
func (a *app) allowInFolder(w http.ResponseWriter, r *http.Request, link, folder protect.Link) bool {
	// After an error the link counts as protected, and Allow responds.
	status, _ := a.gate.Describe(r.Context(), link)
	if !status.Protected() {
		return a.guard.Allow(w, r, folder)
	}
	if !a.guard.Allow(w, r, link) {
		return false
	}
	madePublicJustNow := middleware.EntryOf(r).Channel == protect.ChannelPublic
	return !madePublicJustNow || a.guard.Allow(w, r, folder)
}
