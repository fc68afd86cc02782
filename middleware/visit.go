package middleware

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/invites"
	"github.com/protect/protect/internal/web"
)

// visit is one request for one link. It is read (this file), decided (decide.go) and
// responded to (respond.go). Deciding and responding change nothing in it.
type visit struct {
	guard  *Guard
	r      *http.Request  // as it arrived
	status protect.Status // with no Type if it could not be read

	form     form
	query    splitQuery
	fromPage bool // the form is the built-in page's, in a browser
	// waitedForForm means that the form was so slow to arrive that status may be out of date.
	waitedForForm bool
	// redirectsForms means that an unlock form gets a redirect back to the link,
	// and not the handler's response.
	redirectsForms bool

	sentCookies []string // the Cookie lines, as they arrived
	cookies     []string // the same, with any of ours that a proxy has joined to others set apart

	// These are read only for a protected link.
	lastForm      formStatus // from the status cookie
	basic, bearer protect.Secret
	hasBasic      bool // even if its password is empty
}

// mounting is how the host calls the guard.
type mounting int

const (
	wrapped mounting = iota // Wrap and Serve, which call the handler
	inline                  // Allow, which returns to it
)

func (g *Guard) read(r *http.Request, status *protect.Status, how mounting) visit {
	v := visit{guard: g, r: r, status: *status, query: splitOffTokens(r.URL.RawQuery), sentCookies: sentCookies(r)}
	v.cookies = g.cookies.unjoin(v.sentCookies)
	if r.Method == http.MethodPost && status.Type != "" && !leftToHandler(r, status.Type) {
		began := time.Now()
		v.form = peekForm(r)
		v.waitedForForm = time.Since(began) > slowForm
	}
	v.fromPage = v.form.Get(markerField) == pageMarker && isBrowser(r)
	v.redirectsForms = v.fromPage || how == inline
	if !status.Protected() {
		return v
	}
	v.lastForm = g.cookies.readStatus(v.cookies, &status.Link)
	v.bearer = web.Bearer(r)
	if g.basic {
		v.basic, v.hasBasic = readBasic(r)
	}
	return v
}

// slowForm is how long a form may take before the link's status is read again. With longer, a client
// could hold its form back for longer after a change. With shorter, slow phones would cost a second read.
const slowForm = time.Second

var errReplaced = fmt.Errorf("%w: the link's protection changed while its form was arriving", protect.ErrUnavailable)

// refreshStatus keeps a client from holding its form back until after a change, and then being let in
// on what was true before it.
func (v *visit) refreshStatus() error {
	if v.status.Link.ID == "" {
		return nil // there is no such link
	}
	fresh, err := v.guard.gate.Describe(v.r.Context(), v.status.Link)
	if err != nil {
		return err
	}
	// The host looked its destination up beside the old status, so the new one cannot just be used.
	if fresh.Epoch() != v.status.Epoch() {
		return errReplaced
	}
	v.status = fresh
	return nil
}

// readBasic leaves a browser's credentials alone: they are for a site-wide login.
func readBasic(r *http.Request) (_ protect.Secret, found bool) {
	if len(r.Header["Authorization"]) == 0 {
		return "", false
	}
	_, password, ok := r.BasicAuth()
	if !ok || isBrowser(r) {
		return "", false
	}
	if !utf8.ValidString(password) {
		// The scheme's old encoding, which Python's requests still sends.
		password, _ = charmap.ISO8859_1.NewDecoder().String(password)
	}
	return protect.Secret(password), true
}

// hasUnlockForm reports whether the body is ours, and so must not reach the handler.
func (v *visit) hasUnlockForm() bool {
	return v.form.Has(markerField) || v.status.Protected() && v.form.onlyOurs()
}

// followsForm reports whether the request is the GET that follows a right secret's redirect.
func (v *visit) followsForm() bool { return v.lastForm.unlocked || v.query.ticket != "" }

// cameByBackButton reports whether a visitor has gone back from the destination to the unlock page.
func (v *visit) cameByBackButton() bool {
	return v.query.back && v.r.Method == http.MethodGet && isPageLoad(v.r)
}

// stateHeader marks the question of a page that is still there after its form, as behind a download.
const stateHeader = "Protect-State"

func (v *visit) asksWhetherUnlocked() bool {
	return v.r.Method == http.MethodHead && len(v.r.Header[stateHeader]) > 0
}

// lostItsCookies reports whether a browser has come from this link's own page, and yet has not
// even the cookie that the page set. That happens when a cache strips cookies from a GET.
func (v *visit) lostItsCookies() bool {
	if v.r.Method != http.MethodGet || v.r.Referer() == "" || v.guard.cookies.browserKeeps(v.cookies) {
		return false
	}
	from, err := url.Parse(v.r.Referer())
	if err != nil {
		return false
	}
	path, _, _ := strings.Cut(v.r.RequestURI, "?")
	sameOrigin := from.Host == v.r.Host || v.r.Header.Get("Sec-Fetch-Site") == "same-origin"
	return sameOrigin && from.EscapedPath() == path
}

// pressesInvite reports whether the form is the button on an invite's page.
func (v *visit) pressesInvite() bool {
	if !invites.IsToken(string(v.query.token)) || !v.form.Has(markerField) || v.form.err != nil {
		return false
	}
	// A form with a secret is the unlock page's, which a dead invite's address shows.
	return v.form.Get("password") == "" && v.form.Get("pin") == ""
}

// mayCarryOurs reports whether a request may have a form, a token or a cookie of ours. It is a quick
// test, and a public link's request that fails it goes to the handler untouched and uncopied.
func (g *Guard) mayCarryOurs(r *http.Request) bool {
	if r.Method == http.MethodPost || mayHaveToken(r.URL.RawQuery) {
		return true
	}
	if referer := r.Header["Referer"]; len(referer) > 0 && mayHaveToken(referer[0]) {
		return true
	}
	for _, line := range r.Header["Cookie"] {
		if strings.Contains(line, g.cookies.prefix) && strings.Contains(line, g.cookies.suffix) {
			return true
		}
	}
	return false
}
