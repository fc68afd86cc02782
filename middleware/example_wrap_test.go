package middleware_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/store"
)

func ExampleGuard_Wrap() {
	key := make([]byte, 32)
	rand.Read(key)
	gate, err := protect.New(protect.Config{Store: store.NewMemory(), Keys: [][]byte{key}, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		log.Fatal(err)
	}
	launch := protect.Link{ID: "42", Code: "launch"}
	if err := gate.Protect(context.Background(), launch, protect.Protection{Password: "hunter2"}); err != nil {
		log.Fatal(err)
	}
	guard, err := middleware.New(gate, middleware.Config{Resolve: func(r *http.Request) (protect.Link, error) {
		if r.PathValue("code") != launch.Code {
			return protect.Link{}, protect.ErrNotFound
		}
		return launch, nil
	}})
	if err != nil {
		log.Fatal(err)
	}
	mux := http.NewServeMux()
	mux.Handle("/{code}", guard.Wrap(http.RedirectHandler("https://example.com/", http.StatusFound)))

	for _, password := range []string{"", "hunter3", "hunter2"} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/launch", nil)
		r.SetBasicAuth("", password)
		mux.ServeHTTP(w, r)
		fmt.Println(w.Code)
	}
	// Output:
	// 401
	// 403
	// 302
}
