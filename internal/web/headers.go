package web

import (
	"net/http"
	"strings"

	"github.com/protect/protect"
)

// MaxAcceptBytes bounds the work spent on Accept and Accept-Language.
const MaxAcceptBytes = 512

// NoStore forbids caching, and removes the headers that a CDN would obey instead.
func NoStore(h http.Header) {
	DropCacheHeaders(h)
	h["Cache-Control"] = []string{"no-store"}
}

// DropCacheHeaders removes every header that permits caching, in any letter case.
func DropCacheHeaders(h http.Header) {
	for name := range h {
		if permitsCaching(name) {
			delete(h, name)
		}
	}
}

func permitsCaching(name string) bool {
	// The suffix covers CDN-Cache-Control and each vendor's form of it.
	const suffix = "Cache-Control"
	if len(name) >= len(suffix) && strings.EqualFold(name[len(name)-len(suffix):], suffix) {
		return true
	}
	for _, other := range [...]string{"Surrogate-Control", "X-Accel-Expires", "Edge-Control", "Expires"} {
		if len(name) == len(other) && strings.EqualFold(name, other) {
			return true
		}
	}
	return false
}

// List returns a header whose value is a list, as one line. Some proxies, and AWS Lambda's adapters,
// put each element on a line of its own.
func List(r *http.Request, name string) string { return strings.Join(r.Header[name], ",") }

// Bearer returns the request's Bearer token, or "".
func Bearer(r *http.Request) protect.Secret {
	const scheme = "Bearer "
	values := r.Header["Authorization"]
	if len(values) == 0 || len(values[0]) < len(scheme) || !strings.EqualFold(values[0][:len(scheme)], scheme) {
		return ""
	}
	return protect.Secret(strings.TrimSpace(values[0][len(scheme):]))
}

// OneSecret returns whichever of the two names was used. Two different values
// would be two guesses.
func OneSecret(password, pin protect.Secret) (protect.Secret, error) {
	if password == "" || password == pin {
		return pin, nil
	}
	if pin != "" {
		return "", Invalid("pin", "Send a password or a PIN, not both.")
	}
	return password, nil
}

// Parameter returns the value of name in an element such as `for=a;proto=b`.
func Parameter(element, name string) string {
	for pair := range strings.SplitSeq(element, ";") {
		if key, value, _ := strings.Cut(strings.TrimSpace(pair), "="); strings.EqualFold(key, name) {
			return strings.Trim(value, `"`)
		}
	}
	return ""
}

// IsToken reports whether text is fit for a header's or a cookie's name.
func IsToken(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && r != '.' && r != '-' && r != '_'
	})
}
