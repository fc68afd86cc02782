// Package protect puts a password or PIN in front of a short link.
//
// The host program owns links, accounts and destinations. A [Gate] owns
// secrets, unlocking and guess limits, and never sees a destination. This is
// the smallest host, without its checks of errors:
//
//	keys := [][]byte{[]byte(protect.GenerateKey())}
//	gate, err := protect.New(protect.Config{Store: store.NewMemory(), Keys: keys})
//
//	link := protect.Link{ID: "42", Code: "launch"}
//	err = gate.Protect(ctx, link, protect.Protection{Password: protect.Secret("hunter2")})
//
//	find := func(*http.Request) (protect.Link, error) { return link, nil }
//	guard, err := middleware.New(gate, middleware.Config{Resolve: find})
//
//	redirect := http.RedirectHandler("https://example.com/", http.StatusFound)
//	http.Handle("/launch", guard.Wrap(redirect))
//
// For an app with a database, follow docs/guide.md. The owner's page in package
// panel, invites and the JSON routes in package api are optional.
//
// # Everyday methods
//
//   - Making a link: [Gate.Prepare], before the host's own transaction.
//   - Changing it: [Gate.Protect], [Gate.Update], [Gate.Unprotect], [Gate.Revoke]
//     and [Gate.Delete].
//   - Showing it: [Gate.Describe].
//   - Sharing it: [Gate.GrantAccess], [Gate.CreateInvite], [Gate.CreateInvites],
//     [Gate.Invites], [Gate.ExtendInvite], [Gate.WithdrawInvite] and
//     [Gate.WithdrawEndedInvites].
//   - Letting people try again: [Gate.Lockouts] and [Gate.ClearLockouts].
//
// [Gate.Create], [Gate.PrepareCopy] and [Gate.DescribeRecord] are each for a
// need that their comments name.
//
// # Plumbing
//
// Packages middleware, api and panel are built on [Gate.Verify],
// [Gate.Identify], [Gate.Redeem], [Gate.AcceptInvite], [Gate.Login],
// [Gate.CheckToken], [Gate.RefreshToken], [Gate.AsksEveryTime],
// [Gate.UnlockLifetime] and [Gate.Logger]. Call those, or [Gate.Check], only if
// you use none of the three.
//
// # Words
//
//   - A [Status] is a link's protection, as just read.
//   - A [State] is where one visitor stands with that link: locked or not.
//   - An [Attempt] is one try at a link's password or PIN, or at an invite.
//   - A [Pass] is what the gate gives out in place of the secret: a cookie or a token.
//   - An unlock is the time for which a visitor's pass keeps them in.
//   - A [Proof] is the passes that a visitor brings back.
//   - An epoch is a random value in a link's record, which every pass's signature covers.
//     A new secret or [Gate.Revoke] draws a new epoch, and so ends all earlier passes at once.
//   - A ticket is a pass that lasts 30 seconds. It gets a visitor across the redirect that
//     follows the unlock form, even if their browser keeps no cookies.
//   - A claim is a random text that only one browser has. It is stored when that browser spends
//     a use of an invite that has MaxUses, so that repeating the request does not spend another.
//   - A hold is a place on a guess counter. An attempt reserves one before its secret is compared,
//     and then settles it, as a failure or a refund. Only a [Limiter]'s author meets holds.
//
// # Trust model
//
// The gate trusts the host, its [Store], its [Limiter] and the secrecy of its
// [Keys]. It trusts nothing a visitor sends. It does not know who owns a link:
// the host must authorise a change before asking for it. When a back end fails
// the result is [ErrUnavailable], never an open link.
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
