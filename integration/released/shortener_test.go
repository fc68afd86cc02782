package released

import (
	"encoding/json"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/internal/webtest"
)

const destination = "https://example.com/launch-plan"

type shortener struct {
	url    string
	newKey string // the API key, if this start made one
	stop   func()
}

// runOn gives the shortener no keys, so that it keeps its own in the database.
func runOn(t *testing.T, binary, database string) shortener {
	server := webtest.Program{
		Path: binary,
		Env:  []string{"SHORTENER_API_KEY=", "SHORTENER_VIEWER_KEY=", "SHORTENER_SECRET="},
		Args: []string{"-domains", domain, "-db", database, "-backend-timeout", "1m"},
	}.Start(t)
	url, printed := server.AwaitURL()
	s := shortener{url: url, stop: server.Kill}
	for _, line := range printed {
		if key, ok := strings.CutPrefix(line, "API and dashboard key (shown only now): "); ok {
			s.newKey = key
		}
	}
	return s
}

// create returns the new link's ID. An empty secret makes it public.
func (s shortener) create(t *testing.T, key, slug, secret string) string {
	t.Helper()
	body, err := json.Marshal(struct {
		URL      string `json:"url"`
		Slug     string `json:"custom_slug"`
		Password string `json:"password,omitempty"`
	}{destination, slug, secret})
	require.NoError(t, err)
	created := send(t, http.MethodPost, s.url+"/api/links", string(body), bearer(key))
	require.Equal(t, http.StatusCreated, created.Status, created.Body)
	var link struct{ ID string }
	require.NoError(t, json.Unmarshal([]byte(created.Body), &link))
	return link.ID
}

func TestShortenerOpensAReleasedDatabase(t *testing.T) {
	t.Parallel()
	Each(t, func(t *testing.T, release *Release) {
		oldBinary, newBinary := release.Build(t, "examples/shortener"), build(t, repositoryRoot(t), "examples/shortener")
		upgrade := func(t *testing.T, database string) {
			old := runOn(t, oldBinary, database)
			key := old.newKey
			old.create(t, key, "open", "")
			id := old.create(t, key, "launch", password)
			cookies := enter(t, old.url+"/launch", password).Cookies
			require.Len(t, cookies, 1)
			old.stop()

			today := runOn(t, newBinary, database)
			launch := today.url + "/launch"
			assert.Empty(t, today.newKey)
			assert.Equal(t, destination, visit(t, today.url+"/open").Location())
			assert.Equal(t, http.StatusUnauthorized, visit(t, launch).Status)
			assert.Equal(t, destination, visit(t, launch, cookies...).Location())
			assert.Equal(t, http.StatusForbidden, enter(t, launch, "wrong").Status)
			assert.Equal(t, destination, enter(t, launch, password).Location())

			change := func(key string) int {
				return send(t, http.MethodPatch, today.url+"/api/links/"+id, `{"password": "a new one"}`, bearer(key)).Status
			}
			assert.Equal(t, http.StatusUnauthorized, change("not the key"))
			assert.Equal(t, http.StatusOK, change(key))
			assert.Equal(t, http.StatusUnauthorized, visit(t, launch, cookies...).Status)
			assert.Equal(t, destination, enter(t, launch, "a new one").Location())
			today.create(t, key, "later", password)
		}
		t.Run("SQLite", func(t *testing.T) { upgrade(t, filepath.Join(t.TempDir(), "shortener.db")) })
		t.Run("PostgreSQL", func(t *testing.T) { upgrade(t, servers.PostgresURL(t)) })
	})
}
