// Fileshare serves a folder's files at /files/{name}, each behind the password in
// FILESHARE_PASSWORD. An unlock lasts 60 seconds.
package main

import (
	"context"
	"embed"
	"flag"
	"fmt"
	"io/fs"
	"log"
	"net"
	"net/http"
	"net/url"
	"os"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/store"
)

//go:embed samples
var samples embed.FS

func main() {
	addr := flag.String("addr", "127.0.0.1:8080", "address to listen on")
	dir := flag.String("dir", "", "folder to share (default: built-in samples)")
	flag.Parse()
	log.Fatal(run(*addr, *dir))
}

func run(addr, dir string) error {
	files, err := openFolder(dir)
	if err != nil {
		return fmt.Errorf("-dir: %w", err)
	}
	password := protect.Secret(os.Getenv("FILESHARE_PASSWORD"))
	if password == "" {
		password = protect.GeneratePassword()
		fmt.Println("Password:", string(password))
	}
	gate, err := newGate()
	if err != nil {
		return err
	}
	handler, err := newHandler(gate, files, password)
	if err != nil {
		return err
	}
	entries, err := fs.ReadDir(files, ".")
	if err != nil {
		return fmt.Errorf("-dir: %w", err)
	}
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return err
	}
	fmt.Printf("Listening on http://%s\n", listener.Addr())
	for _, entry := range entries {
		if isShared(files, entry.Name()) {
			fmt.Printf("  http://%s/files/%s\n", listener.Addr(), url.PathEscape(entry.Name()))
		}
	}
	// No WriteTimeout, which would cut long downloads short.
	server := &http.Server{Handler: handler, ReadTimeout: 10 * time.Second, IdleTimeout: time.Minute}
	return server.Serve(listener)
}

func openFolder(dir string) (fs.FS, error) {
	if dir == "" {
		return fs.Sub(samples, "samples")
	}
	root, err := os.OpenRoot(dir) // no name or symbolic link leads out of a Root
	if err != nil {
		return nil, err
	}
	return root.FS(), nil
}

func newGate() (*protect.Gate, error) {
	return protect.New(protect.Config{
		Store: store.NewMemory(), Keys: protect.Keys{[]byte(protect.GenerateKey())}, RequireRecord: true, UnlockLifetime: 60 * time.Second,
	})
}

func newHandler(gate *protect.Gate, files fs.FS, password protect.Secret) (http.Handler, error) {
	if err := gate.Validate(protect.Change{Password: password}); err != nil {
		return nil, fmt.Errorf("FILESHARE_PASSWORD: %w", err)
	}
	shared := &folder{
		files: files, names: map[string]string{},
		lock: func(ctx context.Context, link protect.Link) error {
			return gate.Protect(ctx, link, protect.Protection{Password: password})
		},
	}
	guard, err := middleware.New(gate, middleware.Config{Resolve: shared.resolve, CookieName: "file_pw_{id}"})
	if err != nil {
		return nil, err
	}
	routes, err := api.New(guard, api.Config{LinkByID: shared.byID, LinkByCode: shared.byName})
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.Handle("/files/{name}", guard.Wrap(shared))
	mux.HandleFunc("POST /api/user/files/{id}/password", routes.UnlockFile)
	return mux, nil
}
