package sqlstore_test

import (
	"context"
	"database/sql"
	"fmt"
	"io/fs"
	"log"
	"os"

	"github.com/protect/protect"
	"github.com/protect/protect/store/sqlstore"
)

func ExampleNew() {
	ctx := context.Background()
	// The host imports the driver: _ "github.com/jackc/pgx/v5/stdlib".
	db, err := sql.Open("pgx", os.Getenv("DATABASE_URL"))
	if err != nil {
		log.Fatal(err)
	}
	store, err := sqlstore.New(ctx, db, sqlstore.Config{Dialect: sqlstore.PostgreSQL})
	if err != nil {
		log.Fatal(err)
	}
	// The store keeps the guess counters too, so replicas share them.
	gate, err := protect.New(protect.Config{Store: store, Keys: protect.Keys{[]byte(os.Getenv("PROTECT_KEY"))}})
	if err != nil {
		log.Fatal(err)
	}
	if err := gate.Protect(ctx, protect.Link{ID: "42"}, protect.Protection{Password: "hunter2"}); err != nil {
		log.Fatal(err)
	}
}

func ExampleMigrations() {
	files, err := sqlstore.Migrations(sqlstore.MySQL)
	if err != nil {
		log.Fatal(err)
	}
	// Hand files to a migration tool, or write them out with os.CopyFS.
	names, err := fs.Glob(files, "*.sql")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(names)
	// Output: [0001_init.sql]
}
