//go:build unix

package replicas

import (
	"fmt"
	"net/http"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/internal/webtest"
)

func eachDatabase(t *testing.T, test func(t *testing.T, flags ...string)) {
	t.Run("SQLite", func(t *testing.T) { test(t, "-db", filepath.Join(t.TempDir(), "links.db")) })
	t.Run("PostgreSQL", func(t *testing.T) { test(t, "-db", servers.PostgresURL(t)) })
}

func TestTwoShortenersBehaveAsOne(t *testing.T) {
	eachDatabase(t, behaveAsOne)
	t.Run("PostgreSQL and Redis", func(t *testing.T) {
		// Its own Redis, as the shortener has no flag for a key prefix.
		redis := servers.StartRedis(t)
		behaveAsOne(t, "-db", servers.PostgresURL(t), "-redis", redis.URL)
		assert.Len(t, servers.RedisKeys(t, servers.Redis(t, redis.URL), "protect:guess:"), 3, "the guesser's counter, the link's, and the list of lockouts")
	})
}

func behaveAsOne(t *testing.T, flags ...string) {
	both := startReplicas(t, 2, append(flags, "-backend-timeout", "30s")...)
	a, b := both[0], both[1]
	link := a.create("launch", "hunter2")

	require.Equal(t, http.StatusUnauthorized, b.visit("launch").Status)
	unlocked := a.enter("launch", "hunter2", "192.0.2.1")
	require.Equal(t, http.StatusSeeOther, unlocked.Status, unlocked.Body)
	require.Equal(t, destination, b.visit("launch", unlocked.Cookies...).Header.Get("Location"))

	require.Equal(t, http.StatusOK, a.manage(http.MethodPatch, link, map[string]any{"password": "changed"}).Status)
	assert.Equal(t, http.StatusUnauthorized, b.visit("launch", unlocked.Cookies...).Status)

	assert.Equal(t, map[int]int{http.StatusSeeOther: 100},
		together(100, func(i int) webtest.Reply { return both[i%2].enter("launch", "changed", "192.0.2.2") }))

	assert.Equal(t, map[int]int{http.StatusForbidden: 5, http.StatusTooManyRequests: 95},
		together(100, func(i int) webtest.Reply { return both[i%2].enter("launch", fmt.Sprint("wrong", i), "192.0.2.3") }))
	assert.Equal(t, 5, a.audited("wrong")+b.audited("wrong"))
	assert.Equal(t, http.StatusTooManyRequests, b.enter("launch", "changed", "192.0.2.3").Status)
	assert.Equal(t, http.StatusSeeOther, b.enter("launch", "changed", "192.0.2.4").Status)
}
