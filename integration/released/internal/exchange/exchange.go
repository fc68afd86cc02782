// Package exchange is the format in which testdata/transcript reports what a version of
// the library did with each request.
package exchange

// PathVariable names the environment variable with the file to write the exchanges to.
const PathVariable = "PROTECT_TRANSCRIPT"

// Exchange is one request and all that came of it. Random values are replaced by names.
type Exchange struct {
	Episode int    // each starts with a new gate
	Setup   string // the episode's settings
	Request Request
	Result  Result
}

// Request is the same for every version. It names secrets, as in {invite token}.
type Request struct {
	Visitor              int
	Agent                string // a kind of client, such as "browser"
	Method, Target, Body string
	Headers              []string
}

// Result is what is compared.
type Result struct {
	Status  int
	Headers []string
	Cookies []string
	JSON    string   // the body, unless it is a page
	Given   []string // to the handler and to each hook
	Events  []string
}
