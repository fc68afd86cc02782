// Quickstart keeps its links in SQLite, and puts /launch behind the password "hunter2".
//
//	export PROTECT_KEYS=$(openssl rand -hex 32) # once: keep it
//	go run ./examples/quickstart
package main

import (
	"context"
	"database/sql"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"time"

	_ "modernc.org/sqlite"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/store/sqlstore"
)

const (
	createTable = `CREATE TABLE IF NOT EXISTS links (code TEXT PRIMARY KEY, url TEXT NOT NULL)`
	insertLink  = `INSERT INTO links (code, url) VALUES (?, ?)`
	selectLink  = `SELECT code, url, record FROM links LEFT JOIN protect_records ON link_id = code WHERE code = ?`
)

func main() {
	addr := flag.String("addr", "127.0.0.1:8080", "address to listen on")
	path := flag.String("db", "quickstart.db", "SQLite file")
	flag.Parse()

	db := must(sql.Open("sqlite", *path+"?_pragma=busy_timeout(1000)&_pragma=journal_mode(wal)"))
	must(db.Exec(createTable))
	var exists bool
	check(db.QueryRow(`SELECT EXISTS (SELECT 1 FROM links)`).Scan(&exists))
	route(context.Background(), db, !exists)

	listener := must(net.Listen("tcp", *addr))
	fmt.Printf("Listening on http://%s\n", listener.Addr())
	check((&http.Server{ReadTimeout: 10 * time.Second}).Serve(listener))
}

func route(ctx context.Context, db *sql.DB, firstStart bool) {
	keys := must(protect.ParseKeys(os.Getenv("PROTECT_KEYS")))
	store := must(sqlstore.New(ctx, db, sqlstore.Config{Dialect: sqlstore.SQLite}))
	gate := must(protect.New(protect.Config{Store: store, Keys: keys, RequireRecord: true}))
	guard := must(middleware.New(gate, middleware.Config{}))

	if firstStart { // A link and its password appear together, or not at all.
		record := must(gate.Prepare(ctx, protect.Change{Password: "hunter2"})) // or Remove: true, for a public link
		tx := must(db.BeginTx(ctx, nil))
		must(tx.ExecContext(ctx, insertLink, "launch", "https://example.com/"))
		check(store.CreateTx(ctx, tx, "launch", record))
		check(tx.Commit())
	}

	http.HandleFunc("/{code}", func(w http.ResponseWriter, r *http.Request) { // not "GET /{code}": the form posts here
		var code, url string
		var record protect.Record
		err := db.QueryRowContext(r.Context(), selectLink, r.PathValue("code")).Scan(&code, &url, &record)
		switch {
		case errors.Is(err, sql.ErrNoRows):
			http.NotFound(w, r)
		case err != nil:
			log.Print(err)
			http.Error(w, "Try again shortly.", http.StatusServiceUnavailable)
		case guard.AllowRecord(w, r, protect.Link{ID: code, Code: code}, record):
			http.Redirect(w, r, url, http.StatusFound)
		}
	})
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
