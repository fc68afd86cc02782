package protect_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net/netip"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/store"
)

func Example() {
	ctx := context.Background()
	key := make([]byte, 32) // a real host keeps its key, or each restart logs everybody out
	rand.Read(key)
	gate, err := protect.New(protect.Config{Store: store.NewMemory(), Keys: [][]byte{key}})
	if err != nil {
		log.Fatal(err)
	}
	link := protect.Link{ID: "42", Domain: "sho.rt", Code: "launch"}
	if err := gate.Protect(ctx, link, protect.Protection{Password: "hunter2", Hint: "The classic"}); err != nil {
		log.Fatal(err)
	}

	// Package middleware does the rest for an HTTP server.
	cookie, err := gate.Verify(ctx, link, protect.Attempt{Secret: "hunter2"})
	if err != nil {
		log.Fatal(err)
	}
	status, err := gate.Describe(ctx, link)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(status.Type, "/", status.Hint)
	fmt.Println("without the cookie:", gate.Check(status, protect.Proof{}) == protect.Unlocked)
	fmt.Println("with the cookie:", gate.Check(status, protect.Proof{Cookie: cookie.Value}) == protect.Unlocked)
	// Output:
	// password / The classic
	// without the cookie: false
	// with the cookie: true
}

// exampleGate returns a gate and a link whose password is hunter2.
func exampleGate() (*protect.Gate, protect.Link) {
	gate, err := protect.New(protect.Config{
		Store: store.NewMemory(), Keys: [][]byte{[]byte(rand.Text() + rand.Text())}, Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		log.Fatal(err)
	}
	link := protect.Link{ID: "42", Code: "launch"}
	if err := gate.Protect(context.Background(), link, protect.Protection{Password: "hunter2"}); err != nil {
		log.Fatal(err)
	}
	return gate, link
}

func ExampleGate_Verify() {
	gate, link := exampleGate()
	attempt := protect.Attempt{Secret: "a guess", Client: protect.Client{IP: netip.MustParseAddr("192.0.2.1")}}
	for range 6 {
		_, err := gate.Verify(context.Background(), link, attempt)
		if limited, ok := errors.AsType[*protect.LimitError](err); ok {
			fmt.Println("wait", limited.RetryAfter.Round(15*time.Minute))
		} else if errors.Is(err, protect.ErrWrongSecret) {
			fmt.Print("wrong, ")
		}
	}
	// Output: wrong, wrong, wrong, wrong, wrong, wait 15m0s
}

func ExampleGate_Update() {
	gate, link := exampleGate()

	// The password stays, and so do the visitors who have unlocked the link.
	status, err := gate.Update(context.Background(), link, protect.Change{Hint: new("Ask at the desk")})
	fmt.Println(status.Type, status.Hint, err)

	_, err = gate.Update(context.Background(), link, protect.Change{PIN: "123"})
	if bad, ok := errors.AsType[*protect.InputError](err); ok {
		fmt.Printf("%s: %s\n", bad.Field, bad.Reason)
	}
	// Output:
	// password Ask at the desk <nil>
	// pin: the PIN must be exactly 4 or 6 digits
}

func ExampleGate_Protect_importedHash() {
	ctx := context.Background()
	gate, link := exampleGate()
	const fromPHP = "$2y$10$p4qe7b0vsiidpNLgx/qAI.bzigv9kuJFIHhR.tJQ1wBlIXZvuC/Na"
	if err := gate.Protect(ctx, link, protect.Protection{PasswordHash: fromPHP}); err != nil {
		log.Fatal(err)
	}
	_, err := gate.Verify(ctx, link, protect.Attempt{Secret: "secret123"})
	fmt.Println("the old password works:", err == nil)
	// Output: the old password works: true
}

func ExampleGate_GrantAccess() {
	ctx := context.Background()
	gate, link := exampleGate()
	token, err := gate.GrantAccess(ctx, link, time.Hour)
	if err != nil {
		log.Fatal(err)
	}
	url := "https://sho.rt/launch?" + protect.AccessParameter + "=" + string(token.Value)
	fmt.Printf("%.37s...\n", url)
	fmt.Println("without string():", token.Value)
	// Output:
	// https://sho.rt/launch?protect_access=...
	// without string(): [redacted]
}

func ExampleGate_Login() {
	ctx := context.Background()
	gate, link := exampleGate()
	token, err := gate.Login(ctx, link, protect.Attempt{Secret: "hunter2"})
	if err != nil {
		log.Fatal(err)
	}
	status, err := gate.CheckToken(ctx, token.Value)
	fmt.Println(status.Link.Code, err)

	if err := gate.Revoke(ctx, link); err != nil {
		log.Fatal(err)
	}
	_, err = gate.CheckToken(ctx, token.Value)
	fmt.Println(err)
	// Output:
	// launch <nil>
	// protect: token is invalid, expired or revoked
}
