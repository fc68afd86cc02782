package released

import (
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/protect/protect/integration/released/internal/exchange"
)

// difference is one way in which today's code is meant to differ from the latest release.
type difference struct {
	reason string
	// explain reports whether two results differ in this way. Unless the difference lasts,
	// it also takes it out of them, and the rest must still be equal.
	explain func(request exchange.Request, was, is *exchange.Result) bool
	// lasts means that the two sites now hold different data, so their episode ends.
	lasts bool
}

// intendedDifferences is emptied at each release: the test fails for one that no longer shows.
var intendedDifferences = []difference{
	{
		reason: "only a page load of Turbo or htmx is told to navigate",
		explain: func(request exchange.Request, was, _ *exchange.Result) bool {
			isOther := slices.Contains(request.Headers, "Accept: application/json") || slices.Contains(request.Headers, "Turbo-Frame: preview")
			return isOther && hasLine(was.Headers, "Hx-Redirect")
		},
		lasts: true,
	},
	{
		reason: "htmx is not given an address, which a proxy may have changed",
		explain: func(_ exchange.Request, was, is *exchange.Result) bool {
			if !hasLine(was.Headers, "Hx-Redirect") {
				return false
			}
			was.Headers, is.Headers = withoutLines(was.Headers, "Hx-"), withoutLines(is.Headers, "Hx-")
			return true
		},
	},
	{
		reason: "htmx's second request is told to reload",
		explain: func(request exchange.Request, _, is *exchange.Result) bool {
			return hasLine(request.Headers, "Protect-Reload") && hasLine(is.Headers, "Hx-Refresh") && is.Events == nil
		},
		lasts: true,
	},
	{
		reason: "the host's cookies stay joined, and no claim is taken from inside another cookie",
		explain: func(request exchange.Request, _, _ *exchange.Result) bool {
			return hasLine(request.Headers, "Join-Cookies-With") || hasLine(request.Headers, "Cookie: x=1,")
		},
		lasts: true,
	},
	{
		reason: "a post that may have meant a secret makes no public link",
		explain: func(request exchange.Request, was, is *exchange.Result) bool {
			if !strings.HasPrefix(request.Target, "/new") || !hasLine(was.Given, "Change  true") || !hasLine(is.Given, "Change  false") {
				return false
			}
			was.Given = is.Given
			return strings.Contains(request.Target, "password") || strings.Contains(request.Body, "\ufeff") || strings.Contains(request.Body, "_hash")
		},
	},
	{
		reason: "a script's second invite is a new one, even with a page's once",
		explain: func(request exchange.Request, was, is *exchange.Result) bool {
			return strings.Contains(request.Body, "{page's once}") && strings.Contains(request.Body, "do=invite&name=") &&
				was.Events == nil && is.Events != nil
		},
		lasts: true,
	},
	{
		reason: "a write that the store does not confirm is audited as unknown, and may have been saved",
		explain: func(_ exchange.Request, was, is *exchange.Result) bool {
			if !hasLine(is.Events, "unknown ") || was.Status != http.StatusServiceUnavailable {
				return false
			}
			was.Events, is.Events = withoutLines(was.Events, "unavailable "), withoutLines(is.Events, "unknown ")
			if strings.Contains(is.JSON, "may have been saved") {
				was.JSON = is.JSON
			}
			return true
		},
	},
	{
		reason: "a link that had no secret is not audited as unprotected",
		explain: func(_ exchange.Request, was, is *exchange.Result) bool {
			if !hasLine(was.Events, "unprotected ") || !hasLine(is.Events, "edited ") {
				return false
			}
			was.Events = []string{strings.Replace(was.Events[0], "unprotected", "edited", 1)}
			return true
		},
	},
	{
		reason: "the unlock page of a link with invites says that an invite works too",
		explain: func(_ exchange.Request, _, is *exchange.Result) (differs bool) {
			for i, line := range is.Given {
				is.Given[i] = inviteWorks.ReplaceAllString(line, "")
				differs = differs || is.Given[i] != line
			}
			return differs
		},
	},
	{
		reason: "the page's question whether the link is unlocked reaches no handler",
		explain: func(request exchange.Request, _, is *exchange.Result) bool {
			return request.Method == http.MethodHead && hasLine(request.Headers, "Protect-State") && is.Status == http.StatusNoContent
		},
		lasts: true,
	},
	{
		reason: "the unlock page may ask that question",
		explain: func(_ exchange.Request, _, is *exchange.Result) (differs bool) {
			for i, line := range is.Headers {
				is.Headers[i] = strings.Replace(line, "; connect-src 'self'", "", 1)
				differs = differs || is.Headers[i] != line
			}
			return differs
		},
	},
	{
		reason: "the page's form without a field gets the plain prompt",
		explain: func(request exchange.Request, _, is *exchange.Result) bool {
			isPrompt := is.Status == http.StatusUnauthorized || is.Status == http.StatusOK && hasLine(is.Headers, "Content-Language")
			return request.Body == "protect_unlock=page" && isPrompt && !hasLine(is.Events, "correct ")
		},
		lasts: true,
	},
	{
		reason: "the last wrong guess shows the wait",
		explain: func(_ exchange.Request, _, is *exchange.Result) bool {
			return hasLine(is.Events, "locked_out ") && hasLine(is.Events, "wrong ")
		},
		lasts: true,
	},
}

var inviteWorks = regexp.MustCompile(`(If you were invited|Mit einer Einladung)[^.]*\.`)

func hasLine(lines []string, start string) bool { return len(withoutLines(lines, start)) < len(lines) }

func withoutLines(lines []string, start string) (kept []string) {
	for _, line := range lines {
		if !strings.HasPrefix(line, start) {
			kept = append(kept, line)
		}
	}
	return kept
}
