package sqlstore_test

import (
	"context"
	"database/sql"
	"log"
	"os"

	"github.com/protect/protect"
	"github.com/protect/protect/store/sqlstore"
)

func ExampleStore_PutTx() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	ctx := context.Background()
	// The host imports the driver: _ "github.com/jackc/pgx/v5/stdlib".
	db, err := sql.Open("pgx", os.Getenv("DATABASE_URL"))
	check(err)
	store, err := sqlstore.New(ctx, db, sqlstore.Config{Dialect: sqlstore.PostgreSQL})
	check(err)
	keys, err := protect.ParseKeys(os.Getenv("PROTECT_KEYS"))
	check(err)
	gate, err := protect.New(protect.Config{Store: store, Keys: keys, RequireRecord: true})
	check(err)

	record, err := gate.Prepare(ctx, protect.Change{Password: "hunter2"}) // slow, so before the transaction
	check(err)
	tx, err := db.BeginTx(ctx, nil)
	check(err)
	defer func() { _ = tx.Rollback() }()
	var id string
	check(tx.QueryRowContext(ctx, "INSERT INTO links (code, url) VALUES ($1, $2) RETURNING id", "launch", "https://example.com/").Scan(&id))
	check(store.PutTx(ctx, tx, id, record))
	check(tx.Commit())
}

func ExampleStore_Backfill() {
	ctx := context.Background()
	db, err := sql.Open("pgx", os.Getenv("DATABASE_URL"))
	if err != nil {
		log.Fatal(err)
	}
	store, err := sqlstore.New(ctx, db, sqlstore.Config{Dialect: sqlstore.PostgreSQL})
	if err != nil {
		log.Fatal(err)
	}
	// An operator runs this once, when no replica without the gate is left.
	count, err := store.Backfill(ctx, "SELECT id FROM links")
	if err != nil {
		log.Fatal(err)
	}
	log.Printf("recorded %d links as public", count)
}
