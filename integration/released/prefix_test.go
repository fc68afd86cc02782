//go:build unix

package released

import (
	"testing"

	"github.com/protect/protect/integration/internal/servers"
)

// Only a Redis of the test's own leaves the default prefix free.
func TestDefaultRedisPrefix(t *testing.T) {
	Each(t, func(t *testing.T, release *Release) {
		url := servers.StartRedis(t).URL
		testLockouts(t, release, Backend{driver: "redis", source: url, client: servers.Redis(t, url)})
	})
}
