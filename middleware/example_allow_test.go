package middleware_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/store"
)

func ExampleGuard_Allow() {
	keys, err := protect.ParseKeys(protect.GenerateKey()) // a real host keeps its key
	if err != nil {
		log.Fatal(err)
	}
	gate, err := protect.New(protect.Config{Store: store.NewMemory(), Keys: keys, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		log.Fatal(err)
	}
	launch := protect.Link{ID: "42", Code: "launch"}
	if _, err := gate.Create(context.Background(), launch, protect.Change{Password: "hunter2"}); err != nil {
		log.Fatal(err)
	}
	guard, err := middleware.New(gate, middleware.Config{})
	if err != nil {
		log.Fatal(err)
	}
	handler := func(w http.ResponseWriter, r *http.Request) {
		if !guard.Allow(w, r, launch) {
			return
		}
		fmt.Println("let in by", middleware.EntryOf(r).Channel)
		http.Redirect(w, r, "https://example.com/", http.StatusTemporaryRedirect)
	}

	for _, password := range []string{"", "hunter3", "hunter2"} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/launch", nil)
		r.SetBasicAuth("", password)
		handler(w, r)
		fmt.Println(w.Code)
	}
	// Output:
	// 401
	// 403
	// let in by basic
	// 307
}
