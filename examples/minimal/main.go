// Minimal serves one short link, /launch, behind the password "hunter2".
package main

import (
	"context"
	"crypto/rand"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/store"
)

func main() {
	addr := flag.String("addr", "127.0.0.1:8080", "address to listen on")
	flag.Parse()

	key := make([]byte, 32) // in production, keep the key: a new one locks every visitor out again
	rand.Read(key)
	gate, err := protect.New(protect.Config{Store: store.NewMemory(), Keys: [][]byte{key}})
	check(err)

	launch := protect.Link{ID: "42", Code: "launch"}
	check(gate.Protect(context.Background(), launch, protect.Protection{Password: "hunter2", Hint: "The classic"}))

	guard, err := middleware.New(gate, middleware.Config{Resolve: func(r *http.Request) (protect.Link, error) {
		if r.PathValue("code") != launch.Code {
			return protect.Link{}, protect.ErrNotFound
		}
		return launch, nil
	}})
	check(err)

	mux := http.NewServeMux()
	// Not "GET /{code}": the unlock form posts to the link's own URL.
	mux.Handle("/{code}", guard.Wrap(http.RedirectHandler("https://example.com/", http.StatusFound)))

	listener, err := net.Listen("tcp", *addr)
	check(err)
	fmt.Printf("Listening on http://%s\n", listener.Addr())
	check((&http.Server{Handler: mux, ReadTimeout: 10 * time.Second}).Serve(listener))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
