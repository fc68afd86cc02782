package main

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"io/fs"
	"net/http"
	"strings"
	"sync"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
)

// folder presents files as links. It locks each when it is first asked for, so a
// large folder costs no hashing at start and a file added later is never public.
type folder struct {
	files fs.FS
	lock  func(context.Context, protect.Link) error

	locking sync.Mutex // held while hashing, so that known files need not wait for it
	mu      sync.RWMutex
	names   map[string]string // of locked files, by ID
}

// isShared leaves out hidden files, subfolders and devices.
func isShared(files fs.FS, name string) bool {
	if strings.HasPrefix(name, ".") || strings.ContainsAny(name, `/\`) {
		return false
	}
	info, err := fs.Stat(files, name)
	return err == nil && info.Mode().IsRegular()
}

func fileID(name string) string {
	sum := sha256.Sum256([]byte(name))
	return hex.EncodeToString(sum[:8])
}

func (f *folder) nameOf(id string) string {
	f.mu.RLock()
	defer f.mu.RUnlock()
	return f.names[id]
}

func (f *folder) resolve(r *http.Request) (protect.Link, error) {
	link, err := f.byName(r, r.PathValue("name"))
	return link.Link, err
}

func (f *folder) byID(r *http.Request, id string) (api.Link, error) {
	return f.find(r, func(name string) bool { return fileID(name) == id })
}

// byName takes only the stored spelling: where the file system ignores case, each
// other spelling would have its own allowance of guesses.
func (f *folder) byName(r *http.Request, name string) (api.Link, error) {
	if f.nameOf(fileID(name)) == name && isShared(f.files, name) {
		return api.Link{Link: protect.Link{ID: fileID(name), Code: name}}, nil
	}
	return f.find(r, func(stored string) bool { return stored == name })
}

func (f *folder) find(r *http.Request, matches func(name string) bool) (api.Link, error) {
	entries, err := fs.ReadDir(f.files, ".")
	if err != nil {
		return api.Link{}, err
	}
	for _, entry := range entries {
		if name := entry.Name(); matches(name) && isShared(f.files, name) {
			link := protect.Link{ID: fileID(name), Code: name}
			return api.Link{Link: link}, f.lockOnce(r.Context(), link)
		}
	}
	return api.Link{}, protect.ErrNotFound
}

func (f *folder) lockOnce(ctx context.Context, link protect.Link) error {
	f.locking.Lock()
	defer f.locking.Unlock()
	if f.nameOf(link.ID) != "" {
		return nil
	}
	if err := f.lock(ctx, link); err != nil {
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.names[link.ID] = link.Code
	return nil
}

// ServeHTTP sends a file to a visitor whom the guard has let in.
func (f *folder) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	file, err := f.files.Open(r.PathValue("name"))
	if err != nil {
		http.NotFound(w, r)
		return
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	content, seekable := file.(io.ReadSeeker)
	if err != nil || !seekable {
		http.Error(w, "The file cannot be read.", http.StatusInternalServerError)
		return
	}
	kind, err := contentType(info.Name(), content)
	if err != nil {
		http.Error(w, "The file cannot be read.", http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", kind)
	w.Header().Set("Content-Security-Policy", policyFor(kind))
	w.Header().Set("X-Content-Type-Options", "nosniff")
	http.ServeContent(w, r, info.Name(), info.ModTime(), content)
}
