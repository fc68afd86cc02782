// Package guide is the small shortener that docs/guide.md leads to.
package guide

import (
	"context"
	"database/sql"
	"errors"
	"flag"
	"html/template"
	"log"
	"net/http"
	"net/url"
	"os"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/panel"
	"github.com/protect/protect/store/sqlstore"
)

type app struct {
	db      *sql.DB
	dialect sqlstore.Dialect
	user    func(*http.Request) string // the host's own sign-in

	passwords bool // from the flag -passwords

	store *sqlstore.Store
	gate  *protect.Gate
	guard *middleware.Guard
	panel *panel.Panel
}

// start reads the command line. It returns nil if there is nothing to serve.
func (a *app) start(ctx context.Context, args []string) (http.Handler, error) {
	flags := flag.NewFlagSet("shortener", flag.ContinueOnError)
	flags.BoolVar(&a.passwords, "passwords", false, "offer passwords, and require a record for every link")
	backfill := flags.Bool("backfill", false, "record as public every link that has no record, and exit")
	if err := flags.Parse(args); err != nil {
		return nil, err
	}
	if err := a.setUp(ctx); err != nil {
		return nil, err
	}
	if *backfill {
		count, err := a.store.Backfill(ctx, "SELECT id FROM links")
		log.Printf("recorded %d links as public", count)
		return nil, err
	}
	return a.routes(), nil
}

func (a *app) setUp(ctx context.Context) error {
	keys, err := protect.ParseKeys(os.Getenv("PROTECT_KEYS"))
	if err != nil {
		return err
	}
	a.store, err = sqlstore.New(ctx, a.db, sqlstore.Config{Dialect: a.dialect}) // sqlstore.SQLite, PostgreSQL or MySQL
	if err != nil {
		return err
	}
	a.gate, err = protect.New(protect.Config{Store: a.store, Keys: keys, RequireRecord: a.passwords})
	if err != nil {
		return err
	}
	a.guard, err = middleware.New(a.gate, middleware.Config{})
	if err != nil {
		return err
	}
	a.panel, err = panel.New(a.guard, panel.Config{Link: a.managed, FieldsOptional: true})
	return err
}

func (a *app) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("/{code}", a.visit) // not "GET /{code}": the unlock form posts here
	if a.passwords {
		mux.Handle("/manage/{code}", a.signedIn(a.panel))
	}
	mux.HandleFunc("GET /info/{code}", a.info)
	mux.HandleFunc("GET /{$}", a.showForm)
	mux.Handle("POST /links/new", http.NewCrossOriginProtection().Handler(http.HandlerFunc(a.create)))
	return mux
}

type row struct {
	Link       protect.Link `json:"-"` // its ID is a string
	URL, Owner string
}

func (a *app) find(r *http.Request) (row, error) {
	var l row
	err := a.db.QueryRowContext(r.Context(), `SELECT id, code, url, owner FROM links WHERE code = ?`, r.PathValue("code")).
		Scan(&l.Link.ID, &l.Link.Code, &l.URL, &l.Owner)
	if errors.Is(err, sql.ErrNoRows) {
		return row{}, protect.ErrNotFound
	}
	return l, err
}

func fail(w http.ResponseWriter, r *http.Request, err error) {
	if errors.Is(err, protect.ErrNotFound) {
		http.NotFound(w, r)
		return
	}
	log.Print(err)
	http.Error(w, "Try again shortly.", http.StatusServiceUnavailable)
}

func (a *app) visit(w http.ResponseWriter, r *http.Request) {
	l, err := a.find(r)
	if err != nil {
		fail(w, r, err)
		return
	}
	if a.guard.Allow(w, r, l.Link) {
		http.Redirect(w, r, l.URL, http.StatusFound)
	}
}

var form = template.Must(template.New("").Parse(`<form method="post" action="/links/new">
	<input name="code"> <input name="url"> {{.Protection}} <button>Shorten</button></form>`))

func (a *app) showForm(w http.ResponseWriter, r *http.Request) {
	var protection template.HTML
	if a.passwords {
		protection = a.panel.Fields(r)
	}
	if err := form.Execute(w, map[string]template.HTML{"Protection": protection}); err != nil {
		log.Print(err)
	}
}

func (a *app) create(w http.ResponseWriter, r *http.Request) {
	if a.user(r) == "" {
		http.Error(w, "Sign in first.", http.StatusUnauthorized)
		return
	}
	change, err := a.panel.Change(r)
	if err != nil {
		w.WriteHeader(http.StatusBadRequest)
		a.showForm(w, r) // the fields say what is wrong
		return
	}
	if !a.passwords && !change.Remove { // a replica without the gate would not ask for it
		http.Error(w, "Passwords are not offered yet.", http.StatusBadRequest)
		return
	}
	l := row{Link: protect.Link{Code: r.FormValue("code")}, URL: r.FormValue("url"), Owner: a.user(r)}
	if err := a.insert(r.Context(), l, change); err != nil {
		fail(w, r, err)
		return
	}
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

func (a *app) insert(ctx context.Context, l row, change protect.Change) error {
	record, err := a.gate.Prepare(ctx, change) // the slow hash, before the transaction
	if err != nil {
		return err
	}
	tx, err := a.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	_, err = tx.ExecContext(ctx, `INSERT INTO links (code, url, owner) VALUES (?, ?, ?)`, l.Link.Code, l.URL, l.Owner)
	if err != nil {
		return err
	}
	err = tx.QueryRowContext(ctx, `SELECT id FROM links WHERE code = ?`, l.Link.Code).Scan(&l.Link.ID)
	if err != nil {
		return err
	}
	if err := a.store.PutTx(ctx, tx, l.Link.ID, record); err != nil {
		return err
	}
	return tx.Commit()
}

func (a *app) managed(r *http.Request) (panel.Link, error) {
	l, err := a.find(r)
	if err != nil {
		return panel.Link{}, err
	}
	if user := a.user(r); user == "" || user != l.Owner {
		return panel.Link{}, nil // the zero Link is a 403
	}
	return panel.Link{Link: l.Link, Address: "https://sho.rt/" + l.Link.Code, May: panel.All, Back: "/"}, nil
}

// signedIn sends an owner whose session has ended to sign in. The panel would give them a bare 403.
func (a *app) signedIn(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if a.user(r) == "" {
			http.Redirect(w, r, "/sign-in?next="+url.QueryEscape(r.URL.Path), http.StatusSeeOther)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func (a *app) info(w http.ResponseWriter, r *http.Request) {
	l, err := a.find(r)
	if err != nil {
		fail(w, r, err)
		return
	}
	status, err := a.gate.Describe(r.Context(), l.Link)
	if err != nil || status.Protected() {
		l.URL = ""
	}
	w.Header().Set("Content-Type", "text/plain")
	_, _ = w.Write([]byte(l.Link.Code + " " + l.URL))
}
