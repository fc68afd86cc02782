package middleware_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/store"
)

func ExampleGuard_Serve() {
	key := []byte("use 32 or more random bytes here")
	gate, err := protect.New(protect.Config{Store: store.NewMemory(), Keys: protect.Keys{key}})
	if err != nil {
		panic(err)
	}
	launch := protect.Link{ID: "42", Code: "launch"}
	if err := gate.Protect(context.Background(), launch, protect.Protection{Password: "hunter2"}); err != nil {
		panic(err)
	}
	guard, err := middleware.New(gate, middleware.Config{})
	if err != nil {
		panic(err)
	}

	for _, password := range []string{"", "wrong", "hunter2"} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/launch", nil)
		r.SetBasicAuth("", password)
		guard.Serve(w, r, launch, http.RedirectHandler("https://example.com/", http.StatusFound))
		fmt.Println(w.Code)
	}
	// Output:
	// 401
	// 403
	// 302
}
