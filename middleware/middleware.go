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
	//
	// It is given the request as it arrived, so do not log that. The other hooks are
	// given a copy without the visitor's secret, token and unlock cookies.
	Resolve func(*http.Request) (protect.Link, error)
	// NotFound responds for an unknown link. Default [http.NotFound].
	NotFound http.Handler
	// Inactive reports whether the handler would refuse a link, as one that is paused
	// or has expired. It is called just before an invite is used, so that no use is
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
	// result is trusted.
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

	proxyWarning, realIPWarning       *sync.Once
	originWarning, secondGuardWarning *rate.Sometimes
}

// New returns a guard, or an error that names the field to fix.
func New(gate *protect.Gate, cfg Config) (*Guard, error) {
	if gate == nil {
		return nil, errors.New("middleware: gate is nil; make one with protect.New")
	}
	g := &Guard{
		gate:               gate,
		resolve:            cfg.Resolve,
		notFound:           cfg.NotFound,
		inactive:           cfg.Inactive,
		basic:              !cfg.DisableBasic,
		clientIP:           cfg.ClientIP,
		proxyWarning:       new(sync.Once),
		realIPWarning:      new(sync.Once),
		originWarning:      &rate.Sometimes{Interval: time.Minute},
		secondGuardWarning: &rate.Sometimes{Interval: time.Minute},
	}
	if g.notFound == nil {
		g.notFound = http.NotFoundHandler()
	}
	var err error
	g.origins, err = newOriginCheck(cfg.TrustedOrigins, gate.Logger())
	if err != nil {
		return nil, err
	}
	g.proxies, err = clientip.New(cfg.TrustedProxies, cfg.ProxyHeader)
	if err != nil {
		return nil, fmt.Errorf("middleware: Config.%w", err)
	}
	g.cookies, err = newCookieJar(&cfg)
	if err != nil {
		return nil, err
	}
	g.page, err = newPage(&cfg)
	if err != nil {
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
		// The client decides how long its form takes to arrive. Waiting for it now keeps the link
		// that Resolve returns from being out of date by the time that the form is acted on.
		awaitForm(r)
		link, err := g.resolve(r)
		if errors.Is(err, protect.ErrNotFound) {
			// It is served like a public link, so that a deleted link's form and cookies are taken out.
			g.serve(w, r, &protect.Status{Type: protect.TypeNone}, g.notFound)
			return
		}
		if err != nil {
			g.fail(w, r, link, err)
			return
		}
		g.Serve(w, r, link, next)
	})
}

// Serve is for a host that has found the link already, and has a handler to put
// behind it. Others use [Guard.Allow] or [Guard.Wrap]. It runs next if the link
// is public or the visitor may open it, and otherwise responds itself, whatever
// the method.
//
// A browser's post from the built-in page gets a 303 back to the link, and next
// runs for the GET that follows. After any other unlock form, next runs in the
// same request as a GET without a body, and a redirect that it writes becomes
// 303. Credentials that opened the link are removed first, and so are unlock
// cookies and access tokens, for any link. Every response for a protected link
// is Cache-Control: no-store. All this needs next to use the writer and the
// request that it is given; a framework's own handler should call
// [Guard.Allow].
func (g *Guard) Serve(w http.ResponseWriter, r *http.Request, link protect.Link, next http.Handler) {
	status, err := g.gate.Describe(r.Context(), link)
	if err != nil {
		g.fail(w, r, link, err)
		return
	}
	g.serve(w, r, &status, next)
}

// ServeRecord is for a host that saves a query by reading the record with the
// link's row. It is [Guard.Serve] without the call to the store; see
// [protect.Gate.DescribeRecord].
func (g *Guard) ServeRecord(
	w http.ResponseWriter, r *http.Request, link protect.Link, record protect.Record, next http.Handler,
) {
	status, err := g.gate.DescribeRecord(r.Context(), link, record)
	if err != nil {
		g.fail(w, r, link, err)
		return
	}
	g.serve(w, r, &status, next)
}

func (g *Guard) serve(w http.ResponseWriter, r *http.Request, status *protect.Status, next http.Handler) {
	if !status.Protected() && !g.mayCarryOurs(r) {
		next.ServeHTTP(w, r)
		return
	}
	if h := g.visit(w, r, status, wrapped); h != nil {
		h.serve(r, status.Protected(), next)
	}
}

// visit returns what to give the handler, or nil if it has responded itself.
func (g *Guard) visit(w http.ResponseWriter, r *http.Request, status *protect.Status, how mounting) *handover {
	v := g.read(r, status, how)
	if v.waitedForForm {
		if err := v.refreshStatus(); err != nil {
			g.fail(w, r, status.Link, err)
			return nil
		}
	}
	d := v.decide()
	if d.action == refuse {
		g.warnIfGuardedTwice(r, status.Link)
	}
	return v.respond(w, &d)
}

// warnIfGuardedTwice names the cause of a prompt that no password gets past.
func (g *Guard) warnIfGuardedTwice(r *http.Request, link protect.Link) {
	first, ok := r.Context().Value(strippedKey{}).(*strippedContext)
	if !ok || first.linkID == link.ID {
		return
	}
	g.secondGuardWarning.Do(func() {
		g.gate.Logger().WarnContext(r.Context(), "protect: one request was guarded for two links, so the first takes the "+
			"second's unlock form; guard it once, with the link if that is protected and otherwise with its folder",
			"link_id", link.ID, "first_link_id", first.linkID)
	})
}

// fail responds with a 503, when it is not even known whether the link is protected.
func (g *Guard) fail(w http.ResponseWriter, r *http.Request, link protect.Link, err error) {
	g.logHookError(r, err)
	v := g.read(r, &protect.Status{Link: link}, wrapped)
	v.respond(w, &decision{action: refuse, evidence: evidence{refusal: web.Unavailable}})
}

// logHookError leaves out the gate's faults, which it has logged itself, and those that come of a
// visitor's hanging up.
func (g *Guard) logHookError(r *http.Request, err error) {
	if !errors.Is(err, protect.ErrUnavailable) && r.Context().Err() == nil {
		g.gate.Logger().ErrorContext(r.Context(), "protect: cannot resolve the link", "error", err)
	}
}

// Allow is for the top of any handler. It returns true if the handler may go
// on, and otherwise has responded:
//
//	if !guard.Allow(w, r, link) {
//		return
//	}
//
// An unlock form gets a 303 back to the link, so the handler never sees one. An
// unlocked visitor's other posts are the handler's. Allow takes credentials out
// of r, in place, and for a protected link sets Cache-Control: no-store, which
// the handler must leave as it is. Route POST to the handler as well as GET.
//
// One request has one link, so call it once. The first call would take the
// second's unlock form. For a link in a folder, see docs/creating.md.
func (g *Guard) Allow(w http.ResponseWriter, r *http.Request, link protect.Link) bool {
	return g.AllowRecord(w, r, link, protect.Record{})
}

// AllowRecord is for a host that saves a query by reading the record with the
// link's row. It is [Guard.Allow] without the call to the store; see
// [protect.Gate.DescribeRecord].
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
//
// Most hosts do not need it: it is for packages api and panel.
func (g *Guard) Gate() *protect.Gate { return g.gate }
