// Package api is protect's JSON routes: setting a link's secret, verifying one,
// logging in with one, access links, invites and lockouts. docs/api.md describes each.
//
// [API.MountAll] registers them. Each is also a method with the signature of an
// [http.HandlerFunc], to mount alone at any path; those that take {id} or {slug}
// read it with [http.Request.PathValue]. [Decode], [Fields], [API.Handle] and
// [API.RequireToken] are for the host's own routes.
package api

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/counters"
	"github.com/protect/protect/internal/web"
	"github.com/protect/protect/middleware"
)

// Link is a link with the fields that the host owns.
type Link struct {
	protect.Link
	UserID    string    // shown by the public slug look-up; may be empty
	Paused    bool      // no route gives out a paused link's destination
	ExpiresAt time.Time // nor an expired one's; zero means never
}

// Config configures an [API].
type Config struct {
	// LinkByID and LinkByCode get the request so that they can tell its domain, and return
	// [protect.ErrNotFound] for an unknown link. Set the ones that your routes need: a route
	// whose look-up is missing responds with 501, and [API.Prepare] needs neither.
	LinkByID   func(r *http.Request, id string) (Link, error)
	LinkByCode func(r *http.Request, code string) (Link, error)
	// Destination returns where a link leads, or an [*Error] to refuse. It is called
	// only when the caller may know. Without it, "destination" is always empty.
	Destination func(*http.Request, Link) (string, error)

	// Authorize returns nil if the caller may take the action on the link, and else
	// [ErrUnauthenticated], [ErrForbidden] or [ErrFeatureNotEnabled]. Without it,
	// all managing is refused.
	//
	// Before a 400 or 404 it is called with the zero Link, and only
	// ErrUnauthenticated matters: strangers get 401 and learn nothing.
	Authorize func(*http.Request, Action, Link) error

	// RefuseHashes makes "password_hash" and "pin_hash" a 400. Set it unless you
	// trust every caller: an imported hash escapes the gate's Policy, and may take
	// 256 MiB to check.
	RefuseHashes bool

	// ChangePolicy bounds the new password of [API.ChangePassword]. Default 3 to 20
	// characters. The other routes use the gate's policy.
	ChangePolicy protect.Policy
	// FileRequestsPerSecond throttles each client of [API.UnlockFile]. Default 2;
	// math.Inf(1) turns it off.
	FileRequestsPerSecond float64

	// CORS lets scripts on the guard's TrustedOrigins call these routes, and the
	// host's own under [API.Handle], with cookies, and read the responses. Mounting
	// then registers OPTIONS too; for any other route, send it OPTIONS yourself.
	CORS bool
}

// API serves the JSON routes. It is safe for concurrent use.
type API struct {
	cfg          Config
	guard        *middleware.Guard
	gate         *protect.Gate
	fileThrottle *counters.Throttle
}

// New returns the routes for a guard, whose gate, proxy, origin and cookie
// settings they share.
func New(guard *middleware.Guard, cfg Config) (*API, error) {
	switch {
	case guard == nil:
		return nil, errors.New("api: guard is nil; make one with middleware.New")
	case cfg.FileRequestsPerSecond < 0 || math.IsNaN(cfg.FileRequestsPerSecond):
		return nil, errors.New("api: Config.FileRequestsPerSecond must be positive, or 0 for the default")
	}
	if cfg.LinkByID == nil {
		cfg.LinkByID = missingLookUp("LinkByID")
	}
	if cfg.LinkByCode == nil {
		cfg.LinkByCode = missingLookUp("LinkByCode")
	}
	cfg.ChangePolicy.MinLength = cmp.Or(cfg.ChangePolicy.MinLength, 3)
	cfg.ChangePolicy.MaxLength = cmp.Or(cfg.ChangePolicy.MaxLength, 20)
	if err := guard.Gate().Validate(protect.Change{Remove: true, Policy: cfg.ChangePolicy}); err != nil {
		return nil, fmt.Errorf("api: Config.ChangePolicy: %w", err)
	}
	return &API{
		cfg:          cfg,
		guard:        guard,
		gate:         guard.Gate(),
		fileThrottle: counters.NewThrottle(cmp.Or(cfg.FileRequestsPerSecond, 2), 0),
	}, nil
}

const unsupportedCode = "unsupported"

func missingLookUp(field string) finder {
	err := &Error{
		Status:  http.StatusNotImplemented,
		Code:    unsupportedCode,
		Message: "This server does not offer this route, as its api.Config has no " + field + ".",
	}
	return func(*http.Request, string) (Link, error) { return Link{}, err }
}

// MountAll registers every route, at the path that its method's comment gives. Later
// releases may add routes here, and only under /api/link-*, so keep yours out of there.
func (a *API) MountAll(mux *http.ServeMux) {
	const lockouts, protection = "/api/link-lockouts/{id}", "/api/link-protection/{id}"
	const reissue, guests = "/api/link-invites/{id}/{invite}/reissue", "/api/link-guests/{id}"
	a.Mount(mux)
	a.MountInvites(mux)
	mux.HandleFunc("GET "+lockouts, a.Lockouts)
	mux.HandleFunc("DELETE "+lockouts, a.Lockouts)
	mux.HandleFunc("PATCH /api/link-invites/{id}/{invite}", a.ExtendInvite)
	mux.HandleFunc("GET "+protection, a.Protection)
	mux.HandleFunc("POST "+reissue, a.ReissueInvite)
	mux.HandleFunc("POST "+guests, a.InviteGuests)
	a.mountPreflight(mux, lockouts, protection, reissue, guests)
}

// Mount is for a host that must keep /api/link-* to itself; others use
// [API.MountAll]. It registers all routes but those, and later releases add
// none to it.
func (a *API) Mount(mux *http.ServeMux) {
	mux.HandleFunc("PUT /api/update-password", a.UpdatePassword)
	mux.HandleFunc("PATCH /api/links/{id}", a.UpdateProtection)
	mux.HandleFunc("POST /api/links/{id}/revoke", a.Revoke)
	mux.HandleFunc("POST /api/links/{id}/access", a.GrantAccess)
	mux.HandleFunc("POST /api/links/{id}/verify", a.Verify)
	mux.HandleFunc("GET /api/links/slug/{slug}", a.LookUp)
	mux.HandleFunc("POST /api/user/files/{id}/password", a.UnlockFile)
	mux.HandleFunc("POST /login", a.Login)
	mux.HandleFunc("GET /refresh_token", a.RefreshToken)
	mux.HandleFunc("POST /refresh_token", a.RefreshToken)
	mux.HandleFunc("GET /validate_token", a.ValidateToken)
	mux.HandleFunc("POST /change_password", a.ChangePassword)
	a.mountPreflight(mux, "/api/update-password", "/api/links/{id}", "/api/links/{id}/{action}",
		"/api/user/files/{id}/password", "/login", "/refresh_token", "/validate_token", "/change_password")
}

// Handle gives a host's own route what these have: no-store, no cross-site
// posts, and a returned error written as JSON. An [*Error] or one of package
// protect's errors gets its own status; any other is logged, and is a 503.
func (a *API) Handle(route func(http.ResponseWriter, *http.Request) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { a.serve(w, r, plainErrors, route) })
}

// HandleLogin is for a route of your own that Short-URL's clients call. It is
// [API.Handle], with errors that repeat their sentence as "detail".
func (a *API) HandleLogin(route func(http.ResponseWriter, *http.Request) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { a.serve(w, r, detailedErrors, route) })
}

// Throttle returns a check that fails with a [*protect.LimitError] once a client
// exceeds perSecond requests, after a first burst. It counts per process, and is
// for the host's own public routes. It panics unless both numbers are positive.
func (a *API) Throttle(perSecond float64, burst int) func(*http.Request) error {
	if perSecond <= 0 || math.IsNaN(perSecond) || burst < 1 {
		panic("api: Throttle needs a positive rate and burst")
	}
	buckets := counters.NewThrottle(perSecond, burst)
	return func(r *http.Request) error { return a.checkThrottle(buckets, r) }
}

func (a *API) checkThrottle(buckets *counters.Throttle, r *http.Request) error {
	if wait := buckets.Wait(counters.Client(a.guard.Client(r).IP)); wait > 0 {
		return &protect.LimitError{RetryAfter: wait}
	}
	return nil
}

type route = func(http.ResponseWriter, *http.Request) error

// serve runs a route, and writes its error. A route of ours lists its methods; a host's does not.
func (a *API) serve(w http.ResponseWriter, r *http.Request, style errorStyle, handle route, methods ...string) {
	web.NoStore(w.Header())
	if wasPreflight := a.allowOrigin(w, r); wasPreflight {
		return
	}
	if err := a.checkAndHandle(w, r, handle, methods); err != nil {
		a.writeError(w, r, style, err)
	}
}

func (a *API) checkAndHandle(w http.ResponseWriter, r *http.Request, handle route, methods []string) error {
	// The router is not trusted with the method. If a host mounted a route for GET too, another
	// site could call it, as the check of the origin lets every GET through.
	ours := len(methods) > 0
	if ours && !slices.Contains(methods, r.Method) {
		w.Header().Set("Allow", strings.Join(methods, ", "))
		return &Error{
			Status:  http.StatusMethodNotAllowed,
			Code:    "method_not_allowed",
			Message: "Use " + methods[0] + " here.",
		}
	}
	if err := a.guard.CheckOrigin(r); err != nil {
		return err
	}
	// The body is awaited first. Otherwise a client could send it slowly, and act on a link or a
	// permission that was looked up long before. The route reports a bad body when it reads it.
	if ours {
		_, _ = web.PeekBody(r)
	}
	return handle(w, r)
}

func (a *API) attempt(r *http.Request, secret protect.Secret, channel protect.Channel) protect.Attempt {
	return protect.Attempt{Secret: secret, Client: a.guard.Client(r), Channel: channel}
}

func respond[Body any](w http.ResponseWriter, body Body) error {
	web.WriteJSON(w, http.StatusOK, body)
	return nil
}
