package main

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestDeadEnds(t *testing.T) {
	s := signedIn(t, options{}, "owner")
	for _, code := range []string{"paused", "expired"} {
		s.expect(http.StatusSeeOther, "/dashboard/links", "url=https://example.com/classified&slug="+code)
	}
	s.exec("UPDATE links SET paused = TRUE WHERE code = 'paused'")
	s.exec("UPDATE links SET expires_at = 1 WHERE code = 'expired'")
	check := func(path string, status int, heading, toScripts string) {
		t.Helper()
		for _, script := range []http.Header{
			{}, {"Accept": {"*/*"}, "Accept-Language": {"en"}}, {"Accept": {"application/json, text/html"}, "Accept-Language": {"en"}},
			{"Accept": {"text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2"}}, // Java
		} {
			s.header = script
			assert.Equal(t, toScripts+"\n", s.expect(status, path, "").Body, script)
		}
		for _, browser := range []http.Header{
			{"Accept": {"text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"}}, {"Accept": {"text/html, */*"}, "Accept-Language": {"en"}},
		} {
			s.header = browser
			page := s.expect(status, path, "")
			assert.Contains(t, page.Body, "<h1>"+heading+"</h1>")
			assert.NotContains(t, page.Location()+page.Body, "classified")
		}
	}
	check("/unknown", http.StatusNotFound, "There is no such link", `{"error":"There is no such link.","code":"not_found"}`)
	check("/demo/more/", http.StatusNotFound, "There is no such link", "404 page not found")
	check("/paused", http.StatusLocked, "This link is paused", "This link is paused.")
	check("/expired", http.StatusGone, "This link has expired", "This link has expired.")
	s.header = nil
	s.expect(http.StatusMethodNotAllowed, "/api/links", "")

	s.exec("DROP TABLE links")
	check("/demo", http.StatusServiceUnavailable, "This link can’t be opened right now",
		`{"error":"The service is unavailable. Try again shortly.","code":"unavailable"}`)
	assert.Regexp(t, `reading a link.*no such table`, s.log.String())
	assert.NotContains(t, s.expect(http.StatusServiceUnavailable, "/", "").Body, "No links here")
}

func TestTrailingSlashIsDropped(t *testing.T) {
	s := signedIn(t, options{}, "owner")
	for from, to := range map[string]string{"/demo/": "/demo", "/demo/?x=1": "/demo?x=1", "/%5Cexample.com/": "/%5Cexample.com", "/%2Fexample.com/": "/%2Fexample.com"} {
		assert.Equal(t, to, s.expect(http.StatusFound, from, "").Location())
	}
}
