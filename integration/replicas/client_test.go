//go:build unix

package replicas

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect/internal/webtest"
)

const destination = "https://example.com/launch-plan"

// send returns status 0, and the error as the body, if no response came.
func (s *shortener) send(method, path, body string, prepare func(*http.Request)) webtest.Reply {
	request, err := http.NewRequestWithContext(s.t.Context(), method, s.url+path, strings.NewReader(body))
	if err != nil {
		return webtest.Reply{Body: err.Error()}
	}
	request.Host = domain
	request.Header.Set("Accept", "application/json")
	prepare(request)
	got, err := webtest.Send(s.client, request)
	if err != nil {
		return webtest.Reply{Body: err.Error()}
	}
	return got
}

func (s *shortener) manage(method, path string, fields map[string]any) webtest.Reply {
	body, err := json.Marshal(fields)
	if err != nil {
		return webtest.Reply{Body: err.Error()}
	}
	return s.send(method, path, string(body), func(r *http.Request) { r.Header.Set("Authorization", "Bearer "+apiKey) })
}

// create returns the new link's path in the API.
func (s *shortener) create(slug, password string) string {
	s.t.Helper()
	created := s.manage(http.MethodPost, "/api/links", map[string]any{"url": destination, "custom_slug": slug, "password": password})
	require.Equal(s.t, http.StatusCreated, created.Status, created.Body)
	return "/api/links/" + created.Field("id")
}

func (s *shortener) visit(slug string, cookies ...*http.Cookie) webtest.Reply {
	return s.send(http.MethodGet, "/"+slug, "", func(r *http.Request) {
		for _, cookie := range cookies {
			r.AddCookie(cookie)
		}
	})
}

// enter submits the unlock form for a visitor behind the trusted proxy.
func (s *shortener) enter(slug, password, visitor string) webtest.Reply {
	return s.send(http.MethodPost, "/"+slug, url.Values{"password": {password}}.Encode(), func(r *http.Request) {
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		r.Header.Set("X-Forwarded-For", visitor)
	})
}

// together makes n requests at once, and counts their statuses.
func together(n int, request func(i int) webtest.Reply) map[int]int {
	replies := make([]webtest.Reply, n)
	var group sync.WaitGroup
	for i := range replies {
		group.Go(func() { replies[i] = request(i) })
	}
	group.Wait()
	statuses := map[int]int{}
	for _, r := range replies {
		statuses[r.Status]++
	}
	return statuses
}
