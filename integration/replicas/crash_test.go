//go:build unix

package replicas

import (
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/webtest"
)

// versions are the passwords that a link is given in turn. Each is also the
// link's hint, so that a visit shows which one is in force.
var versions = []string{"first", "second"}

// history is how many of a link's versions were acknowledged. One more may have
// been written.
type history struct {
	slug         string
	acknowledged int
}

func TestKilledDuringWrites(t *testing.T) {
	// Imported hashes keep the process in its writes, and out of bcrypt.
	var hashes []string
	for _, password := range versions {
		hash, err := protect.Bcrypt(4).Hash(protect.Secret(password), "")
		require.NoError(t, err)
		hashes = append(hashes, string(hash))
	}
	eachDatabase(t, func(t *testing.T, flags ...string) {
		flags = append(flags, "-backend-timeout", "30s")
		s := startReplica(t, flags...)
		for round := range 3 {
			links := writeUntilKilled(t, s, fmt.Sprint("round", round), hashes)
			s = startReplica(t, flags...)
			for i, link := range links {
				r := s.visit(link.slug)
				if link.acknowledged == 0 && r.Status == http.StatusNotFound {
					continue
				}
				require.Equal(t, http.StatusUnauthorized, r.Status, link.slug)
				inForce := r.Field("protection_hint")
				require.Contains(t, versions[max(link.acknowledged-1, 0):min(link.acknowledged+1, len(versions))], inForce, link.slug)
				if i == 0 || link.acknowledged < len(versions) {
					assert.Equal(t, http.StatusSeeOther, s.enter(link.slug, inForce, "192.0.2.1").Status, link.slug)
				}
			}
		}
	})
}

func writeUntilKilled(t *testing.T, s *shortener, prefix string, hashes []string) (links []history) {
	const writers, killAfter = 4, 30
	var mu sync.Mutex
	var finished atomic.Int32
	together(writers, func(writer int) webtest.Reply {
		for n := 0; ; n++ {
			link := history{slug: fmt.Sprintf("%s-%d-%d", prefix, writer, n)}
			r := s.manage(http.MethodPost, "/api/links", map[string]any{
				"url": destination, "custom_slug": link.slug, "password_hash": hashes[0], "protection_hint": versions[0],
			})
			if r.Status == http.StatusCreated {
				link.acknowledged++
				r = s.manage(http.MethodPatch, "/api/links/"+r.Field("id"), map[string]any{"password_hash": hashes[1], "protection_hint": versions[1]})
			}
			if r.Status == http.StatusOK {
				link.acknowledged++
			}
			mu.Lock()
			links = append(links, link)
			mu.Unlock()
			if r.Status != http.StatusOK {
				assert.Zero(t, r.Status, "only the kill may fail a write: %s", r.Body)
				return r
			}
			if finished.Add(1) == killAfter {
				s.kill()
			}
		}
	})
	require.GreaterOrEqual(t, int(finished.Load()), killAfter)
	return links
}
