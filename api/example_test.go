package api_test

import (
	"crypto/rand"
	"crypto/subtle"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/store"
)

func ExampleDecode() {
	type createRequest struct {
		URL string `json:"url"`
		api.Fields
	}
	for _, body := range []string{
		`{"url": "https://example.com/", "PIN": 1234}`,
		`{"url": "https://example.com/", "pasword": "hunter2"}`,
	} {
		request, err := api.Decode[createRequest](httptest.NewRequest(http.MethodPost, "/links", strings.NewReader(body)))
		if err != nil {
			fmt.Println(err)
			continue
		}
		fmt.Println(request.URL, *request.PIN)
	}
	// Output:
	// https://example.com/ [redacted]
	// The field pasword is not known here.
}

func ExampleAPI_Mount() {
	gate, err := protect.New(protect.Config{Store: store.NewMemory(), Keys: [][]byte{[]byte(rand.Text() + rand.Text())}})
	if err != nil {
		log.Fatal(err)
	}
	guard, err := middleware.New(gate, middleware.Config{})
	if err != nil {
		log.Fatal(err)
	}
	find := func(_ *http.Request, key string) (api.Link, error) {
		if key != "launch" {
			return api.Link{}, protect.ErrNotFound
		}
		return api.Link{Link: protect.Link{ID: key, Code: key}}, nil
	}
	apiKey := "Bearer " + rand.Text()
	routes, err := api.New(guard, api.Config{
		LinkByID: find, LinkByCode: find,
		Destination: func(*http.Request, api.Link) (string, error) { return "https://example.com/", nil },
		Authorize: func(r *http.Request, _ api.Action, _ api.Link) error {
			if subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte(apiKey)) != 1 {
				return api.ErrUnauthenticated
			}
			return nil
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	mux := http.NewServeMux()
	routes.Mount(mux)

	send := func(method, path, authorization, body string) {
		w, r := httptest.NewRecorder(), httptest.NewRequest(method, path, strings.NewReader(body))
		r.Header.Set("Authorization", authorization)
		mux.ServeHTTP(w, r)
		fmt.Print(w.Code, " ", w.Body)
	}
	send(http.MethodPut, "/api/update-password", apiKey, `{"url_id": "launch", "password": "hunter2"}`)
	send(http.MethodPost, "/api/links/launch/verify", "", `{"password": "hunter3"}`)
	send(http.MethodPost, "/api/links/launch/verify", "", `{"password": "hunter2"}`)
	// Output:
	// 200 {"url_id":"launch","password_protected":true,"self_managed":false}
	// 403 {"error":"The password or PIN is wrong.","code":"wrong_password"}
	// 200 {"success":true,"destination":"https://example.com/"}
}
