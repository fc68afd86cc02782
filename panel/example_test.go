package panel_test

import (
	"bytes"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/panel"
	"github.com/protect/protect/store"
)

func exampleGuard() *middleware.Guard {
	gate, err := protect.New(protect.Config{
		Store: store.NewMemory(), Keys: protect.Keys{bytes.Repeat([]byte("k"), 32)}, Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		log.Fatal(err)
	}
	guard, err := middleware.New(gate, middleware.Config{})
	if err != nil {
		log.Fatal(err)
	}
	return guard
}

func Example() {
	isOwner := func(r *http.Request) bool { return r.Header.Get("X-Signed-In") == "owner" } // your own sign-in

	manage, err := panel.New(exampleGuard(), panel.Config{Link: func(r *http.Request) (panel.Link, error) {
		if !isOwner(r) {
			return panel.Link{}, nil
		}
		code := r.PathValue("code")
		return panel.Link{Link: protect.Link{ID: code, Code: code}, Address: "https://sho.rt/" + code, May: panel.All}, nil
	}})
	if err != nil {
		log.Fatal(err)
	}
	mux := http.NewServeMux()
	mux.Handle("/manage/{code}", manage)

	for _, who := range []string{"owner", "stranger"} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/manage/launch", nil)
		r.Header.Set("X-Signed-In", who)
		mux.ServeHTTP(w, r)
		fmt.Println(who, w.Code)
	}
	// Output:
	// owner 200
	// stranger 403
}

func ExamplePanel_Change() {
	manage, err := panel.New(exampleGuard(), panel.Config{Link: func(*http.Request) (panel.Link, error) { return panel.Link{}, protect.ErrNotFound }})
	if err != nil {
		log.Fatal(err)
	}
	// The form has manage.Fields(r) in it.
	for _, form := range []string{"protection=password&secret=&hint=Cave", "protection=pin&secret=0042"} {
		r := httptest.NewRequest(http.MethodPost, "/new", strings.NewReader(form))
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		change, err := manage.Change(r) // for Gate.Create or Gate.Prepare
		fmt.Println(change.PIN != "", err)
	}
	// Output:
	// false protect: Enter the password or PIN.
	// true <nil>
}
