package protect_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/store"
)

func Example() {
	keys := [][]byte{[]byte(protect.GenerateKey())} // a real host keeps its key
	gate, err := protect.New(protect.Config{Store: store.NewMemory(), Keys: keys})
	if err != nil {
		log.Fatal(err)
	}
	link := protect.Link{ID: "42", Code: "launch"} // your own key for it, and its slug
	err = gate.Protect(context.Background(), link, protect.Protection{Password: protect.Secret("hunter2")})
	if err != nil {
		log.Fatal(err)
	}
	find := func(*http.Request) (protect.Link, error) { return link, nil } // or protect.ErrNotFound
	guard, err := middleware.New(gate, middleware.Config{Resolve: find})
	if err != nil {
		log.Fatal(err)
	}
	redirect := http.RedirectHandler("https://example.com/", http.StatusFound)
	http.Handle("/launch", guard.Wrap(redirect)) // not "GET /launch": the unlock form posts here

	// In place of http.ListenAndServe, two visits: without the password, and with it.
	for _, password := range []string{"", "hunter2"} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/launch", nil)
		r.SetBasicAuth("", password)
		http.DefaultServeMux.ServeHTTP(w, r)
		fmt.Println(w.Code)
	}
	// Output:
	// 401
	// 302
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

// attemptWith reads the link's status first, as Verify asks of a direct caller.
func attemptWith(gate *protect.Gate, link protect.Link, secret protect.Secret) protect.Attempt {
	status, err := gate.Describe(context.Background(), link)
	if err != nil {
		log.Fatal(err)
	}
	return protect.Attempt{Secret: secret, Epoch: status.Epoch()}
}

func ExampleGate_Verify() {
	gate, link := exampleGate()
	status, err := gate.Describe(context.Background(), link)
	if err != nil {
		log.Fatal(err)
	}
	client := protect.Client{IP: netip.MustParseAddr("192.0.2.1")}
	attempt := protect.Attempt{Secret: "a guess", Client: client, Epoch: status.Epoch()}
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
	_, err := gate.Verify(ctx, link, attemptWith(gate, link, "secret123"))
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
	token, err := gate.Login(ctx, link, attemptWith(gate, link, "hunter2"))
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

func ExampleGate_Prepare() {
	ctx := context.Background()
	gate, _ := exampleGate()

	// The slow hash is done here, before any transaction and before the link has an ID.
	record, err := gate.Prepare(ctx, protect.Change{PIN: "0042", Hint: new("On the last slide")})
	if err != nil {
		log.Fatal(err)
	}
	// A host now writes the record with the link's row (see sqlstore.Store.PutTx),
	// and later selects the two together.
	column, err := record.Value()
	if err != nil {
		log.Fatal(err)
	}
	var selected protect.Record
	if err := selected.Scan(column); err != nil {
		log.Fatal(err)
	}
	status, err := gate.DescribeRecord(ctx, protect.Link{ID: "43", Code: "slides"}, selected)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(status.Type, "/", status.Hint)
	// Output: pin / On the last slide
}

func ExampleGate_Create() {
	ctx := context.Background()
	gate, _ := exampleGate()
	link := protect.Link{ID: "slides", Code: "slides"}

	// The record comes first. Store the link itself only if this succeeds.
	status, err := gate.Create(ctx, link, protect.Change{PIN: "0042"})
	fmt.Println(status.Type, err)

	_, err = gate.Create(ctx, link, protect.Change{Password: "somebody else's"})
	fmt.Println("taken:", errors.Is(err, protect.ErrConflict))
	// Output:
	// pin <nil>
	// taken: true
}

func ExampleParseKeys() {
	// A host reads this from os.Getenv("PROTECT_KEYS") or a file. The first key signs.
	saved := protect.GenerateKey() + "," + protect.GenerateKey()
	keys, err := protect.ParseKeys(saved)
	fmt.Println(len(keys), err)

	_, err = protect.ParseKeys("changeme")
	fmt.Println(err)
	// Output:
	// 2 <nil>
	// protect: key 1 has 8 characters and needs 32, on one line; make one with "openssl rand -hex 32" or protect.GenerateKey, and keep it
}

func ExampleGate_CreateInvite() {
	ctx := context.Background()
	gate, link := exampleGate()
	invite, err := gate.CreateInvite(ctx, link, protect.Invite{Name: "Print shop", MaxUses: 1})
	if err != nil {
		log.Fatal(err)
	}
	// Send the recipient "https://sho.rt/launch?protect_access=" + string(invite.Token).
	// Package middleware calls AcceptInvite when they press the page's button.
	_, err = gate.AcceptInvite(ctx, link, attemptWith(gate, link, invite.Token))
	fmt.Println("opened:", err == nil)
	_, err = gate.AcceptInvite(ctx, link, attemptWith(gate, link, invite.Token))
	fmt.Println("used up:", errors.Is(err, protect.ErrInviteUsedUp))

	invites, err := gate.Invites(ctx, link)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(invites[0].Name, invites[0].Uses)
	fmt.Println("withdrawn:", gate.WithdrawInvite(ctx, link, invite.ID) == nil)
	// Output:
	// opened: true
	// used up: true
	// Print shop 1
	// withdrawn: true
}

func ExampleGate_CreateInvites_replace() {
	ctx := context.Background()
	gate, link := exampleGate()
	guests, err := gate.CreateInvites(ctx, link, protect.GuestList{Names: []string{"Print shop", "Auditor"}})
	if err != nil {
		log.Fatal(err)
	}

	// The shared password has leaked, and the auditor has lost their link.
	if _, err := gate.Update(ctx, link, protect.Change{Password: protect.GeneratePassword(), KeepInvites: true}); err != nil {
		log.Fatal(err)
	}
	replaced, err := gate.CreateInvites(ctx, link, protect.GuestList{Replaces: guests[1].ID})
	if err != nil {
		log.Fatal(err)
	}

	for _, invite := range append(guests, replaced...) {
		_, err := gate.Verify(ctx, link, attemptWith(gate, link, invite.Password))
		fmt.Println(invite.Name, err == nil)
	}
	// Output:
	// Print shop true
	// Auditor false
	// Auditor true
}

func ExampleGate_Lockouts() {
	ctx := context.Background()
	gate, link := exampleGate()
	if err := gate.Protect(ctx, link, protect.Protection{PIN: "0042"}); err != nil {
		log.Fatal(err)
	}
	visitor := protect.Attempt{Secret: "9999", Client: protect.Client{IP: netip.MustParseAddr("192.0.2.5")}}
	for range 5 {
		_, _ = gate.Verify(ctx, link, visitor)
	}
	lockouts, _ := gate.Lockouts(ctx, link)
	fmt.Println(lockouts[0].Client, time.Until(lockouts[0].Until).Round(time.Minute))

	if err := gate.ClearLockouts(ctx, link); err != nil {
		log.Fatal(err)
	}
	visitor.Secret = "0042"
	_, err := gate.Verify(ctx, link, visitor)
	fmt.Println(err)
	// Output:
	// 192.0.2.5 15m0s
	// <nil>
}
