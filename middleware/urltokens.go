package middleware

import (
	"cmp"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/invites"
	"github.com/protect/protect/internal/seal"
)

const (
	// ticketParameter carries a visitor without cookies across the 303 that follows the form.
	ticketParameter = "protect_ticket"
	// backParameter is what the page's script adds to its own entry in the history as it
	// submits. A request that has it has come by the Back button.
	backParameter = "protect_back"
)

// nestedToken finds a link, however it is escaped, inside another page's address.
var nestedToken = regexp.MustCompile(`protect\S{1,5}(access|ticket)(=|%|-3D)\S{20}`)

func mayHaveToken(text string) bool { return text != "" && strings.Contains(text, "protect") }

// stripReferer removes our parameters from Referer, and reports whether there were any.
func stripReferer(h http.Header) bool {
	referer := h["Referer"]
	if len(referer) == 0 || !mayHaveToken(referer[0]) {
		return false
	}
	address, query, _ := strings.Cut(referer[0], "?")
	switch cut := cutTokens(query); {
	case nestedToken.MatchString(address):
		h.Del("Referer")
	case nestedToken.MatchString(cut.rest), cut.found && strings.Contains(query, "?"):
		h.Set("Referer", address)
	case cut.found:
		h.Set("Referer", withQuery(address, cut.rest))
	default:
		return false
	}
	return true
}

func withQuery(address, query string) string {
	if query == "" {
		return address
	}
	return address + "?" + query
}

// cutQuery is a query with our parameters taken out.
type cutQuery struct {
	rest          string // byte for byte
	token, ticket protect.Secret
	back          bool
	found         bool
}

func cutTokens(query string) (cut cutQuery) {
	if !mayHaveToken(query) {
		return cutQuery{rest: query}
	}
	var kept []string
	for pair := range strings.SplitSeq(query, "&") {
		// Whoever adds a query to an address that has one may begin it with a second "?".
		parts := strings.Split(pair, "?")
		if others := slices.DeleteFunc(parts, cut.take); len(others) == len(parts) {
			kept = append(kept, pair)
		} else if rest := strings.Trim(strings.Join(others, "?"), "?"); rest != "" {
			kept = append(kept, rest)
		}
	}
	cut.rest = strings.Join(kept, "&")
	return cut
}

// take reports whether a "name=value" is ours.
func (cut *cutQuery) take(pair string) bool {
	switch name, value := readPair(pair); name {
	case protect.AccessParameter:
		cut.token = mendToken(value)
	case ticketParameter:
		cut.ticket = protect.Secret(value)
	case backParameter:
		cut.back = true
	default:
		return false
	}
	cut.found = true
	return true
}

func (cut *cutQuery) tokenIsCut() bool { return len(cut.token) < wholeLength(string(cut.token)) }

func wholeLength(token string) int {
	if invites.IsToken(token) {
		return invites.TokenLength
	}
	return seal.TokenLength()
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
