package bench

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

const (
	visitors = 16
	flooders = 64
	spell    = 500 * time.Millisecond
)

// server is a handler on loopback, with a client that keeps its connections.
type server struct {
	base      *url.URL
	transport *http.Transport
}

func listen(b *testing.B, h http.Handler) *server {
	running := httptest.NewServer(h)
	base, err := url.Parse(running.URL)
	require.NoError(b, err)
	s := &server{base, &http.Transport{MaxIdleConnsPerHost: visitors + flooders}}
	b.Cleanup(func() {
		s.transport.CloseIdleConnections()
		running.Close()
	})
	return s
}

// send returns 0 if the request fails.
func (s *server) send(ctx context.Context, r *http.Request) int {
	out := r.WithContext(ctx)
	out.URL, out.RequestURI = &url.URL{Scheme: "http", Host: s.base.Host, Path: r.URL.Path}, ""
	response, err := s.transport.RoundTrip(out)
	if err != nil {
		return 0
	}
	_, _ = io.Copy(io.Discard, response.Body)
	_ = response.Body.Close()
	return response.StatusCode
}

// redirects counts how many the visitors get in one spell.
func (s *server) redirects(b *testing.B, r *http.Request) float64 {
	return s.redirectsOf(b, visitors, func(int) *http.Request { return r })
}

func (s *server) redirectsOf(b *testing.B, connections int, next func(connection int) *http.Request) float64 {
	var count atomic.Int64
	var all sync.WaitGroup
	end := time.Now().Add(spell)
	for i := range connections {
		all.Go(func() {
			for time.Now().Before(end) && assert.Equal(b, http.StatusFound, s.send(b.Context(), next(i))) {
				count.Add(1)
			}
		})
	}
	all.Wait()
	return float64(count.Load())
}

// flood sends wrong guesses from ever-new addresses until it is stopped, or for
// a minute. It returns once a guess has been hashed.
func (s *server) flood(b *testing.B, targets []string, clients *atomic.Int64) (stop func()) {
	ctx, cancel := context.WithTimeout(b.Context(), time.Minute)
	underWay, hashed := context.WithCancel(ctx)
	var all sync.WaitGroup
	for range flooders {
		all.Go(func() {
			for ctx.Err() == nil {
				n := int(clients.Add(1))
				if s.send(ctx, guess(targets[n%len(targets)], "wrong", n)) == http.StatusForbidden {
					hashed()
				}
			}
		})
	}
	<-underWay.Done()
	require.NoError(b, ctx.Err())
	return func() {
		cancel()
		hashed()
		all.Wait()
		time.Sleep(200 * time.Millisecond) // for the hash that is running
	}
}

// The two sides alternate, so that drift in the machine's speed hits both.
func BenchmarkLoopback(b *testing.B) {
	s := newSite(b, protect.Config{}, "launch")
	bareServer, guardedServer, r := listen(b, redirect), listen(b, s), s.unlocked(b, "launch")
	var bare, guarded float64
	for b.Loop() {
		for range 4 {
			bare += bareServer.redirects(b, r)
			guarded += guardedServer.redirects(b, r)
		}
	}
	b.ReportMetric(bare/float64(4*b.N)/spell.Seconds(), "bare-req/s")
	b.ReportMetric(100*guarded/bare, "%-of-bare")
}

func BenchmarkFloodAcrossLinks(b *testing.B) {
	targets := codes(flooders)
	s := newSite(b, protect.Config{Hasher: protect.Bcrypt(0)}, targets...)
	running, r := listen(b, s), s.unlocked(b, targets[0])
	var clients atomic.Int64
	var calm, flooded float64
	for b.Loop() {
		for range 4 {
			calm += running.redirects(b, r)
			stop := running.flood(b, targets, &clients)
			flooded += running.redirects(b, r)
			stop()
		}
	}
	b.ReportMetric(100*flooded/calm, "%-kept")
}

func BenchmarkFloodOnOneLink(b *testing.B) {
	others := codes(8)
	s := newSite(b, protect.Config{Hasher: protect.Bcrypt(0)}, "flooded")
	running, hash := listen(b, s), oneHash(b)
	var clients atomic.Int64
	var worst time.Duration
	for b.Loop() {
		for _, code := range append(others, "flooded") {
			s.protect(b, code)
		}
		stop := running.flood(b, []string{"flooded"}, &clients)
		for _, code := range others {
			began := time.Now()
			assert.Equal(b, http.StatusSeeOther, running.send(b.Context(), guess(code, password, 0)))
			worst = max(worst, time.Since(began))
		}
		stop()
	}
	b.ReportMetric(float64(worst)/float64(hash), "worst-hashes")
}
