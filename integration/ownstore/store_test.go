package ownstore_test

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"testing"

	"github.com/stretchr/testify/require"
	_ "modernc.org/sqlite"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/ownstore"
	"github.com/protect/protect/protecttest"
)

// openLinks stands for the host's existing database.
func openLinks() (*sql.DB, error) {
	db, err := sql.Open("sqlite", ":memory:")
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(1) // each connection would have a database of its own
	_, err = db.Exec("CREATE TABLE links (id TEXT PRIMARY KEY, destination TEXT NOT NULL);" + ownstore.Migration)
	return db, err
}

func newStore(t *testing.T) ownstore.Store {
	db, err := openLinks()
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	return ownstore.Store{DB: db}
}

func TestConformance(t *testing.T) {
	store := newStore(t)
	protecttest.StoreSuite{
		Store: store,
		AddLink: func(t *testing.T, id string) {
			_, err := store.DB.Exec("INSERT INTO links (id, destination) VALUES (?, 'https://example.com')", id)
			require.NoError(t, err)
		},
	}.Run(t)
}

func TestLinkWithoutARowCannotBeProtected(t *testing.T) {
	gate := protecttest.NewGate(t, protect.Config{Store: newStore(t)})
	err := gate.Protect(t.Context(), protect.Link{ID: "42"}, protect.Protection{Password: "hunter2"})
	require.ErrorContains(t, err, `finding link "42"`)
}

func Example() {
	ctx := context.Background()
	db, err := openLinks()
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = db.Close() }()
	gate, err := protect.New(protect.Config{
		Store: ownstore.Store{DB: db},
		Keys:  protect.Keys{[]byte(rand.Text() + rand.Text())},
		// The row comes before its record, and must not be public in between.
		RequireRecord: true,
		Logger:        slog.New(slog.DiscardHandler),
	})
	if err != nil {
		log.Fatal(err)
	}

	link := protect.Link{ID: "42", Code: "launch"}
	if _, err := db.Exec("INSERT INTO links (id, destination) VALUES (?, 'https://example.com')", link.ID); err != nil {
		log.Fatal(err)
	}
	_, err = gate.Describe(ctx, link)
	fmt.Println("closed until it has a record:", errors.Is(err, protect.ErrUnavailable))

	if err := gate.Protect(ctx, link, protect.Protection{Password: "hunter2"}); err != nil {
		log.Fatal(err)
	}
	_, err = gate.Verify(ctx, link, protect.Attempt{Secret: "hunter2"})
	fmt.Println("opens with its password:", err == nil)
	// Output:
	// closed until it has a record: true
	// opens with its password: true
}
