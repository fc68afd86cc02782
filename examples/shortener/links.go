package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
)

var (
	slugShape = regexp.MustCompile(`^[\pL\pN\pM\p{So}_-]{1,64}$`)
	// reservedSlugs are the first path segments of the other routes.
	reservedSlugs = []string{
		"api", "dashboard", "health", "create", "login", "refresh_token", "validate_token", "change_password",
		"details", "pause", "resume", "reset_hits", "change_url", "delete",
	}
	errSlugTaken = &api.Error{Status: http.StatusConflict, Code: "slug_taken", Message: "That slug is taken."}
)

type link struct {
	api.Link
	URL     string
	Hits    int64
	Created time.Time
	record  protect.Record
}

// draft is a link to create. The field names are the request's, for errors.
type draft struct {
	id                  string // random if empty
	domain, code, url   string
	expires             time.Time // zero means never
	codeField, urlField string
}

func invalid(field, message string) error {
	return &api.Error{Status: http.StatusBadRequest, Code: "invalid_input", Field: field, Message: message}
}

func checkURL(field, text string) (string, error) {
	text = strings.TrimSpace(text)
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || len(text) > 4096 || !utf8.ValidString(text) {
		return "", invalid(field, "The destination must be an http or https URL of at most 4,096 bytes.")
	}
	return text, nil
}

// create writes a link and its record together, or neither.
func (a *app) create(ctx context.Context, d draft, change protect.Change) (link, protect.Status, error) {
	l, err := a.newLink(d)
	if err != nil {
		return link{}, protect.Status{}, err
	}
	// The INSERT decides who gets the slug. This only saves a hash.
	_, err = a.linkByCode(ctx, l.Domain, l.Code)
	if err == nil {
		return link{}, protect.Status{}, errSlugTaken
	}
	if !errors.Is(err, protect.ErrNotFound) {
		return link{}, protect.Status{}, err
	}
	// The slow hash comes first, so that the transaction holds its locks briefly.
	l.record, err = a.gate.Prepare(ctx, change)
	if err != nil {
		return link{}, protect.Status{}, err
	}
	err = a.database.transact(ctx, func(ctx context.Context, tx *sql.Tx) error { return a.insert(ctx, tx, l) })
	if err != nil {
		return link{}, protect.Status{}, err
	}
	if change.Remove {
		a.audit(ctx, protect.OutcomeUnprotected, l.Link.Link)
	} else {
		a.audit(ctx, protect.OutcomeSecretSet, l.Link.Link)
	}
	status, err := a.gate.DescribeRecord(ctx, l.Link.Link, l.record)
	return l, status, err
}

// newLink checks a draft. The link still needs a record.
func (a *app) newLink(d draft) (l link, err error) {
	if l.URL, err = checkURL(d.urlField, d.url); err != nil {
		return l, err
	}
	l.ID = cmp.Or(d.id, uuid.NewString())
	l.Domain = d.domain
	l.Code = cmp.Or(d.code, strings.ToLower(rand.Text()[:8]))
	if !slugShape.MatchString(l.Code) {
		return l, invalid(d.codeField, "A slug is 1 to 64 letters, digits, symbols, hyphens or underscores.")
	}
	if slices.Contains(reservedSlugs, strings.ToLower(l.Code)) {
		return l, invalid(d.codeField, "That slug is the name of a route.")
	}
	l.ExpiresAt = d.expires
	return l, nil
}

func (a *app) insert(ctx context.Context, tx *sql.Tx, l link) error {
	err := touched(tx.ExecContext(ctx,
		"INSERT INTO links (id, domain, code, url, created_at, expires_at) VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING",
		l.ID, a.storedDomain(l.Domain), l.Code, l.URL, time.Now().UnixMilli(),
		sql.NullInt64{Int64: l.ExpiresAt.UnixMilli(), Valid: !l.ExpiresAt.IsZero()}))
	if errors.Is(err, protect.ErrNotFound) {
		return errSlugTaken
	}
	if err != nil {
		return err
	}
	return a.records.PutTx(ctx, tx, l.ID, l.record)
}

// delete removes a link, its attempts and its record together, or none of them.
func (a *app) delete(ctx context.Context, l protect.Link) error {
	err := a.database.transact(ctx, func(ctx context.Context, tx *sql.Tx) error {
		for _, query := range []string{
			"DELETE FROM links WHERE id = $1",
			"DELETE FROM attempts WHERE link_id = $1",
			"DELETE FROM attempt_invites WHERE link_id = $1",
		} {
			if _, err := tx.ExecContext(ctx, query, l.ID); err != nil {
				return err
			}
		}
		return a.records.DeleteTx(ctx, tx, l.ID)
	})
	if err == nil {
		a.audit(ctx, protect.OutcomeDeleted, l)
	}
	return err
}

// audit adds to the gate's trail what the gate does not see: a committed PutTx or DeleteTx.
func (a *app) audit(ctx context.Context, outcome protect.Outcome, l protect.Link) {
	a.gate.Logger().InfoContext(ctx, "protect: audit", "outcome", string(outcome), "link_id", l.ID, "domain", l.Domain, "code", l.Code)
}

// links reads links with their records, in one query.
func (a *app) links(ctx context.Context, clause string, args ...any) (found []link, err error) {
	err = a.database.each(ctx, func(rows *sql.Rows) error {
		var l link
		var created int64
		var expires sql.NullInt64
		err := rows.Scan(&l.ID, &l.Domain, &l.Code, &l.URL, &l.Paused, &l.Hits, &created, &expires, recordColumn{&l.record})
		l.Domain, l.Created = cmp.Or(l.Domain, a.defaultDomain()), time.UnixMilli(created).UTC()
		if expires.Valid {
			l.ExpiresAt = time.UnixMilli(expires.Int64)
		}
		found = append(found, l)
		return err
	}, "SELECT id, domain, code, url, paused, hits, created_at, expires_at, record "+
		"FROM links LEFT JOIN protect_records ON link_id = id "+clause, args...)
	return found, err
}

// recordColumn keeps a damaged record from failing the other rows. It stays
// unloaded, so the gate reads it again, logs the fault and keeps that link shut.
type recordColumn struct{ record *protect.Record }

func (c recordColumn) Scan(column any) error {
	_ = c.record.Scan(column)
	return nil
}

func only(found []link, err error) (link, error) {
	if err != nil || len(found) == 0 {
		return link{}, cmp.Or(err, protect.ErrNotFound)
	}
	return found[0], nil
}

func (a *app) linkByID(ctx context.Context, id string) (link, error) {
	if uuid.Validate(id) != nil {
		return link{}, protect.ErrNotFound
	}
	return only(a.links(ctx, "WHERE id = $1", id))
}

func (a *app) linkByCode(ctx context.Context, domain, code string) (link, error) {
	if !utf8.ValidString(code) || !slugShape.MatchString(code) {
		return link{}, protect.ErrNotFound
	}
	return only(a.links(ctx, "WHERE domain = $1 AND code = $2", a.storedDomain(domain), code))
}
