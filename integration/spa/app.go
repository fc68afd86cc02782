// Package spa is the back end of docs/spa.md: a shortener with only JSON routes, and bearer tokens.
package spa

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"log"
	"net/http"
	"strconv"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/store/sqlstore"
)

type app struct {
	db   *sql.DB
	user func(*http.Request) string // the host's own check of the bearer token; "" for a stranger

	store *sqlstore.Store
	gate  *protect.Gate
	guard *middleware.Guard
	api   *api.API
}

func (a *app) mount(mux *http.ServeMux) (err error) {
	a.api, err = api.New(a.guard, api.Config{LinkByID: a.linkByID, Authorize: a.authorize, RefuseHashes: true})
	if err != nil {
		return err
	}
	mux.Handle("POST /api/links", a.api.Handle(a.create))
	mux.HandleFunc("GET /api/link-protection/{id}", a.api.Protection)
	mux.HandleFunc("PATCH /api/links/{id}", a.api.UpdateProtection)
	a.api.MountInvites(mux) // make, list and withdraw
	mux.HandleFunc("PATCH /api/link-invites/{id}/{invite}", a.api.ExtendInvite)
	return nil
}

func (a *app) linkByID(r *http.Request, id string) (api.Link, error) {
	// PostgreSQL would fail on "undefined", and MySQL take "1x" for 1. For a uuid column, use uuid.Parse.
	if _, err := strconv.ParseInt(id, 10, 64); err != nil {
		return api.Link{}, protect.ErrNotFound
	}
	var link api.Link
	err := a.db.QueryRowContext(r.Context(), `SELECT id, code, owner FROM links WHERE id = ?`, id).
		Scan(&link.ID, &link.Code, &link.UserID)
	if errors.Is(err, sql.ErrNoRows) {
		return api.Link{}, protect.ErrNotFound
	}
	return link, err
}

func (a *app) authorize(r *http.Request, _ api.Action, link api.Link) error {
	user := a.user(r)
	if user == "" {
		return api.ErrUnauthenticated
	}
	if user != link.UserID {
		return api.ErrForbidden
	}
	return nil
}

type newLink struct {
	Code string `json:"code"`
	URL  string `json:"url"`
	api.Fields
}

type shownLink struct {
	ID string `json:"id"`
	api.Summary
}

func (a *app) create(w http.ResponseWriter, r *http.Request) error {
	user := a.user(r)
	if user == "" {
		return api.ErrUnauthenticated
	}
	request, err := api.Decode[newLink](r)
	if err != nil {
		return err
	}
	change, err := a.api.Prepare(request.Fields)
	if err != nil {
		return err
	}
	record, err := a.gate.Prepare(r.Context(), change)
	if err != nil {
		return err
	}
	link, err := a.insert(r.Context(), request, user, record) // the row and PutTx, in one transaction
	if err != nil {
		return err
	}
	status, err := a.gate.DescribeRecord(r.Context(), link, record)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(http.StatusCreated)
	return json.NewEncoder(w).Encode(shownLink{ID: link.ID, Summary: api.Summarize(status)})
}

func (a *app) insert(ctx context.Context, l newLink, owner string, record protect.Record) (protect.Link, error) {
	tx, err := a.db.BeginTx(ctx, nil)
	if err != nil {
		return protect.Link{}, err
	}
	defer func() { _ = tx.Rollback() }()
	link := protect.Link{Code: l.Code}
	if _, err := tx.ExecContext(ctx, `INSERT INTO links (code, url, owner) VALUES (?, ?, ?)`, l.Code, l.URL, owner); err != nil {
		return protect.Link{}, err
	}
	if err := tx.QueryRowContext(ctx, `SELECT id FROM links WHERE code = ?`, l.Code).Scan(&link.ID); err != nil {
		return protect.Link{}, err
	}
	if err := a.store.PutTx(ctx, tx, link.ID, record); err != nil {
		return protect.Link{}, err
	}
	return link, tx.Commit()
}

type listedLink struct {
	ID  string `json:"id"`
	URL string `json:"url,omitempty"`
	api.Summary
}

func (a *app) listed(r *http.Request, link api.Link, url string) listedLink {
	// After an error, the status counts as protected. The gate logs it, and the other links are still listed.
	status, _ := a.gate.Describe(r.Context(), link.Link)
	if status.Protected() && a.user(r) != link.UserID {
		url = ""
	}
	return listedLink{ID: link.ID, URL: url, Summary: api.Summarize(status)}
}

func (a *app) visit(w http.ResponseWriter, r *http.Request) {
	var link protect.Link
	var url string
	err := a.db.QueryRowContext(r.Context(), `SELECT id, code, url FROM links WHERE code = ?`, r.PathValue("code")).
		Scan(&link.ID, &link.Code, &url)
	switch {
	case errors.Is(err, sql.ErrNoRows):
		http.NotFound(w, r)
	case err != nil:
		log.Print(err)
		http.Error(w, "Try again shortly.", http.StatusServiceUnavailable)
	case a.guard.Allow(w, r, link):
		http.Redirect(w, r, url, http.StatusFound)
	}
}
