// Package middleware is the visitor's side of protect: it shows the unlock page
// for a locked link and runs the host's handler for the others.
//
// A locked request gets 401, a wrong secret 403, a limited client 429 and a
// failing back end 503, as a page or, if the client prefers it, as JSON. A
// visitor gets in with the page's form, an unlock cookie, HTTP Basic (any user
// name), a Bearer login token, an access link or an invite, and never with a
// password in the URL.
package middleware

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/clientip"
	"github.com/protect/protect/internal/web"
)

// Config configures a [Guard]. The zero value is safe.
type Config struct {
	// Resolve finds the link that a request asks for, or returns
	// [protect.ErrNotFound]. Any other error is a 503. [Guard.Wrap] needs it.
	Resolve func(*http.Request) (protect.Link, error)
	// NotFound answers for an unknown link. Default [http.NotFound].
	NotFound http.Handler
	// Inactive reports whether the handler would refuse a link, as one that is paused
	// or has expired. It is asked just before an invite is used, so that no use is
	// spent on it. An error is a 503.
	Inactive func(*http.Request, protect.Link) (bool, error)

	// TrustedProxies are the addresses and CIDR ranges of your own proxies. Only
	// their forwarding headers are believed, so whoever can connect from one of
	// them can claim any address. Default none.
	TrustedProxies []string
	// ProxyHeader is the one header in which those proxies report the client:
	// "Forwarded", or any that lists addresses. Default "X-Forwarded-For".
	ProxyHeader string
	// ClientIP, if set, finds the client's address in place of ProxyHeader. Its
	// answer is trusted.
	ClientIP func(*http.Request) netip.Addr
	// TrustedOrigins, such as "https://app.example.com", may post from a browser.
	// Other sites' posts are refused. There are no wildcards.
	TrustedOrigins []string
	// EmbedOrigins, such as "https://blog.example.com", "https://*.example.com" or
	// "'self'", may show the unlock page in a frame. Default none.
	EmbedOrigins []string

	// CookieName is a pattern such as "file_pw_{id}". {id} stands for the link's
	// ID, or for a digest if that is long or cannot be in a cookie name. The
	// default is "pl_" and a digest.
	CookieName string
	// SecureCookies marks cookies Secure and __Host- even when a request does not
	// look like HTTPS. Set it if your site is HTTPS only.
	SecureCookies bool
	// DisableBasic turns off HTTP Basic, which is otherwise read from scripts and
	// never from browsers.
	DisableBasic bool

	// Brand is the name, logo and colour on the unlock page.
	Brand Brand
	// BrandFor, if set, chooses the brand per request. An invalid one is logged,
	// and Brand is used.
	BrandFor func(*http.Request, protect.Link) Brand
	// Languages adds languages, or overrides built-in text, by BCP 47 tag.
	Languages map[string]Text
	// Render, if set, writes the unlock page in place of the built-in one. The
	// status and the caching and security headers stay ours. If it fails, that
	// is logged and the built-in page is shown.
	Render func(io.Writer, *http.Request, View) error
	// RenderInvite is Render for the page of an invite link, whose form is the hidden
	// field and one button. Without it that page is the built-in one.
	RenderInvite func(io.Writer, *http.Request, View) error
	// PageStatusOK sends the page to browsers with status 200, for a proxy that
	// replaces error responses with pages of its own. Scripts and downloads keep the
	// real status.
	PageStatusOK bool
}

// Guard puts a gate in front of HTTP handlers. It is safe for concurrent use.
type Guard struct {
	gate     *protect.Gate
	resolve  func(*http.Request) (protect.Link, error)
	notFound http.Handler
	inactive func(*http.Request, protect.Link) (bool, error)
	basic    bool
	origins  *http.CrossOriginProtection
	proxies  *clientip.Proxies
	clientIP func(*http.Request) netip.Addr
	cookies  cookieJar
	page     *unlockPage

	proxyWarning, realIPWarning *sync.Once
	originWarning               *rate.Sometimes
}

// New returns a guard, or an error that names the field to fix.
func New(gate *protect.Gate, cfg Config) (*Guard, error) {
	if gate == nil {
		return nil, errors.New("middleware: gate is nil; make one with protect.New")
	}
	g := &Guard{
		gate: gate, resolve: cfg.Resolve, notFound: cfg.NotFound, clientIP: cfg.ClientIP, basic: !cfg.DisableBasic, inactive: cfg.Inactive,
		proxyWarning: new(sync.Once), realIPWarning: new(sync.Once), originWarning: &rate.Sometimes{Interval: time.Minute},
	}
	if g.notFound == nil {
		g.notFound = http.NotFoundHandler()
	}
	var err error
	if g.origins, err = newOriginCheck(cfg.TrustedOrigins, gate.Logger()); err != nil {
		return nil, err
	}
	if g.proxies, err = clientip.New(cfg.TrustedProxies, cfg.ProxyHeader); err != nil {
		return nil, fmt.Errorf("middleware: Config.%w", err)
	}
	if g.cookies, err = newCookieJar(&cfg); err != nil {
		return nil, err
	}
	if g.page, err = newPage(&cfg); err != nil {
		return nil, err
	}
	return g, nil
}

// Wrap returns a handler that finds the link with [Config.Resolve] and then acts
// as [Guard.Serve]. It panics if Resolve is not set.
//
// Route POST to it as well as GET: the unlock form posts to the link's own URL.
// With [http.ServeMux], register "/{code}" and not "GET /{code}".
func (g *Guard) Wrap(next http.Handler) http.Handler {
	if g.resolve == nil {
		panic("middleware: Wrap needs Config.Resolve; set it, or call Serve with the link")
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !leftToHandler(r, false) {
			peekForm(r) // wait for it now, so that the link is not from long ago
		}
		link, err := g.resolve(r)
		switch {
		case err == nil:
			g.Serve(w, r, link, next)
		case errors.Is(err, protect.ErrNotFound):
			// As for a public link: a deleted link's stale form must not travel on.
			g.serve(w, r, link, &protect.Status{Type: protect.TypeNone}, nil, g.notFound)
		default:
			g.fail(w, r, link, err)
		}
	})
}

// Serve runs next if the link is public or the visitor may open it, and otherwise
// answers itself, whatever the method.
//
// A browser's entry on the built-in page gets a 303 back to the link, and next runs
// for the GET that follows. After any other unlock form, next runs in the same
// request as a GET without a body, and a redirect that it writes becomes 303.
// Credentials that opened the link are removed first, and so are unlock cookies and
// access tokens, for any link. Every response for a protected link is
// Cache-Control: no-store. All this needs next to use the writer and the request
// that it is given; a framework's own handler should call [Guard.Allow].
func (g *Guard) Serve(w http.ResponseWriter, r *http.Request, link protect.Link, next http.Handler) {
	status, err := g.gate.Describe(r.Context(), link)
	g.serve(w, r, link, &status, err, next)
}

// ServeRecord is [Guard.Serve] for a host that has just read the record with the
// link's row. A visit then makes no call to the store; see [protect.Gate.DescribeRecord].
func (g *Guard) ServeRecord(w http.ResponseWriter, r *http.Request, link protect.Link, record protect.Record, next http.Handler) {
	status, err := g.gate.DescribeRecord(r.Context(), link, record)
	g.serve(w, r, link, &status, err, next)
}

func (g *Guard) serve(w http.ResponseWriter, r *http.Request, link protect.Link, status *protect.Status, err error, next http.Handler) {
	switch {
	case err != nil:
		g.fail(w, r, link, err)
	case !status.Protected() && !g.mayCarryOurs(r):
		next.ServeHTTP(w, r)
	default:
		if h := g.visit(w, r, status, wrapped); h != nil {
			h.serve(r, status.Protected(), next)
		}
	}
}

// visit returns nil if it has answered.
func (g *Guard) visit(w http.ResponseWriter, r *http.Request, status *protect.Status, how mounting) *handover {
	v := g.read(r, status, how)
	o := v.decide()
	return v.answer(w, &o)
}

// fail answers when it is not even known whether the link is protected.
func (g *Guard) fail(w http.ResponseWriter, r *http.Request, link protect.Link, err error) {
	g.logResolveError(r, err)
	v := g.read(r, &protect.Status{Link: link}, wrapped)
	v.answer(w, &outcome{evidence: evidence{lacking: web.Unavailable}})
}

func (g *Guard) logResolveError(r *http.Request, err error) {
	// The gate logs its own faults.
	if !errors.Is(err, protect.ErrUnavailable) && r.Context().Err() == nil {
		g.gate.Logger().ErrorContext(r.Context(), "protect: cannot resolve the link", "error", err)
	}
}

// Allow is for the top of any handler. It returns true if the handler may go on,
// and otherwise has answered:
//
//	if !guard.Allow(w, r, link) {
//		return
//	}
//
// An unlock form gets a 303 back to the link, so the handler never sees one. An
// unlocked visitor's other posts are the handler's. Allow takes credentials out of
// r, in place, and for a protected link sets Cache-Control: no-store, which the
// handler must leave as it is. Route POST to the handler as well as GET.
func (g *Guard) Allow(w http.ResponseWriter, r *http.Request, link protect.Link) bool {
	return g.AllowRecord(w, r, link, protect.Record{})
}

// AllowRecord is [Guard.Allow] for a host that has just read the record with the
// link's row. A visit then makes no call to the store; see [protect.Gate.DescribeRecord].
func (g *Guard) AllowRecord(w http.ResponseWriter, r *http.Request, link protect.Link, record protect.Record) bool {
	status, err := g.gate.DescribeRecord(r.Context(), link, record)
	if err != nil {
		g.fail(w, r, link, err)
		return false
	}
	if !status.Protected() && !g.mayCarryOurs(r) {
		return true
	}
	h := g.visit(w, r, &status, inline)
	if h == nil {
		return false
	}
	if status.Protected() {
		h.w.enforce()
	}
	if h.changed {
		*r = h.r
	}
	return true
}

// Gate returns the gate that the guard was made with.
func (g *Guard) Gate() *protect.Gate { return g.gate }
