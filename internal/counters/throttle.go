package counters

import (
	"math"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/protect/protect/internal/evict"
)

// maxBuckets bounds the memory that a flood from new addresses can take, to about 10 MB.
// With fewer, such a flood would sooner push out a throttled client, who then starts afresh.
const maxBuckets = 1 << 16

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
	if perSecond <= 0 || math.IsNaN(perSecond) {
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
		refilled := func(b *rate.Limiter) bool { return b.TokensAt(now) >= float64(t.burst) }
		evict.MakeRoom(t.buckets, maxBuckets, refilled)
		bucket = rate.NewLimiter(t.rate, t.burst)
		t.buckets[client] = bucket
	}
	if bucket.AllowN(now, 1) {
		return 0
	}
	seconds := (1 - bucket.TokensAt(now)) / float64(t.rate)
	return max(time.Duration(seconds*float64(time.Second)), time.Millisecond)
}
