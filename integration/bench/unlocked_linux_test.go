package bench

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/gorilla/securecookie"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

// BenchmarkUnlockedVisits is visitors with cookies, beside a gate that a careful host would write by
// hand. That one reads the link's hash from the same back end at each visit, with a prepared statement,
// and checks a securecookie that is bound to the hash. So both notice a changed password at once.
func BenchmarkUnlockedVisits(b *testing.B) {
	b.Run("loopback", func(b *testing.B) {
		eachOf(b, []string{"SQLite", "PostgreSQL", "MariaDB", "Redis"}, compareUnlockedVisits)
	})
	b.Run("1ms", func(b *testing.B) {
		eachAt(b, time.Millisecond, []string{"PostgreSQL", "MariaDB", "Redis"}, compareUnlockedVisits)
	})
}

func compareUnlockedVisits(b *testing.B, on backend) {
	const pairs = 9
	handWritten, guarded := unlockedSides(b, on)
	measureTheirs, measureOurs := meter(b, on, handWritten), meter(b, on, guarded)
	measureFloor := meter(b, on, side{Handler: redirect, requests: guarded.requests})
	samples := map[string][]float64{}
	add := func(name string, value float64) { samples[name] = append(samples[name], value) }
	for b.Loop() {
		for pair := range pairs {
			var theirs, ours cost
			if pair%2 == 0 {
				theirs, ours = measureTheirs(), measureOurs()
			} else {
				ours, theirs = measureOurs(), measureTheirs()
			}
			add("cpu-%", 100*ours.cpu/theirs.cpu)
			add("rate-x", ours.rate/theirs.rate)
			add("trips/visit", ours.roundTrips)
			add("busy-cores", ours.cpu*ours.rate/1e6)
			add("hand-cpu-µs", theirs.cpu)
			add("hand-req/s", theirs.rate)
			add("hand-trips/visit", theirs.roundTrips)
		}
		add("http-cpu-µs", measureFloor().cpu)
	}
	for range 100 {
		began := time.Now()
		require.NoError(b, on.lookUp(b.Context(), guarded.requests[0].URL.Path[1:]))
		add("lone-read-µs", float64(time.Since(began).Microseconds()))
	}
	for name, values := range samples {
		slices.Sort(values)
		b.ReportMetric(values[len(values)/2], name)
	}
	for _, name := range []string{"cpu-%", "rate-x", "trips/visit"} {
		b.ReportMetric(slices.Min(samples[name]), "min-"+name)
		b.ReportMetric(slices.Max(samples[name]), "max-"+name)
	}
}

func unlockedSides(b *testing.B, on backend) (handWritten, guarded side) {
	hash, err := protect.Bcrypt(4).Hash(password, "")
	require.NoError(b, err)
	all := codes(2000)
	s := newSite(b, protect.Config{Store: on.store})
	read := on.storeHashes(b, all, string(hash))
	codec := securecookie.New(newKey(), nil).SetSerializer(securecookie.NopEncoder{})
	handWritten = side{Handler: byHand(func(r *http.Request, code string) bool {
		hash, err := read(r.Context(), code)
		if err != nil {
			return false
		}
		cookie, err := r.Cookie("unlock_" + code)
		return err == nil && codec.Decode(code+hash, cookie.Value, new([]byte)) == nil
	})}
	guarded = side{Handler: s}

	// At a distance, writing the records one by one would take longer than the benchmark.
	var writers sync.WaitGroup
	for some := range slices.Chunk(all, len(all)/poolSize) {
		writers.Go(func() {
			for _, code := range some {
				assert.NoError(b, s.gate.Protect(b.Context(), linkOf(code), protect.Protection{PasswordHash: hash}))
			}
		})
	}
	writers.Wait()

	for _, code := range all {
		guarded.requests = append(guarded.requests, s.unlocked(b, code))

		value, err := codec.Encode(code+string(hash), []byte{1})
		require.NoError(b, err)
		r := get(code)
		r.AddCookie(&http.Cookie{Name: "unlock_" + code, Value: value})
		handWritten.requests = append(handWritten.requests, r)
	}
	return handWritten, guarded
}

// cost is that of one visit, in microseconds of CPU and in round trips, and the visits a second.
type cost struct{ cpu, roundTrips, rate float64 }

// meter warms a side up, and returns a function that loads it for one spell.
func meter(b *testing.B, on backend, s side) func() cost {
	running, next := listen(b, s), s.byPopularity()
	running.redirectsOf(b, flooders, next)
	return func() cost {
		began, busy, roundTrips := time.Now(), machineBusy(b), on.roundTrips.Load()
		visits := running.redirectsOf(b, flooders, next)
		return cost{
			cpu:        float64((machineBusy(b) - busy).Microseconds()) / visits,
			roundTrips: float64(on.roundTrips.Load()-roundTrips) / visits,
			rate:       visits / time.Since(began).Seconds(),
		}
	}
}

// machineBusy is the CPU time of the whole machine, so it has the database's too. Keep the machine quiet.
func machineBusy(b *testing.B) time.Duration {
	stat, err := os.ReadFile("/proc/stat")
	require.NoError(b, err)
	var user, nice, system, idle, waiting, interrupts, softInterrupts int64
	_, err = fmt.Sscanf(string(stat), "cpu %d %d %d %d %d %d %d", &user, &nice, &system, &idle, &waiting, &interrupts, &softInterrupts)
	require.NoError(b, err)
	const tick = 10 * time.Millisecond
	return time.Duration(user+nice+system+interrupts+softInterrupts) * tick
}
