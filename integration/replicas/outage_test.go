//go:build unix

package replicas

import (
	"fmt"
	"net/http"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/internal/webtest"
)

func TestBackEndOutage(t *testing.T) {
	for name, fault := range map[string]struct{ begin, end func(*servers.Server) }{
		"stopped": {(*servers.Server).Stop, (*servers.Server).Start},
		"hung":    {(*servers.Server).Freeze, (*servers.Server).Thaw},
	} {
		t.Run("PostgreSQL "+name, func(t *testing.T) {
			server := servers.StartPostgres(t)
			s := startReplica(t, "-db", server.URL, "-backend-timeout", "3s")
			survive(t, s, http.StatusServiceUnavailable, func() { fault.begin(server) }, func() { fault.end(server) })
		})
		t.Run("Redis "+name, func(t *testing.T) {
			// By default Redis answers before it writes while the disk is busy, and a kill loses that.
			server := servers.StartRedis(t, "--appendonly", "yes", "--appendfsync", "no")
			// With this read time-out, only the gate's deadline can end a hung call.
			s := startReplica(t, "-db", filepath.Join(t.TempDir(), "links.db"), "-redis", server.URL+"?read_timeout=1h", "-backend-timeout", "3s")
			// Redis has only the counters, which a cookie does not need.
			survive(t, s, http.StatusFound, func() { fault.begin(server) }, func() { fault.end(server) })
		})
	}
}

func survive(t *testing.T, s *shortener, cookieGets int, begin, end func()) {
	const guesser = "192.0.2.1"
	s.create("launch", "hunter2")
	unlocked := s.enter("launch", "hunter2", "192.0.2.2")
	require.Equal(t, http.StatusSeeOther, unlocked.Status, unlocked.Body)
	for range 2 {
		require.Equal(t, http.StatusForbidden, s.enter("launch", "wrong", guesser).Status)
	}
	defer keepVisiting(t, s)()

	begin()
	assert.Equal(t, map[int]int{http.StatusServiceUnavailable: 20}, together(20, func(i int) webtest.Reply {
		r := s.enter("launch", [...]string{"hunter2", "wrong"}[i%2], fmt.Sprint("198.51.100.", i%5))
		assert.Empty(t, r.Cookies)
		assert.Empty(t, r.Header.Get("Location"))
		assert.NotContains(t, r.Body, "127.0.0.1", "a response does not describe the back end")
		return r
	}))
	assert.Equal(t, cookieGets, s.visit("launch", unlocked.Cookies...).Status)
	assert.Equal(t, 2, s.audited("wrong"), "nothing is compared during the outage")
	end()

	// Dead connections may fail a few more requests as the pool finds them.
	var newcomer, compared int
	require.Eventually(t, func() bool {
		newcomer++
		return s.enter("launch", "hunter2", fmt.Sprint("203.0.113.", newcomer%250)).Status == http.StatusSeeOther
	}, patience, 100*time.Millisecond)
	require.Eventually(t, func() bool {
		status := s.enter("launch", "wrong", guesser).Status
		if status == http.StatusForbidden {
			compared++
		}
		return status == http.StatusTooManyRequests
	}, patience, 10*time.Millisecond)
	assert.Equal(t, 3, compared, "the two earlier failures still count")
	assert.Equal(t, http.StatusFound, s.visit("launch", unlocked.Cookies...).Status)
}

// keepVisiting checks, until stopped, that a stranger is never let through.
func keepVisiting(t *testing.T, s *shortener) (stop func()) {
	done := make(chan struct{})
	var visitors sync.WaitGroup
	for range 3 {
		visitors.Go(func() {
			for {
				r := s.visit("launch")
				if !assert.Contains(t, []int{http.StatusUnauthorized, http.StatusServiceUnavailable}, r.Status, r.Body) {
					return
				}
				select {
				case <-done:
					return
				case <-time.After(10 * time.Millisecond):
				}
			}
		})
	}
	return func() {
		close(done)
		visitors.Wait()
	}
}
