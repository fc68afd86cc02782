package middleware

import (
	"maps"
	"net/http"
	"net/url"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

// isBrowser errs towards yes. Browsers send Sec-Fetch-* only to secure origins,
// and all of them, but not PowerShell, have Gecko in their name.
func isBrowser(r *http.Request) bool {
	return r.Header.Get("Sec-Fetch-Site") != "" || r.Header.Get("Sec-Fetch-Dest") != "" ||
		strings.Contains(r.Header.Get("Accept"), "text/html") || strings.Contains(r.UserAgent(), "Gecko")
}

// takeBasic leaves a browser's credentials alone: they are for a site-wide login.
func (v *visit) takeBasic() protect.Secret {
	if !v.guard.basic || len(v.r.Header["Authorization"]) == 0 {
		return ""
	}
	_, password, ok := v.r.BasicAuth()
	if !ok || isBrowser(v.r) {
		return ""
	}
	v.dropAuthorization()
	if !utf8.ValidString(password) {
		// The scheme's old encoding, which Python's requests still sends.
		password, _ = charmap.ISO8859_1.NewDecoder().String(password)
	}
	return protect.Secret(password)
}

// takeBearer leaves a token that does not open the link: it may be the host's.
func (v *visit) takeBearer() bool {
	token := web.Bearer(v.r)
	if token == "" || v.guard.gate.Check(v.status, protect.Proof{Token: token}) != protect.Unlocked {
		return false
	}
	v.dropAuthorization()
	return true
}

func (v *visit) dropAuthorization() { delete(v.edit().Header, "Authorization") }

func mentionsAccessToken(text string) bool {
	return text != "" && strings.Contains(text, protect.AccessParameter)
}

// takeAccessToken removes the token from the URL, and any token from Referer.
func (v *visit) takeAccessToken() protect.Secret {
	if referer := v.r.Referer(); mentionsAccessToken(referer) {
		address, query, _ := strings.Cut(referer, "?")
		if query, _, found := cutAccessToken(query); found {
			v.edit().Header.Set("Referer", withQuery(address, query))
		}
	}
	if !mentionsAccessToken(v.r.URL.RawQuery) {
		return ""
	}
	query, token, found := cutAccessToken(v.r.URL.RawQuery)
	if !found {
		return ""
	}
	r := v.edit()
	path, _, _ := strings.Cut(r.RequestURI, "?")
	r.URL, r.Form = new(*r.URL), maps.Clone(r.Form)
	r.URL.RawQuery, r.RequestURI = query, withQuery(path, query)
	r.Form.Del(protect.AccessParameter)
	v.out.noReferrer = true
	return token
}

func withQuery(address, query string) string {
	if query == "" {
		return address
	}
	return address + "?" + query
}

// cutAccessToken removes the parameter and keeps the rest byte for byte.
func cutAccessToken(query string) (rest string, token protect.Secret, found bool) {
	var kept strings.Builder
	separator := ""
	for pair := range strings.SplitSeq(query, "&") {
		if name, value, _ := strings.Cut(pair, "="); name == protect.AccessParameter {
			value, _ = url.QueryUnescape(value)
			token, found = protect.Secret(value), true
			continue
		}
		kept.WriteString(separator)
		kept.WriteString(pair)
		separator = "&"
	}
	return kept.String(), token, found
}
