package invites

import (
	"regexp"
	"strings"
)

// An invite's keys are long and random. So they can be picked out of whatever surrounds them, in any
// letter case and however they were broken up, and a guesser gains nothing: a text gives one candidate.

// PasswordAlphabet is that of a generated password, which has four groups of four.
const PasswordAlphabet = "23456789abcdefghjkmnpqrstuvwxyz"

const (
	gap           = `[^a-z0-9]` // anything that no key has in it
	passwordPiece = `[` + PasswordAlphabet + `]`
	// maxSearched is as long as a typed secret can be, and far longer than a token in an address.
	maxSearched = 1024
)

var (
	gaps = regexp.MustCompile(gap)
	// passwordShapes are a password as it was issued, and grouped in any other way. Ordinary words can
	// have the second shape, so that is looked for last.
	passwordShapes = []*regexp.Regexp{
		regexp.MustCompile(`(` + passwordPiece + `{4}(?:-` + passwordPiece + `{4}){3})`),
		regexp.MustCompile(`(?:^|` + gap + `)((?:` + passwordPiece + gap + `*){15}` + passwordPiece + `)(?:$|` + gap + `)`),
	}
)

func searched(text string) string { return strings.ToLower(text[:min(len(text), maxSearched)]) }

// FindToken returns the first thing in a text that has the shape of a token, or "".
func FindToken(text string) string { return findToken(text, func(string) bool { return true }) }

func findToken(text string, isWanted func(token string) bool) string {
	for rest := gaps.ReplaceAllString(searched(text), ""); len(rest) >= TokenLength; rest = rest[1:] {
		if IsToken(rest) && isWanted(rest[:TokenLength]) {
			return rest[:TokenLength]
		}
	}
	return ""
}

// findPassword returns a password's letters and digits, in which all of its strength is.
func findPassword(text string) string {
	for _, shape := range passwordShapes {
		if found := shape.FindStringSubmatch(searched(text)); found != nil {
			return gaps.ReplaceAllString(found[1], "")
		}
	}
	return ""
}

// HasKey reports whether a text has anything in the shape of a token or a password.
func HasKey(text string) bool { return FindToken(text) != "" || findPassword(text) != "" }

// ByKey finds the invite whose token or password is in a typed text. The candidate is the first token
// that names an invite on the list, or else the first password.
func (l List) ByKey(text string) (Stored, bool) {
	if token := findToken(text, l.IsNamedBy); token != "" {
		return l.ByToken(token)
	}
	letters := findPassword(text)
	if letters == "" {
		return Stored{}, false
	}
	for invite := range l.All() {
		if invite.password.equal(invite.digest("password", letters)) {
			return invite, true
		}
	}
	return Stored{}, false
}

// ByToken finds the invite that a token opens.
func (l List) ByToken(token string) (Stored, bool) {
	invite, found := l.ByID(idIn(token))
	if !found || !invite.OpensWith(token) {
		return Stored{}, false
	}
	return invite, true
}

// IsNamedBy reports whether a token has the ID of an invite on the list, be the rest of it right or not.
func (l List) IsNamedBy(token string) bool {
	_, found := l.find(idIn(token))
	return found
}

func idIn(token string) string {
	if len(token) != TokenLength || !IsToken(token) {
		return ""
	}
	return token[len(TokenPrefix):][:IDLength]
}
