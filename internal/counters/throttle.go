package counters

import (
	"math"
	"net/netip"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

const maxBuckets = 1 << 16

var nat64 = netip.MustParsePrefix("64:ff9b::/96")

// Client names the client behind an address: an IPv4 address or an IPv6 /64.
func Client(ip netip.Addr) string {
	ip = ip.Unmap().WithZone("")
	switch {
	case !ip.IsValid():
		return "unknown"
	case ip.Is4():
		return ip.String()
	case nat64.Contains(ip):
		// A translator puts the whole IPv4 internet into this one /64.
		raw := ip.As16()
		return netip.AddrFrom4([4]byte(raw[12:])).String()
	default:
		return netip.PrefixFrom(ip, 64).Masked().String()
	}
}

// Party names who holds an address: the client, or for IPv6 its /48, which is the
// most that one subscriber is usually given.
func Party(ip netip.Addr) string {
	if ip = ip.Unmap().WithZone(""); ip.Is6() && !nat64.Contains(ip) {
		return netip.PrefixFrom(ip, 48).Masked().String()
	}
	return Client(ip)
}

// IsNetwork reports whether a name from Party is an IPv6 network's.
func IsNetwork(name string) bool { return strings.HasSuffix(name, "/48") }

// Throttle is one token bucket per client. A nil Throttle allows everything.
type Throttle struct {
	rate    rate.Limit
	burst   int
	mu      sync.Mutex
	buckets map[string]*rate.Limiter
}

// NewThrottle returns a throttle, or nil unless perSecond is positive. A burst under
// one becomes one second's worth.
func NewThrottle(perSecond float64, burst int) *Throttle {
	if !(perSecond > 0) {
		return nil
	}
	if burst < 1 {
		burst = int(min(math.Ceil(perSecond), math.MaxInt32))
	}
	return &Throttle{rate: rate.Limit(perSecond), burst: burst, buckets: map[string]*rate.Limiter{}}
}

// Wait takes a token and returns zero, or returns the time until there is one.
func (t *Throttle) Wait(client string) time.Duration {
	if t == nil {
		return 0
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	bucket := t.buckets[client]
	if bucket == nil {
		makeRoom(t.buckets, maxBuckets, func(b *rate.Limiter) bool { return b.TokensAt(now) >= float64(t.burst) })
		bucket = rate.NewLimiter(t.rate, t.burst)
		t.buckets[client] = bucket
	}
	if bucket.AllowN(now, 1) {
		return 0
	}
	seconds := (1 - bucket.TokensAt(now)) / float64(t.rate)
	return max(time.Duration(seconds*float64(time.Second)), time.Millisecond)
}

// makeRoom looks at a few random entries, and drops those that are idle, or any when full.
func makeRoom[Value any](entries map[string]Value, capacity int, idle func(Value) bool) {
	seen := 0
	for key, value := range entries {
		if len(entries) >= capacity || idle(value) {
			delete(entries, key)
		}
		if seen++; seen == sweepSample {
			return
		}
	}
}
