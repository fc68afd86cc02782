// Package protect puts a password or PIN in front of a short link.
//
// The host program owns links, accounts and destinations. A [Gate] owns
// secrets, unlocking and guess limits, and never sees a destination:
//
//	gate, err := protect.New(protect.Config{Store: store.NewMemory(), Keys: [][]byte{key}})
//
//	link := protect.Link{ID: "42", Domain: "sho.rt", Code: "launch"}
//	err = gate.Protect(ctx, link, protect.Protection{Password: "hunter2"})
//
//	guard, err := middleware.New(gate, middleware.Config{Resolve: findLink})
//	mux.Handle("/{code}", guard.Wrap(redirect))
//
// Most hosts call only the methods that change protection ([Gate.Protect],
// [Gate.Update], [Gate.Unprotect], [Gate.Revoke], [Gate.Delete]) and
// [Gate.Describe]. The others are the decisions behind packages middleware and
// api, for hosts that do not use net/http.
//
// # Trust model
//
// The gate trusts the host, its [Store], its [Limiter] and the secrecy of its
// [Keys]. It trusts nothing a visitor sends. It does not know who owns a link:
// the host must authorise a change before asking for it. When a back end fails
// the answer is [ErrUnavailable], never an open link.
//
// # Compatibility
//
// A program written against a release keeps working with every later one.
// Exported names and routes are added, never renamed or removed; comparable
// types stay comparable; and [Store], [Limiter] and [Hasher] gain no method.
// Structs may gain fields, so name the fields in literals. A wrong result may
// be corrected.
//
// What a release stored or issued opens in every later one: records, SQL
// schemas, Redis keys, lockouts, cookies, access links and login tokens. See
// docs/compatibility.md.
package protect
