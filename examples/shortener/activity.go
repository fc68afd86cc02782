package main

import (
	"context"
	"database/sql"
	"errors"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"github.com/protect/protect"
)

const (
	attemptsKept    = 50 // per link
	maxLinksPending = 1000
)

// activity gathers hits and attempts in memory, so that a visit costs no write.
// A crash or a failed flush loses those since the last flush.
type activity struct {
	db       *database
	flushing sync.Mutex

	mu       sync.Mutex
	hits     map[string]int64
	attempts map[string][]protect.Event
}

func newActivity(db *database) *activity {
	return &activity{db: db, hits: map[string]int64{}, attempts: map[string][]protect.Event{}}
}

func (a *activity) hit(linkID string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.hits[linkID]++
}

// record is the gate's OnEvent hook. The log has the whole trail.
func (a *activity) record(_ context.Context, e protect.Event) {
	a.mu.Lock()
	defer a.mu.Unlock()
	events := a.attempts[e.Link.ID]
	if e.Channel != "" && (events != nil || len(a.attempts) < maxLinksPending) {
		a.attempts[e.Link.ID] = append(events[max(0, len(events)+1-attemptsKept):], e)
	}
}

func (a *activity) flush(ctx context.Context) error {
	a.flushing.Lock()
	defer a.flushing.Unlock()
	a.mu.Lock()
	hits, attempts := a.hits, a.attempts
	a.hits, a.attempts = map[string]int64{}, map[string][]protect.Event{}
	a.mu.Unlock()

	var failure error
	write := func(query string, args ...any) {
		if failure == nil {
			if err := a.db.change(context.WithoutCancel(ctx), query, args...); !errors.Is(err, protect.ErrNotFound) {
				failure = err
			}
		}
	}
	for id, n := range hits {
		write("UPDATE links SET hits = hits + $1 WHERE id = $2", n, id)
	}
	for id, events := range attempts {
		for _, e := range events {
			write("INSERT INTO attempts SELECT id, $1, $2, $3, $4, $5 FROM links WHERE id = $6",
				e.Time.UnixMicro(), string(e.Outcome), string(e.Channel), e.Client.IP.String(), e.Client.UserAgent, id)
			if e.Invite.Name != "" {
				write("INSERT INTO attempt_invites SELECT id, $1, $2, $3 FROM links WHERE id = $4 ON CONFLICT DO NOTHING",
					e.Time.UnixMicro(), e.Invite.ID, e.Invite.Name, id)
			}
		}
		write("DELETE FROM attempts WHERE link_id = $1 AND at <= "+
			"(SELECT at FROM attempts WHERE link_id = $1 ORDER BY at DESC LIMIT 1 OFFSET $2)", id, attemptsKept)
		write("DELETE FROM attempt_invites WHERE link_id = $1 AND at < (SELECT MIN(at) FROM attempts WHERE link_id = $1)", id)
	}
	return failure
}

// recent is the panel's Attempts hook.
func (a *activity) recent(r *http.Request, link protect.Link) (found []protect.Event, err error) {
	err = a.db.each(r.Context(), func(rows *sql.Rows) error {
		var e protect.Event
		var at int64
		var ip string
		err := rows.Scan(&at, &e.Outcome, &e.Channel, &ip, &e.Client.UserAgent, &e.Invite.ID, &e.Invite.Name)
		e.Time = time.UnixMicro(at)
		e.Client.IP, _ = netip.ParseAddr(ip) // a visitor may have had none
		found = append(found, e)
		return err
	}, "SELECT at, outcome, channel, ip, user_agent, COALESCE(invite_id, ''), COALESCE(name, '') "+
		"FROM attempts LEFT JOIN attempt_invites USING (link_id, at) WHERE link_id = $1 ORDER BY at DESC", link.ID)
	return found, err
}
