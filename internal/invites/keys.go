package invites

import (
	"regexp"
	"strings"
	"unicode"
)

// An invite's keys are long and random. So they can be picked out of whatever surrounds them, in any
// letter case and however they were broken up, and a guesser gains nothing: a text gives one candidate.

// PasswordAlphabet is that of a generated password, which has four groups of four.
const PasswordAlphabet = "23456789abcdefghjkmnpqrstuvwxyz"

const (
	passwordLetters = 16
	// maxSearched is as long as a typed secret can be, and far longer than a token in an address.
	maxSearched = 1024
)

var (
	// gaps are anything that no key has in it.
	gaps = regexp.MustCompile(`[^a-z0-9]+`)
	// issuedPassword is one that is still grouped as it was made.
	issuedPassword = regexp.MustCompile(`\b[` + PasswordAlphabet + `]{4}(-[` + PasswordAlphabet + `]{4}){3}\b`)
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

// findPassword returns a password's letters and digits, in which all of its strength is. One that was
// grouped anew can be taken for ordinary words, and those for it, so the run with the most digits wins.
func findPassword(text string) (best string) {
	text = searched(text)
	if issued := issuedPassword.FindString(text); issued != "" {
		return strings.ReplaceAll(issued, "-", "")
	}
	words := gaps.Split(text, -1)
	for first := range words {
		run := ""
		for i := first; i < len(words) && len(run) < passwordLetters; i++ {
			run += words[i]
		}
		isPassword := len(run) == passwordLetters && strings.Trim(run, PasswordAlphabet) == ""
		if isPassword && (best == "" || countDigits(run) >= countDigits(best)) {
			best = run
		}
	}
	return best
}

func countDigits(text string) (digits int) {
	for _, r := range text {
		if unicode.IsDigit(r) {
			digits++
		}
	}
	return digits
}

// HasKey reports whether a text has anything in the shape of a token or a password.
func HasKey(text string) bool { return FindToken(text) != "" || findPassword(text) != "" }

// ByKey finds the invite whose token or password is in a typed text. The candidate is a token that names
// an invite on the list, or else a password. A key that is as it was issued goes before one that is not.
func (l List) ByKey(text string) (Stored, bool) {
	token := findToken(text, l.IsNamedBy)
	if token != "" && (strings.Contains(searched(text), token) || !issuedPassword.MatchString(searched(text))) {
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
