package counters

import (
	"net/netip"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestClient(t *testing.T) {
	for ip, want := range map[string]string{
		"192.0.2.1":          "192.0.2.1",
		"::ffff:192.0.2.1":   "192.0.2.1",
		"64:ff9b::192.0.2.1": "192.0.2.1",
		"2001:db8::1":        "2001:db8::/64",
		"2001:DB8::f:0:0:2":  "2001:db8::/64",
		"2001:db8:0:1::1":    "2001:db8:0:1::/64",
		"fe80::1%eth0":       "fe80::/64",
	} {
		assert.Equal(t, want, Client(netip.MustParseAddr(ip)), ip)
	}
	assert.Equal(t, "unknown", Client(netip.Addr{}))
}

func TestRefusalsTakeNoToken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		throttle := NewThrottle(0.5, 2)
		assert.Zero(t, throttle.Wait("a")+throttle.Wait("a")+throttle.Wait("b"))
		for range 10 {
			assert.Equal(t, 2*time.Second, throttle.Wait("a"))
		}
		time.Sleep(2 * time.Second)
		assert.Zero(t, throttle.Wait("a"))
		assert.Positive(t, throttle.Wait("a"))
		assert.Zero(t, NewThrottle(0, 0).Wait("a"))
	})
}

func TestMemoryIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		throttle := NewThrottle(1, 0)
		for i := range maxBuckets + 1000 {
			require.Zero(t, throttle.Wait(strconv.Itoa(i)))
		}
		assert.Equal(t, maxBuckets, len(throttle.buckets))
		time.Sleep(time.Second)
		for i := range 1000 {
			throttle.Wait(strconv.Itoa(-1 - i))
		}
		assert.Less(t, len(throttle.buckets), maxBuckets-1000, "refilled buckets go")
	})
}
