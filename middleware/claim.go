package middleware

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"regexp"
	"strings"

	"github.com/protect/protect"
)

// The page of a link with invites gives the browser a [protect.Client.Claim], in the
// page's cookie and, for a browser that keeps none, in a hidden field.
const (
	claimField   = "protect_claim"
	claimSeconds = 7 * 24 * 60 * 60 // it must outlast a phone's closing of the browser
	// noClaim is the page cookie's value on other links. If the cookie comes back at
	// all, the browser keeps cookies.
	noClaim = "1"
)

var (
	claimShape = regexp.MustCompile(`^[A-Z2-7]{26,64}$`)
	// markerTag finds the hidden field in a host's page, however that spells it.
	markerTag = regexp.MustCompile(`(?i)<(input|button)\s[^<>]*\bname\s*=\s*["']?` + markerField + `\b`)
)

// claim prefers the cookie, which all of a browser's tabs share. Whoever chose a
// visitor's claim could follow them in, so it takes none from another site's form, nor
// from a cookie that a sibling domain could have set over HTTPS.
func (v *visit) claim() protect.Secret {
	start := v.guard.cookieName(v.r, v.guard.cookies.pageName) + "="
	for pair := range pairs(v.cookies) {
		if value, ok := strings.CutPrefix(pair, start); ok && claimShape.MatchString(value) {
			return protect.Secret(value)
		}
	}
	if value := v.form.Get(claimField); claimShape.MatchString(value) && v.guard.origins.Check(v.r) == nil {
		return protect.Secret(value)
	}
	return ""
}

// claimant is the client, with its claim.
func (v *visit) claimant() protect.Client {
	client := v.guard.Client(v.r)
	if v.status.HasInvites {
		client.Claim = v.claim()
	}
	return client
}

// giveClaim sets the page's cookie, and returns the page with the claim beside each
// form's marker. So a host's own page needs to know nothing of it.
func (v *visit) giveClaim(w *guardedWriter, html [][]byte) [][]byte {
	name, claim := v.guard.cookieName(v.r, v.guard.cookies.pageName), string(v.claim())
	if !v.status.HasInvites {
		if claim == "" {
			w.cookies = append(w.cookies, v.guard.cookieLine(v.r, name, noClaim, 0))
		}
		return html
	}
	claim = cmp.Or(claim, rand.Text())
	w.cookies = append(w.cookies, v.guard.cookieLine(v.r, name, claim, claimSeconds))
	return [][]byte{markerTag.ReplaceAll(bytes.Join(html, nil), []byte(`<input type=hidden name=`+claimField+` value=`+claim+`>$0`))}
}
