package main

import (
	"bytes"
	"log/slog"
	"maps"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/webtest"
)

// running is the app on a real server, seen through one browser.
type running struct {
	*app
	t       *testing.T
	origin  string
	printed string
	client  *http.Client
	log     *lockedBuffer
	header  http.Header // sent with each request
}

type lockedBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

func start(t *testing.T, opts options) *running {
	if opts.db == "" {
		opts.db = filepath.Join(t.TempDir(), "links ?#.db")
	}
	opts.timeout = 20 * time.Second
	var out bytes.Buffer
	log := &lockedBuffer{}
	a, err := newApp(t.Context(), opts, &out, slog.New(slog.NewTextHandler(log, nil)))
	require.NoError(t, err)
	server := httptest.NewServer(a.routes())
	t.Cleanup(func() {
		server.Close()
		assert.NoError(t, a.close())
	})
	require.NoError(t, a.addDemoLinks(t.Context(), &out, server.URL))
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	return &running{a, t, server.URL, out.String(), &http.Client{
		Jar: jar, CheckRedirect: webtest.NoRedirects,
	}, log, http.Header{}}
}

// send posts the form, or makes a GET if it is empty.
func (s *running) send(path, form string) webtest.Reply {
	s.t.Helper()
	method := http.MethodPost
	if form == "" {
		method = http.MethodGet
	}
	return s.request(method, path, "application/x-www-form-urlencoded", form)
}

func (s *running) request(method, path, contentType, content string) webtest.Reply {
	s.t.Helper()
	request, err := http.NewRequest(method, s.origin+path, strings.NewReader(content))
	require.NoError(s.t, err)
	maps.Copy(request.Header, s.header)
	request.Header.Set("Content-Type", contentType)
	got, err := webtest.Send(s.client, request)
	require.NoError(s.t, err)
	return got
}

func (s *running) expect(status int, path, form string) webtest.Reply {
	s.t.Helper()
	got := s.send(path, form)
	require.Equal(s.t, status, got.Status, "%s\n%s", path, got.Body)
	return got
}

func (s *running) count(table string) (n int) {
	require.NoError(s.t, s.database.QueryRow("SELECT COUNT(*) FROM "+table).Scan(&n))
	return n
}

func (s *running) exec(statement string, args ...any) {
	s.t.Helper()
	_, err := s.database.Exec(statement, args...)
	require.NoError(s.t, err)
}

// pageOf returns the path of a link's page in the dashboard.
func (s *running) pageOf(code string) string {
	s.t.Helper()
	l, err := s.linkByCode(s.t.Context(), "", code)
	require.NoError(s.t, err)
	return "/dashboard/links/" + l.ID
}

func find(t *testing.T, pattern, text string) string {
	t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(text)
	require.NotNil(t, match, text)
	return match[1]
}

func TestRestartLogsNobodyOut(t *testing.T) {
	first := start(t, options{})
	first.expect(http.StatusSeeOther, "/demo", "password="+find(t, `password (\S+)`, first.printed))
	first.expect(http.StatusSeeOther, "/demo-pin", "pin="+find(t, `PIN (\d+)`, first.printed))
	first.expect(http.StatusSeeOther, "/dashboard/sign-in", "key="+find(t, `now\): (\S+)`, first.printed))

	second := start(t, options{db: first.db})
	assert.Empty(t, second.printed)
	second.expect(http.StatusUnauthorized, "/demo", "")
	second.client = first.client
	second.expect(http.StatusFound, "/demo", "")
	assert.Contains(t, second.send("/", "").Body, "Sign out")

	rekeyed := start(t, options{db: first.db, apiKey: "another"})
	rekeyed.client = first.client
	assert.NotContains(t, rekeyed.send("/", "").Body, "Sign out")
}

func TestHitsAreWrittenInBatches(t *testing.T) {
	s := start(t, options{})
	hits := func() int64 {
		l, err := s.linkByCode(t.Context(), "", "demo")
		require.NoError(t, err)
		return l.Hits
	}
	s.expect(http.StatusUnauthorized, "/demo", "")
	s.expect(http.StatusSeeOther, "/demo", "password="+find(t, `password (\S+)`, s.printed))
	s.expect(http.StatusFound, "/demo", "")
	assert.Zero(t, hits())
	require.NoError(t, s.activity.flush(t.Context()))
	assert.EqualValues(t, 2, hits())
}

func TestOnlyRecentAttemptsAreKept(t *testing.T) {
	s := start(t, options{})
	for range 2 {
		for range attemptsKept - 10 {
			s.send("/demo-pin", "pin=1")
		}
		require.NoError(t, s.activity.flush(t.Context()))
	}
	assert.Equal(t, attemptsKept, s.count("attempts"))
}

func TestNoRecordOutlivesItsLink(t *testing.T) {
	s := start(t, options{})
	create := func(code, destination string) (link, error) {
		l, _, err := s.create(t.Context(), draft{code: code, url: destination}, protect.Change{Password: "hunter2"})
		return l, err
	}
	_, err := s.database.Exec("CREATE TRIGGER full BEFORE INSERT ON links WHEN new.code = 'fails' BEGIN SELECT RAISE(FAIL, 'full'); END")
	require.NoError(t, err)
	const destination = "https://example.com/"
	for code, destination := range map[string]string{
		"demo": destination, "Login": destination, "a/b": destination, "fails": destination, "script": "javascript:alert(1)",
	} {
		_, err := create(code, destination)
		require.Error(t, err, code)
	}
	l, err := create("🔥", destination)
	require.NoError(t, err)
	require.NoError(t, s.delete(t.Context(), l.Link.Link))
	assert.Equal(t, 2, s.count("links"))
	assert.Equal(t, 2, s.count("protect_records"))
}

func TestLostRecordKeepsTheLinkShut(t *testing.T) {
	s := start(t, options{})
	_, err := s.database.Exec("DELETE FROM protect_records")
	require.NoError(t, err)
	s.expect(http.StatusServiceUnavailable, "/demo", "")
}

func TestDashboardManagesALink(t *testing.T) {
	s := start(t, options{apiKey: "owner"})
	const form = "url=https://example.com/x&slug=plan&protection=password&secret=hunter2&hint=%3Cb%3E"
	s.expect(http.StatusUnauthorized, "/dashboard/links", form)
	assert.NotContains(t, s.expect(http.StatusUnauthorized, "/dashboard/sign-in", "key=").Body, "demo")
	s.expect(http.StatusSeeOther, "/dashboard/sign-in", "key=owner")
	for _, careless := range []string{"protection=none&secret=hunter2", "protection=password&secret=", "protection=pin&secret=hunter2"} {
		assert.NotContains(t, s.expect(http.StatusBadRequest, "/dashboard/links", "url=https://example.com/x&slug=plan&"+careless).Body, "hunter2")
	}
	page := s.expect(http.StatusSeeOther, "/dashboard/links", form).Location()
	s.expect(http.StatusForbidden, "/plan", "password=nope")
	s.expect(http.StatusSeeOther, "/plan", "password=hunter2")
	shown := s.expect(http.StatusOK, page, "").Body
	assert.Regexp(t, `(?s)Hits: 1.*&lt;b&gt;.*>correct<.*>wrong<`, shown)
	assert.NotContains(t, shown, "hunter2")

	s.expect(http.StatusOK, page+"/protect", "protection=password&hint=new")
	s.expect(http.StatusFound, "/plan", "")
	s.expect(http.StatusOK, page+"/revoke", "go=1")
	s.expect(http.StatusUnauthorized, "/plan", "")

	access, err := url.Parse(find(t, `shown-once">([^<]+)`, s.expect(http.StatusOK, page+"/access", "ttl=1h").Body))
	require.NoError(t, err)
	s.expect(http.StatusFound, access.RequestURI(), "")

	pin := find(t, `shown-once">(\d{6})<`, s.expect(http.StatusOK, page+"/protect", "protection=pin&generate=on").Body)
	s.expect(http.StatusUnauthorized, "/plan", "")
	s.expect(http.StatusSeeOther, "/plan", "pin="+pin)
	s.expect(http.StatusOK, page+"/revoke", "go=1")
	s.expect(http.StatusOK, page+"/remove", "go=1")
	s.expect(http.StatusFound, "/plan", "")

	s.expect(http.StatusSeeOther, "/dashboard/sign-out", "go=1")
	assert.NotContains(t, s.send(page, "").Body, "example.com")
}

func TestDashboardRolesAndPlans(t *testing.T) {
	for key, removal := range map[string]int{"viewer": http.StatusForbidden, "owner": http.StatusOK} {
		s := start(t, options{apiKey: "owner", viewerKey: "viewer", freePlan: key == "owner"})
		s.expect(http.StatusSeeOther, "/dashboard/sign-in", "key="+key)
		index := s.expect(http.StatusOK, "/", "").Body
		page := find(t, `href="(/dashboard/links/[^"]+)"`, index)
		assert.NotContains(t, index+s.expect(http.StatusOK, page, "").Body, `name="secret"`)
		s.expect(http.StatusForbidden, "/dashboard/links", "url=https://example.com/&protection=pin&secret=1234")
		s.expect(http.StatusForbidden, page+"/protect", "protection=pin&secret=1234")
		s.expect(removal, page+"/remove", "go=1")
	}
}

func TestBadOptionsNameTheCause(t *testing.T) {
	for flag, value := range map[string]string{"-plan": "gold", "-domains": "https://sho.rt", "-backend-timeout": "0s"} {
		_, err := readOptions([]string{flag, value})
		assert.ErrorContains(t, err, flag)
	}
	t.Setenv("SHORTENER_SECRET", "short")
	_, err := readOptions(nil)
	assert.ErrorContains(t, err, "32 bytes")
}

func TestPublicCreateIsBounded(t *testing.T) {
	body := func(password string) string {
		return `{"url_code": "mine", "url": "https://example.com/", "url_pass": "` + password + `"}`
	}
	assert.Contains(t, start(t, options{}).expect(http.StatusForbidden, "/create", body("abc")).Body, "signup_disabled")

	s := start(t, options{signup: true})
	for _, password := range []string{"ab", strings.Repeat("a", 21)} {
		assert.Contains(t, s.expect(http.StatusBadRequest, "/create", body(password)).Body, "url_pass")
	}
	s.expect(http.StatusCreated, "/create", body("abc"))
	statuses := map[int]int{}
	for range 20 {
		statuses[s.send("/create", body("abc")).Status]++
	}
	assert.Positive(t, statuses[http.StatusTooManyRequests])
	assert.GreaterOrEqual(t, statuses[http.StatusConflict], 7)
}

func TestPausedLinkSaysSo(t *testing.T) {
	s := start(t, options{apiKey: "owner"})
	_, err := s.database.Exec("UPDATE links SET paused = TRUE")
	require.NoError(t, err)
	assert.Empty(t, s.expect(http.StatusLocked, "/demo", "password="+find(t, `password (\S+)`, s.printed)).Location())
	s.expect(http.StatusSeeOther, "/dashboard/sign-in", "key=owner")
	page := find(t, `href="(/dashboard/links/[^"]+)"`, s.send("/", "").Body)
	assert.Contains(t, s.expect(http.StatusOK, page, "").Body, "This link is paused.")
}
