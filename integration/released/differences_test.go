package released

import (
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
var intendedDifferences = []difference{}
