package middleware

import (
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/invites"
	"github.com/protect/protect/internal/signed"
)

const (
	// ticketParameter carries a visitor without cookies across the 303 that follows the form.
	ticketParameter = "protect_ticket"
	// backParameter is what the page's script adds to its own entry in the history as it
	// submits. A request that has it has come by the Back button.
	backParameter = "protect_back"
)

// nestedToken finds a link, however it is escaped, inside another page's address.
var nestedToken = regexp.MustCompile(`protect\S{1,5}(access|ticket)(=|%|-3D)\S{20}|(?i:protect\S{0,6}access\S{1,5}inv[a-z2-7]{36})`)

// mayHaveToken is a quick test for any of our parameters, however it is escaped or was retyped.
func mayHaveToken(text string) bool {
	return text != "" && (strings.Contains(text, "rotect") || strings.Contains(text, "ROTECT"))
}

// stripReferer removes our parameters from Referer, and reports whether there were any.
func stripReferer(h http.Header) bool {
	referer := h["Referer"]
	if len(referer) == 0 || !mayHaveToken(referer[0]) {
		return false
	}
	address, query, _ := strings.Cut(referer[0], "?")
	split := splitOffTokens(query)
	switch {
	case nestedToken.MatchString(address):
		h.Del("Referer")
	case nestedToken.MatchString(split.rest), split.found && strings.Contains(query, "?"):
		h.Set("Referer", address) // another address is inside the query, and cannot safely be taken apart
	case split.found:
		h.Set("Referer", withQuery(address, split.rest))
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

// splitQuery is a query with our parameters taken out.
type splitQuery struct {
	rest          string // byte for byte
	token, ticket protect.Secret
	back          bool // it had backParameter
	found         bool // it had any of ours
}

func splitOffTokens(query string) (split splitQuery) {
	if !mayHaveToken(query) {
		return splitQuery{rest: query}
	}
	var kept []string
	for pair := range strings.SplitSeq(query, "&") {
		// A program that adds its own query to an address may begin that with a second "?".
		parts := strings.Split(pair, "?")
		others := slices.DeleteFunc(parts, split.take)
		if len(others) == len(parts) {
			kept = append(kept, pair)
			continue
		}
		if rest := strings.Trim(strings.Join(others, "?"), "?"); rest != "" {
			kept = append(kept, rest)
		}
	}
	split.rest = strings.Join(kept, "&")
	return split
}

// retypedName is what a person or a text message makes of [protect.AccessParameter]. It could be the
// host's own, so it counts only before a whole token.
var retypedName = regexp.MustCompile(`(?i)^protect[^a-z0-9]{0,2}access$`)

var inviteShape = regexp.MustCompile(`(?i)^inv[a-z2-7]{36}($|[^a-z0-9])`)

func startsWithToken(value string) bool {
	return inviteShape.MatchString(value) || signed.LooksSigned(mendAccessToken(value))
}

// take keeps the value of a "name=value" that is ours, and reports whether it was.
func (split *splitQuery) take(pair string) bool {
	name, value := readPair(pair)
	switch {
	case name == protect.AccessParameter, retypedName.MatchString(name) && startsWithToken(value):
		split.token = findToken(value)
	case name == ticketParameter:
		split.ticket = protect.Secret(value)
	case name == backParameter:
		split.back = true
	default:
		return false
	}
	split.found = true
	return true
}

func isWhole(token protect.Secret) bool {
	if invites.IsToken(string(token)) {
		return len(token) >= invites.TokenLength
	}
	return len(token) >= signed.TokenLength()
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

// findToken returns the token in a parameter's value, whole or not.
func findToken(value string) protect.Secret {
	access := mendAccessToken(value)
	if invite := invites.FindToken(value); invite != "" && !signed.LooksSigned(access) {
		return protect.Secret(invite)
	}
	return protect.Secret(access)
}

// mendAccessToken undoes what mail and chat programs do to one. Unlike an invite's, it has
// capitals and punctuation of its own, so it cannot be picked out of just any text.
func mendAccessToken(value string) string {
	// Quoted-printable writes the "=" before the token as "=3D". No token starts with "3D".
	token := strings.TrimPrefix(value, "3D")

	// A wrapped line leaves a soft break's "=", a space that may have become "+", or an invisible character.
	token = strings.Map(func(r rune) rune {
		if r == '=' || r == '+' || unicode.In(r, unicode.White_Space, unicode.Cf) {
			return -1
		}
		return r
	}, token)

	// Punctuation or words that followed the link in its sentence may have been taken for part of it.
	if end := strings.IndexFunc(token, isNotInTokens); end >= 0 {
		token = token[:end]
	}
	token = token[:min(len(token), signed.TokenLength())]

	if token == "" {
		return "-" // so that a token which is missing altogether counts as cut short
	}
	return token
}

func isNotInTokens(r rune) bool {
	return r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '-' && r != '_'
}
