package middleware

import (
	"cmp"
	"maps"
	"net/url"
	"regexp"
	"strings"
	"unicode"

	"github.com/protect/protect"
)

// ticketParameter carries a visitor without cookies across the 303 that follows the form.
const ticketParameter = "protect_ticket"

// nestedToken finds a link, however it is escaped, inside another page's address.
var nestedToken = regexp.MustCompile(`protect\S{1,5}(access|ticket)(=|%|-3D)\S{20}`)

func mayHaveToken(text string) bool { return text != "" && strings.Contains(text, "protect") }

// takeTokens removes our parameters from the URL, and from Referer.
func (v *visit) takeTokens() {
	if referer := v.r.Referer(); mayHaveToken(referer) {
		address, query, _ := strings.Cut(referer, "?")
		switch cut := cutTokens(query); {
		case nestedToken.MatchString(address):
			v.edit().Header.Del("Referer")
		case nestedToken.MatchString(cut.rest):
			v.edit().Header.Set("Referer", address)
		case cut.found:
			v.edit().Header.Set("Referer", withQuery(address, cut.rest))
		}
	}
	if !mayHaveToken(v.r.URL.RawQuery) {
		return
	}
	cut := cutTokens(v.r.URL.RawQuery)
	if !cut.found {
		return
	}
	r := v.edit()
	path, _, _ := strings.Cut(r.RequestURI, "?")
	r.URL, r.Form = new(*r.URL), maps.Clone(r.Form)
	r.URL.RawQuery, r.RequestURI = cut.rest, withQuery(path, cut.rest)
	maps.DeleteFunc(r.Form, func(key string, _ []string) bool {
		name, _ := readPair(key)
		return name == protect.AccessParameter || name == ticketParameter
	})
	v.token, v.ticket, v.out.noReferrer = cut.token, cut.ticket, true
}

func withQuery(address, query string) string {
	if query == "" {
		return address
	}
	return address + "?" + query
}

type cutQuery struct {
	rest          string // byte for byte
	token, ticket protect.Secret
	found         bool
}

func cutTokens(query string) (cut cutQuery) {
	var kept []string
	for pair := range strings.SplitSeq(query, "&") {
		// A tracker may have added its own query to the end of the address.
		own, tracker, _ := strings.Cut(pair, "?")
		switch name, value := readPair(own); name {
		case protect.AccessParameter:
			cut.token = mendToken(value)
		case ticketParameter:
			cut.ticket = protect.Secret(value)
		default:
			kept = append(kept, pair)
			continue
		}
		if cut.found = true; tracker != "" {
			kept = append(kept, tracker)
		}
	}
	cut.rest = strings.Join(kept, "&")
	return cut
}

// readPair undoes what escaping for HTML, Markdown or another URL does to a parameter.
func readPair(pair string) (name, value string) {
	if plain, err := url.PathUnescape(pair); err == nil {
		pair = plain
	}
	name, value, _ = strings.Cut(strings.ReplaceAll(pair, `\`, ""), "=")
	for strings.HasPrefix(name, "amp;") {
		name = name[len("amp;"):]
	}
	return name, value
}

// mendToken undoes what mail and chat do to a token: quoted-printable's "3D" and
// soft breaks, wrapped lines, invisible characters, and whatever followed the link
// in the sentence. No token starts with "3D".
func mendToken(value string) protect.Secret {
	token := strings.Map(func(r rune) rune {
		if r == '=' || r == '+' || unicode.In(r, unicode.White_Space, unicode.Cf) {
			return -1
		}
		return r
	}, strings.TrimPrefix(value, "3D"))
	if end := strings.IndexFunc(token, func(r rune) bool {
		return r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '-' && r != '_'
	}); end >= 0 {
		token = token[:end]
	}
	// Something stands in for a token that is missing altogether, so that it counts as cut.
	return protect.Secret(cmp.Or(token[:min(len(token), wholeLength(token))], "-"))
}
