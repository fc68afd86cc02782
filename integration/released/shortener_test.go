package released

import (
	"bufio"
	"context"
	"encoding/json"
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect/integration/internal/servers"
)

const destination = "https://example.com/launch-plan"

type shortener struct {
	url    string
	newKey string // the API key, if this start made one
	stop   func()
}

// startShortener gives it no keys, so that it keeps its own in the database.
func startShortener(t *testing.T, binary, database string) shortener {
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	cmd := exec.CommandContext(ctx, binary, "-addr", "127.0.0.1:0", "-domains", domain, "-db", database, "-backend-timeout", "1m")
	cmd.Env = append(cmd.Environ(), "SHORTENER_API_KEY=", "SHORTENER_VIEWER_KEY=", "SHORTENER_SECRET=")
	cmd.Stderr = t.Output()
	s := shortener{stop: sync.OnceFunc(func() {
		cancel()
		_ = cmd.Wait() // the error is the signal
	})}
	t.Cleanup(s.stop)
	stdout, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())

	for lines := bufio.NewScanner(stdout); s.url == "" && lines.Scan(); {
		if key, ok := strings.CutPrefix(lines.Text(), "API and dashboard key (shown only now): "); ok {
			s.newKey = key
		}
		if url, ok := strings.CutPrefix(lines.Text(), "Listening on "); ok {
			s.url = url
		}
	}
	require.NotEmpty(t, s.url, "the shortener did not start")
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
	require.Equal(t, http.StatusCreated, created.status, created.body)
	var link struct{ ID string }
	require.NoError(t, json.Unmarshal([]byte(created.body), &link))
	return link.ID
}

func TestShortenerOpensAReleasedDatabase(t *testing.T) {
	Each(t, func(t *testing.T, release *Release) {
		oldBinary, newBinary := release.Build(t, "examples/shortener"), build(t, repositoryRoot(t), "examples/shortener")
		upgrade := func(t *testing.T, database string) {
			old := startShortener(t, oldBinary, database)
			key := old.newKey
			old.create(t, key, "open", "")
			id := old.create(t, key, "launch", password)
			cookies := enter(t, old.url+"/launch", password).cookies
			require.Len(t, cookies, 1)
			old.stop()

			today := startShortener(t, newBinary, database)
			launch := today.url + "/launch"
			assert.Empty(t, today.newKey)
			assert.Equal(t, destination, visit(t, today.url+"/open").location)
			assert.Equal(t, http.StatusUnauthorized, visit(t, launch).status)
			assert.Equal(t, destination, visit(t, launch, cookies...).location)
			assert.Equal(t, http.StatusForbidden, enter(t, launch, "wrong").status)
			assert.Equal(t, destination, enter(t, launch, password).location)

			change := func(key string) int {
				return send(t, http.MethodPatch, today.url+"/api/links/"+id, `{"password": "a new one"}`, bearer(key)).status
			}
			assert.Equal(t, http.StatusUnauthorized, change("not the key"))
			assert.Equal(t, http.StatusOK, change(key))
			assert.Equal(t, http.StatusUnauthorized, visit(t, launch, cookies...).status)
			assert.Equal(t, destination, enter(t, launch, "a new one").location)
			today.create(t, key, "later", password)
		}
		t.Run("SQLite", func(t *testing.T) { upgrade(t, filepath.Join(t.TempDir(), "shortener.db")) })
		t.Run("PostgreSQL", func(t *testing.T) { upgrade(t, servers.PostgresURL(t)) })
	})
}
