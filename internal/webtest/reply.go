// Package webtest is what the tests of all three modules need to run a server and read its responses.
//
// The examples' tests import it, and each release's examples are tested against every later version
// of this module. So add to this package, and change nothing that is in it.
package webtest

import (
	"encoding/json"
	"io"
	"net/http"
)

// Reply is a response that has been read to its end.
type Reply struct {
	Status  int
	Header  http.Header
	Cookies []*http.Cookie
	Body    string
}

// Send makes a request and reads its response.
func Send(client *http.Client, r *http.Request) (Reply, error) {
	response, err := client.Do(r)
	if err != nil {
		return Reply{}, err
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return Reply{}, err
	}
	return Reply{Status: response.StatusCode, Header: response.Header, Cookies: response.Cookies(), Body: string(body)}, nil
}

// NoRedirects is the CheckRedirect of a client that follows none.
func NoRedirects(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }

// Location is where the response redirects to, if anywhere.
func (r Reply) Location() string { return r.Header.Get("Location") }

// Field returns a top-level field of a JSON body: a string's text, or else its JSON.
func (r Reply) Field(name string) string {
	var fields map[string]json.RawMessage
	var text string
	if json.Unmarshal([]byte(r.Body), &fields) == nil && json.Unmarshal(fields[name], &text) == nil {
		return text
	}
	return string(fields[name])
}
