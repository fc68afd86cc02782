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
}
