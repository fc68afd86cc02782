//go:build unix

package replicas

import (
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"github.com/stretchr/testify/require"
)

const destination = "https://example.com/launch-plan"

// reply has status 0, and the error as its body, if no response came.
type reply struct {
	status  int
	header  http.Header
	cookies []*http.Cookie
	body    string
}

func (r reply) field(name string) string {
	var fields map[string]json.RawMessage
	_ = json.Unmarshal([]byte(r.body), &fields) // a field of anything else is empty
	return strings.Trim(string(fields[name]), `"`)
}

func (s *shortener) send(method, path, body string, prepare func(*http.Request)) reply {
	request, err := http.NewRequestWithContext(s.t.Context(), method, s.url+path, strings.NewReader(body))
	if err != nil {
		return reply{body: err.Error()}
	}
	request.Host = domain
	request.Header.Set("Accept", "application/json")
	prepare(request)
	response, err := s.client.Do(request)
	if err != nil {
		return reply{body: err.Error()}
	}
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		return reply{body: err.Error()}
	}
	return reply{response.StatusCode, response.Header, response.Cookies(), string(text)}
}

func (s *shortener) manage(method, path string, fields map[string]any) reply {
	body, err := json.Marshal(fields)
	if err != nil {
		return reply{body: err.Error()}
	}
	return s.send(method, path, string(body), func(r *http.Request) { r.Header.Set("Authorization", "Bearer "+apiKey) })
}

// create returns the new link's path in the API.
func (s *shortener) create(slug, password string) string {
	s.t.Helper()
	created := s.manage(http.MethodPost, "/api/links", map[string]any{"url": destination, "custom_slug": slug, "password": password})
	require.Equal(s.t, http.StatusCreated, created.status, created.body)
	return "/api/links/" + created.field("id")
}

func (s *shortener) visit(slug string, cookies ...*http.Cookie) reply {
	return s.send(http.MethodGet, "/"+slug, "", func(r *http.Request) {
		for _, cookie := range cookies {
			r.AddCookie(cookie)
		}
	})
}

// enter submits the unlock form for a visitor behind the trusted proxy.
func (s *shortener) enter(slug, password, visitor string) reply {
	return s.send(http.MethodPost, "/"+slug, url.Values{"password": {password}}.Encode(), func(r *http.Request) {
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		r.Header.Set("X-Forwarded-For", visitor)
	})
}

// together makes n requests at once, and counts their statuses.
func together(n int, request func(i int) reply) map[int]int {
	replies := make([]reply, n)
	var group sync.WaitGroup
	for i := range replies {
		group.Go(func() { replies[i] = request(i) })
	}
	group.Wait()
	statuses := map[int]int{}
	for _, r := range replies {
		statuses[r.status]++
	}
	return statuses
}
