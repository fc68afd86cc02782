package bench

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/go-chi/httprate"
	"golang.org/x/time/rate"

	"github.com/protect/protect"
)

const million = 1_000_000

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func BenchmarkLimiterMemory(b *testing.B) {
	measure := func(name string, clients int, start func(*testing.B) (fail func(client string))) {
		b.Run(name, func(b *testing.B) {
			steps := make([]time.Duration, clients)
			for b.Loop() {
				before := liveHeap()
				fail := start(b)
				for i := range steps {
					client := address(i).String()
					began := time.Now()
					fail(client)
					steps[i] = time.Since(began)
				}
				b.ReportMetric((liveHeap()-before)/million, "MB")
				runtime.KeepAlive(fail)
			}
			slices.Sort(steps)
			b.ReportMetric(float64(steps[clients-clients/10_000].Microseconds()), "p99.99-µs")
			b.ReportMetric(float64(steps[clients-1].Microseconds()), "slowest-µs")
		})
	}
	ours := func(b *testing.B) func(string) {
		limiter := protect.NewMemoryLimiter(0)
		return func(client string) {
			r := protect.Reservation{ID: 1, Group: "00000000000000000000000000000000", Lease: time.Minute,
				Counters: []protect.Counter{{Client: client, Failures: 5, Window: 15 * time.Minute}}}
			if verdict, err := limiter.Reserve(b.Context(), r); err != nil || !verdict.Granted || limiter.Settle(b.Context(), r, true) != nil {
				b.Fatal("a new client was refused")
			}
		}
	}
	measure("protect-1M", million, ours)
	measure("protect-4M", 4*million, ours)
	measure("peer-httprate-1M", million, func(b *testing.B) func(string) {
		counter, window := httprate.NewLocalLimitCounter(time.Hour), time.Now().UTC().Truncate(time.Hour)
		return func(client string) {
			if err := counter.Increment(client, window); err != nil {
				b.Fatal(err)
			}
		}
	})
	measure("peer-x-time-1M", million, func(*testing.B) func(string) {
		limiters := map[string]*rate.Limiter{}
		return func(client string) {
			limiters[client] = rate.NewLimiter(rate.Every(3*time.Minute), 5)
			limiters[client].Allow()
		}
	})
}

// BenchmarkLinks visits 50,000 links picked at random, so that the records do
// not stay in the processor's nearer caches.
func BenchmarkLinks(b *testing.B) {
	for _, links := range []int{100_000, million} {
		b.Run(fmt.Sprint(links), func(b *testing.B) {
			all := codes(links)
			before := liveHeap()
			s := newSite(b, protect.Config{}, all...)
			perLink := (liveHeap() - before) / float64(links)

			random := rand.New(rand.NewPCG(1, 2))
			type visit struct{ path, cookie string }
			visits := make([]visit, 50_000)
			for i := range visits {
				r := s.unlocked(b, all[random.IntN(links)])
				visits[i] = visit{r.URL.Path, r.Header.Get("Cookie")}
			}
			r := s.unlocked(b, all[0])
			for b.Loop() {
				// Enough requests to include several collections of the whole heap.
				for i := range million {
					v := &visits[i%len(visits)]
					r.URL.Path, r.Header["Cookie"][0] = v.path, v.cookie
					if status := serve(s, r); status != http.StatusFound {
						b.Fatal("status", status)
					}
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N)/million, "ns/request")
			b.ReportMetric(perLink, "B/link")
		})
	}
}
