package released

import (
	"net/http"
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
		reason: "Inactive and ClientIP are given the stripped request, as they were before that release",
		explain: func(_ exchange.Request, was, is *exchange.Result) bool {
			keepOnlyNames := func(given []string) (changed bool) {
				for i, line := range given {
					if hook, _, _ := strings.Cut(line, " "); hook == "Inactive" || hook == "ClientIP" {
						given[i], changed = hook, true
					}
				}
				return changed
			}
			return !slices.Equal(was.Given, is.Given) && keepOnlyNames(was.Given) && keepOnlyNames(is.Given)
		},
	},
	{
		reason: "no method that only inspects spends an invite's use",
		explain: func(request exchange.Request, _, is *exchange.Result) bool {
			return request.Method == "PROPFIND" && is.Status == http.StatusOK &&
				slices.Contains(request.Headers, "Authorization: Basic {one-time password}")
		},
		lasts: true,
	},
	{
		reason: "a client that holds a pass is shown an invite's button only if it could press it",
		explain: func(request exchange.Request, was, is *exchange.Result) bool {
			return request.Agent != "browser" && strings.Contains(request.Target, " token}") &&
				was.Status != http.StatusFound && is.Status == http.StatusFound && was.Events == nil
		},
		lasts: true,
	},
	{
		reason: "the panel sets no cookie, and its forms may be redirected to a sign-in page on another origin",
		explain: func(request exchange.Request, was, _ *exchange.Result) bool {
			if !strings.HasPrefix(request.Target, "/manage/") {
				return false
			}
			was.Cookies = nil
			for i, header := range was.Headers {
				was.Headers[i] = strings.TrimSuffix(header, "; form-action 'self'")
			}
			return true
		},
	},
	{
		reason: "the panel tells old browsers too that only its own origin may frame it",
		explain: func(request exchange.Request, was, is *exchange.Result) bool {
			at := slices.Index(is.Headers, "X-Frame-Options: SAMEORIGIN")
			if at < 0 || len(was.Headers) != len(is.Headers) {
				return false
			}
			was.Headers[at] = is.Headers[at]
			return true
		},
	},
	{
		reason: "the panel ignores the field newest, as a form that is sent twice now gets the same invites",
		explain: func(request exchange.Request, was, _ *exchange.Result) bool {
			return strings.Contains(request.Body, "&newest=") && was.Status == http.StatusConflict
		},
		lasts: true,
	},
	{
		reason: "a chat's preview bot does not open an access link, and the token that it brings is not looked at",
		explain: func(request exchange.Request, _, is *exchange.Result) bool {
			return request.Agent == "preview" && strings.Contains(request.Target, "protect_access=") &&
				!slices.ContainsFunc(is.Events, func(event string) bool { return strings.Contains(event, "access_link") })
		},
		lasts: true,
	},
}
