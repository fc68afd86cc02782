package bench

import (
	"math/rand/v2"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

const pin = "0042"

// crowd is what became of visitors who all sent a link's right PIN at once.
type crowd struct {
	refused              int
	took, slowestRefusal time.Duration
}

func (s *site) sendCrowd(b *testing.B, size, addresses int) (c crowd) {
	require.NoError(b, s.gate.Protect(b.Context(), linkOf("slide"), protect.Protection{PIN: pin}))
	var all sync.WaitGroup
	var mu sync.Mutex
	var began time.Time
	start := make(chan struct{})
	for i := range size {
		r := guess("slide", pin, i%addresses)
		all.Go(func() {
			<-start
			sent := time.Now()
			if serve(s, r) != http.StatusSeeOther {
				mu.Lock()
				defer mu.Unlock()
				c.refused, c.slowestRefusal = c.refused+1, max(c.slowestRefusal, time.Since(sent))
			}
		})
	}
	began = time.Now()
	close(start)
	all.Wait()
	c.took = time.Since(began)
	return c
}

func BenchmarkCrowd(b *testing.B) {
	type releasedMethods struct {
		protect.Store
		protect.Limiter
	}
	eachBackend(b, func(b *testing.B, on backend) {
		measure := func(name string, store protect.Store, size, addresses int) {
			b.Run(name, func(b *testing.B) {
				s, hash := newSite(b, protect.Config{Store: store, Hasher: protect.Bcrypt(0)}), oneHash(b)
				var worst crowd
				for b.Loop() {
					c := s.sendCrowd(b, size, addresses)
					worst.refused, worst.took = max(worst.refused, c.refused), max(worst.took, c.took)
				}
				b.ReportMetric(float64(worst.refused), "refused")
				b.ReportMetric(float64(worst.took)/float64(hash), "worst-hashes")
				b.ReportMetric(float64(hash)/float64(time.Millisecond), "ms/hash")
			})
		}
		measure("300", on.store, 300, 300)
		measure("5000", on.store, 5000, 5000)
		measure("5000-from-one-address", on.store, 5000, 1)
		if limiter, ok := on.store.(protect.Limiter); ok {
			measure("5000-through-a-wrapper", releasedMethods{on.store, limiter}, 5000, 5000)
		}
	})
}

// BenchmarkOverload is ten times the largest crowd, while another link is in use.
func BenchmarkOverload(b *testing.B) {
	eachBackend(b, func(b *testing.B, on backend) {
		s := newSite(b, protect.Config{Store: on.store, Hasher: protect.Bcrypt(0)}, "other")
		for b.Loop() {
			var c crowd
			done, failed := make(chan struct{}), 0
			go func() {
				defer close(done)
				c = s.sendCrowd(b, 50_000, 50_000)
			}()
			for busy := true; busy; {
				_, err := s.gate.Update(b.Context(), linkOf("other"), protect.Change{Hint: new("edited")})
				if err != nil || serve(s, guess("other", password, 1)) != http.StatusSeeOther {
					failed++
				}
				select {
				case <-done:
					busy = false
				case <-time.After(50 * time.Millisecond):
				}
			}
			b.ReportMetric(float64(50_000-c.refused), "admitted")
			b.ReportMetric(c.slowestRefusal.Seconds(), "slowest-503-s")
			b.ReportMetric(c.took.Seconds(), "total-s")
			b.ReportMetric(float64(failed), "failed-on-other-link")
			assert.Equal(b, http.StatusSeeOther, serve(s, guess("slide", pin, 1)))
		}
	})
}

// BenchmarkPublicLinks alternates its two sides, so that drift in the machine's
// speed hits both. Every link has a record that says it is public.
func BenchmarkPublicLinks(b *testing.B) {
	eachBackend(b, func(b *testing.B, on backend) {
		s := newSite(b, protect.Config{Store: on.store})
		all := codes(2000)
		for _, code := range all {
			require.NoError(b, s.gate.Unprotect(b.Context(), linkOf(code)))
		}
		compareUnderLoad(b, side{redirect, getEach(all)}, side{s, getEach(all)})
	})
}

// side is a handler, and a request to it for each link.
type side struct {
	http.Handler
	requests []*http.Request
}

func getEach(codes []string) []*http.Request {
	requests := make([]*http.Request, len(codes))
	for i, code := range codes {
		requests[i] = get(code)
	}
	return requests
}

// byPopularity returns the next request of each of 64 connections.
func (s side) byPopularity() func(connection int) *http.Request {
	var popularity [flooders]*rand.Zipf
	for i := range popularity {
		popularity[i] = rand.NewZipf(rand.New(rand.NewPCG(1, uint64(i))), 1.1, 1, uint64(len(s.requests)-1))
	}
	return func(connection int) *http.Request { return s.requests[popularity[connection].Uint64()] }
}

// compareUnderLoad asks both sides for popular links over 64 connections.
func compareUnderLoad(b *testing.B, baseline, guarded side) {
	bareServer, guardedServer := listen(b, baseline), listen(b, guarded)
	var bare, ours float64
	for b.Loop() {
		for range 4 {
			bare += bareServer.redirectsOf(b, flooders, baseline.byPopularity())
			ours += guardedServer.redirectsOf(b, flooders, guarded.byPopularity())
		}
	}
	b.ReportMetric(bare/float64(4*b.N)/spell.Seconds(), "bare-req/s")
	b.ReportMetric(100*ours/bare, "%-of-bare")
}

// BenchmarkBesideAnExpensiveHash is a link's first right password while another link,
// with an imported hash of 64 times the cost, is being guessed at.
func BenchmarkBesideAnExpensiveHash(b *testing.B) {
	expensive, err := protect.Bcrypt(16).Hash(password, "")
	require.NoError(b, err)
	eachBackend(b, func(b *testing.B, on backend) {
		s, hash := newSite(b, protect.Config{Store: on.store, Hasher: protect.Bcrypt(0)}), oneHash(b)
		var worst time.Duration
		for b.Loop() {
			require.NoError(b, s.gate.Protect(b.Context(), linkOf("expensive"), protect.Protection{PasswordHash: expensive}))
			others := codes(8)
			for _, code := range others {
				s.protect(b, code)
			}
			var guessers sync.WaitGroup
			for i := range 2 {
				guessers.Go(func() { serve(s, guess("expensive", "wrong", i)) })
			}
			time.Sleep(hash)
			for _, code := range others {
				began := time.Now()
				assert.Equal(b, http.StatusSeeOther, serve(s, guess(code, password, 0)))
				worst = max(worst, time.Since(began))
			}
			guessers.Wait()
		}
		b.ReportMetric(float64(worst)/float64(hash), "worst-hashes")
	})
}
