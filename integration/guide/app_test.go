package guide

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	_ "modernc.org/sqlite"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/manual"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/protecttest"
)

const guide = "../../docs/guide.md"

func TestTheManualQuotesThisApp(t *testing.T) {
	manual.AssertQuoted(t, guide, ".")
	manual.AssertQuoted(t, "../../README.md", ".", "The owner's panel")
}

func TestTheWholeJob(t *testing.T) {
	t.Setenv("PROTECT_KEYS", protect.GenerateKey())
	a := &app{
		db:   servers.Open(t, "sqlite", filepath.Join(t.TempDir(), "links.db")+"?_pragma=journal_mode(wal)&_pragma=busy_timeout(1000)"),
		user: func(r *http.Request) string { return r.Header.Get("User") },
	}
	exec := func(statement string) {
		_, err := a.db.ExecContext(t.Context(), statement)
		require.NoError(t, err)
	}
	want := func(status int, user, line, form string) string {
		t.Helper()
		method, path, _ := strings.Cut(line, " ")
		w, r := httptest.NewRecorder(), httptest.NewRequest(method, path, strings.NewReader(form))
		r.Header = http.Header{"User": {user}, "Content-Type": {"application/x-www-form-urlencoded"}}
		a.routes().ServeHTTP(w, r)
		require.Equal(t, status, w.Code, line)
		return w.Body.String()
	}
	exec(schema + `; INSERT INTO links (code, url, owner) VALUES ('old', 'https://example.com/old', 'owner')`)
	require.NoError(t, a.setUp(t.Context()))

	want(503, "", "GET /old", "")
	page, err := os.ReadFile(guide)
	require.NoError(t, err)
	exec(string(regexp.MustCompile("(?s)```sql\n(INSERT.*?)```").FindSubmatch(page)[1]))
	want(302, "", "GET /old", "")
	assert.Contains(t, want(200, "", "GET /info/old", ""), "example.com")

	const link = "code=launch&url=https://example.com/launch&protection=password&secret="
	assert.Contains(t, want(400, "owner", "POST /links/new", link), "Enter the password")
	want(404, "", "GET /launch", "")
	want(303, "owner", "POST /links/new", link+"hunter2")
	want(401, "", "GET /launch", "")
	want(303, "", "POST /launch", "password=hunter2")
	assert.NotContains(t, want(200, "", "GET /info/launch", ""), "example.com")

	want(403, "", "GET /manage/launch", "")
	want(403, "other", "GET /manage/launch", "")
	want(404, "owner", "GET /manage/unknown", "")
	assert.Contains(t, want(200, "owner", "GET /manage/launch", ""), "Create invite")

	launch := protect.Link{ID: "2", Code: "launch"}
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/launch", nil)
	protecttest.Unlock(t, a.guard, launch, r) // without this line, 401
	a.routes().ServeHTTP(w, r)
	assert.Equal(t, http.StatusFound, w.Code)
}
