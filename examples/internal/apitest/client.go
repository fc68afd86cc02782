package apitest

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect/internal/webtest"
)

var loadSpec = sync.OnceValues(func() (*openapi3.T, error) {
	loader := openapi3.NewLoader()
	spec, err := loader.LoadFromFile("../../docs/openapi.yaml")
	if err != nil {
		return nil, err
	}
	// The published responses are open, but ours may have no field that is not published.
	for _, schema := range spec.Components.Schemas {
		schema.Value.AdditionalProperties.Has = new(false)
	}
	return spec, spec.Validate(loader.Context)
})

// Client sends requests to one server. It keeps no cookies and follows no redirects.
type Client struct {
	T   *testing.T
	URL string
	// Secrets may be in no response.
	Secrets []string
	// Locked is text that only a response marked with [Client.Opens] may hold.
	Locked string
}

// Response is a response that has been read and checked.
type Response = webtest.Reply

// Want sends a request such as "POST /login", with headers such as "Accept: */*",
// and requires an outcome such as "200" or "403 wrong_password".
func (c Client) Want(outcome, request, body string, headers ...string) Response {
	c.T.Helper()
	response := c.send(request, body, headers)
	got := fmt.Sprint(response.Status)
	if strings.Contains(outcome, " ") {
		got += " " + response.Field("code")
	}
	require.Equal(c.T, outcome, got, "%s: %s", request, response.Body)
	return response
}

// Opens is [Client.Want] for a response that must hold the locked text.
func (c Client) Opens(outcome, request, body string, headers ...string) Response {
	c.T.Helper()
	locked := c.Locked
	c.Locked = ""
	response := c.Want(outcome, request, body, headers...)
	assert.Contains(c.T, response.Header.Get("Location")+response.Body, locked)
	assert.Equal(c.T, "no-store", response.Header.Get("Cache-Control"))
	return response
}

func (c Client) send(line, body string, headers []string) Response {
	c.T.Helper()
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(c.T.Context(), method, c.URL+path, strings.NewReader(body))
	require.NoError(c.T, err)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Set(name, value)
	}
	request.Host = request.Header.Get("Host")
	response, err := webtest.Send(&http.Client{Timeout: 30 * time.Second, CheckRedirect: webtest.NoRedirects}, request)
	require.NoError(c.T, err)

	everything := fmt.Sprint(response.Header) + response.Body
	assert.NotRegexp(c.T, `\$2[aby]\$\d\d\$|pbkdf2.sha256[$:]\d|\$argon2id?\$v|scrypt:\d`, everything, "%s shows a hash", line)
	for _, secret := range append([]string{c.Locked}, c.Secrets...) {
		if secret != "" {
			assert.NotContains(c.T, everything, secret, line)
		}
	}
	if response.Header.Get("Content-Type") == "application/json" {
		assert.Equal(c.T, "no-store", response.Header.Get("Cache-Control"), line)
	}
	c.checkAgainstSpec(request, response)
	return response
}

func (c Client) checkAgainstSpec(request *http.Request, response Response) {
	c.T.Helper()
	spec, err := loadSpec()
	require.NoError(c.T, err)
	for path, item := range spec.Paths.Map() {
		operation := item.Operations()[request.Method]
		mux := http.NewServeMux()
		mux.Handle(path, http.NotFoundHandler())
		if _, pattern := mux.Handler(request); pattern == "" || operation == nil {
			continue
		}
		assert.NoError(c.T, openapi3filter.ValidateResponse(c.T.Context(), &openapi3filter.ResponseValidationInput{
			RequestValidationInput: &openapi3filter.RequestValidationInput{
				Request: request,
				Route:   &routers.Route{Spec: spec, Path: path, PathItem: item, Method: request.Method, Operation: operation},
			},
			Status: response.Status, Header: response.Header, Body: io.NopCloser(strings.NewReader(response.Body)),
			Options: &openapi3filter.Options{IncludeResponseStatus: true},
		}), "%s %s", request.Method, path)
	}
}
