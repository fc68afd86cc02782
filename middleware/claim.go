package middleware

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"regexp"
	"strings"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/invites"
	"github.com/protect/protect/internal/web"
)

// The page of a link with invites gives the browser a [protect.Client.Claim] in the page's cookie.
// A hidden field has another, for a browser that keeps no cookies. The two differ, so that a page
// which is still open is worth nothing once the cookie has been cleared.
const (
	claimField = "protect_claim"
	// claimLifetime is the least time for which the cookie keeps a claim. A session cookie would be lost
	// when a phone closes the browser. Any longer would only make it a better way to recognise a browser.
	claimLifetime = 7 * 24 * time.Hour
	// noClaim is the value of the page's cookie on a link without invites. The cookie is set there
	// only to learn, when it comes back, that the browser keeps cookies.
	noClaim = "1"
)

var (
	claimShape = regexp.MustCompile(`^[A-Z2-7]{26,64}$`)
	// markerTag finds the hidden field in a host's page, however that spells it.
	markerTag = regexp.MustCompile(`(?i)<(input|button)\s[^<>]*\bname\s*=\s*["']?` + markerField + `\b`)
)

// claim returns the browser's claim, if it has one. The cookie comes first, as all tabs share it.
//
// Somebody who could choose a visitor's claim could later follow them in. So no claim is taken from
// another site's form, or from inside another cookie's value. Over HTTPS it is taken only from a
// __Host- cookie, which a sibling domain cannot set.
func (v *visit) claim() protect.Secret {
	return protect.Secret(cmp.Or(v.claimInCookie(), v.claimInForm()))
}

func (v *visit) claimInCookie() string {
	start := v.guard.cookieName(v.r, v.guard.cookies.pageName) + "="
	for pair := range pairs(v.sentCookies) {
		pair, _, _ = strings.Cut(pair, ",") // a proxy may have joined more cookies on
		if value, ok := strings.CutPrefix(pair, start); ok && claimShape.MatchString(value) {
			return value
		}
	}
	return ""
}

func (v *visit) claimInForm() string {
	if value := v.form.Get(claimField); claimShape.MatchString(value) && v.guard.origins.Check(v.r) == nil {
		return value
	}
	return ""
}

// newClaim is cut, because a later Go may give more than claimShape takes.
func newClaim() string { return rand.Text()[:invites.MinClaimLength] }

// client returns who is visiting, with their claim if the link has invites.
func (v *visit) client() protect.Client {
	r := v.r
	if v.guard.clientIP != nil {
		r = v.requestForHooks()
	}
	client := v.guard.Client(r)
	if v.status.HasInvites {
		client.Claim = v.claim()
	}
	return client
}

// giveClaim sets the page's cookie, and returns the page with a claim beside each
// form's marker. So a host's own page needs to know nothing of claims.
func (v *visit) giveClaim(w *guardedWriter, html [][]byte) [][]byte {
	name := v.guard.cookieName(v.r, v.guard.cookies.pageName)
	claim := string(v.claim())
	if !v.status.HasInvites {
		if claim == "" { // a claim from another link's page must not be overwritten
			w.addCookie(v.guard.cookieLine(v.r, name, noClaim, 0))
		}
		return html
	}

	// A claim must outlast the unlock that it stands for, and the press comes some time after this page.
	lifetime := max(claimLifetime, v.guard.gate.UnlockLifetime()+24*time.Hour)
	w.addCookie(v.guard.cookieLine(v.r, name, cmp.Or(claim, newClaim()), web.Seconds(lifetime)))
	fieldAndMarker := `<input type=hidden name=` + claimField + ` value=` + cmp.Or(v.claimInForm(), newClaim()) + `>$0`
	return [][]byte{markerTag.ReplaceAll(bytes.Join(html, nil), []byte(fieldAndMarker))}
}
