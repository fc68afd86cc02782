package routers

import (
	"fmt"
	"io"
	"net/http"

	"github.com/protect/protect/middleware"
)

func (h Host) seeRequest(r *http.Request) {
	h.see(r.Method, fmt.Sprint(r.RequestURI, r.URL, r.Header), middleware.EntryOf(r))
}

func (h Host) redirect(w http.ResponseWriter, r *http.Request) {
	if h.seeRequest(r); r.PathValue("code") == ContentCode {
		_, _ = io.WriteString(w, Content)
		return
	}
	http.Redirect(w, r, h.target(r.URL.RawQuery), http.StatusTemporaryRedirect)
}

func muxAllow(h Host) http.Handler {
	mux, guard, find, redirect := http.NewServeMux(), h.Guard, Find, h.redirect
	mux.HandleFunc("/{code}", func(w http.ResponseWriter, r *http.Request) { // not "GET /{code}"
		link := find(r.PathValue("code"))
		if !guard.Allow(w, r, link) {
			return
		}
		redirect(w, r)
	})
	return mux
}
