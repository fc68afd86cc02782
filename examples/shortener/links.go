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
}

// draft is a link to create. The field names are the request's, for errors.
type draft struct {
	domain, code, url   string
	expires             *time.Time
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

// create writes the record before the link, so that no crash can leave the link
// reachable without its protection. A record without a link opens nothing.
func (a *app) create(ctx context.Context, d draft, change protect.Change) (l link, status protect.Status, err error) {
	if l.URL, err = checkURL(d.urlField, d.url); err != nil {
		return l, status, err
	}
	l.ID, l.Domain, l.Code = uuid.NewString(), d.domain, cmp.Or(d.code, strings.ToLower(rand.Text()[:8]))
	if !slugShape.MatchString(l.Code) {
		return l, status, invalid(d.codeField, "A slug is 1 to 64 letters, digits, symbols, hyphens or underscores.")
	}
	if slices.Contains(reservedSlugs, strings.ToLower(l.Code)) {
		return l, status, invalid(d.codeField, "That slug is the name of a route.")
	}
	if _, err := a.linkByCode(ctx, l.Domain, l.Code); !errors.Is(err, protect.ErrNotFound) {
		return l, status, cmp.Or[error](err, errSlugTaken)
	}
	if status, err = a.gate.Update(ctx, l.Link.Link, change); err != nil {
		return l, status, err
	}
	var expires *int64
	if d.expires != nil {
		expires = new(d.expires.UnixMilli())
	}
	err = a.database.change(ctx,
		"INSERT INTO links (id, domain, code, url, created_at, expires_at) VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING",
		l.ID, a.storedDomain(l.Domain), l.Code, l.URL, time.Now().UnixMilli(), expires)
	if errors.Is(err, protect.ErrNotFound) {
		err = errSlugTaken
	}
	if err != nil {
		_ = a.delete(ctx, l.Link.Link) // if this fails too, RequireRecord keeps what is left shut
	}
	return l, status, err
}

// delete removes the link before its record, for the same reason.
func (a *app) delete(ctx context.Context, l protect.Link) error {
	ctx = context.WithoutCancel(ctx)
	for _, query := range []string{"DELETE FROM links WHERE id = $1", "DELETE FROM attempts WHERE link_id = $1"} {
		if err := a.database.change(ctx, query, l.ID); err != nil && !errors.Is(err, protect.ErrNotFound) {
			return err
		}
	}
	return a.gate.Delete(ctx, l)
}

func (a *app) links(ctx context.Context, clause string, args ...any) (found []link, err error) {
	err = a.database.each(ctx, func(rows *sql.Rows) error {
		var l link
		var created int64
		var expires sql.NullInt64
		err := rows.Scan(&l.ID, &l.Domain, &l.Code, &l.URL, &l.Paused, &l.Hits, &created, &expires)
		l.Domain, l.Created = cmp.Or(l.Domain, a.defaultDomain()), time.UnixMilli(created).UTC()
		if expires.Valid {
			l.ExpiresAt = time.UnixMilli(expires.Int64)
		}
		found = append(found, l)
		return err
	}, "SELECT id, domain, code, url, paused, hits, created_at, expires_at FROM links "+clause, args...)
	return found, err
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
