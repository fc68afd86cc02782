package bench

import (
	"os"
	"regexp"
	"runtime/debug"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func peakResidentMiB(b *testing.B) float64 {
	status, err := os.ReadFile("/proc/self/status")
	require.NoError(b, err)
	kib, err := strconv.ParseFloat(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]), 64)
	require.NoError(b, err)
	return kib / 1024
}

// BenchmarkHashMemory is the growth in resident memory over two wrong guesses for
// each hash worker, with the most spellings there can be.
func BenchmarkHashMemory(b *testing.B) {
	argon2 := func(kib string) string {
		return "$argon2id$v=19$m=" + kib + ",t=2,p=1$" + strings.Repeat("A", 22) + "$" + strings.Repeat("A", 43)
	}
	for _, c := range []struct {
		name, hash string
		workers    int
	}{
		{"scrypt-32", "scrypt:32768:8:1$saltsaltsaltsalt$" + strings.Repeat("0", 128), 1},
		{"argon2-64", argon2("65536"), 1},
		{"argon2-100", argon2("102400"), 1},
		{"argon2-256", argon2("262144"), 1},
		{"argon2-256-twice", argon2("262144"), 2},
	} {
		b.Run(c.name, func(b *testing.B) {
			s := newSite(b, protect.Config{Hasher: protect.Bcrypt(0), HashWorkers: c.workers, QueueTimeout: time.Minute})
			debug.FreeOSMemory()
			require.NoError(b, os.WriteFile("/proc/self/clear_refs", []byte("5"), 0), "resetting the peak")
			before := peakResidentMiB(b)
			for b.Loop() {
				var guessers sync.WaitGroup
				for _, code := range codes(c.workers) {
					require.NoError(b, s.gate.Protect(b.Context(), linkOf(code), protect.Protection{PasswordHash: protect.Secret(c.hash)}))
					guessers.Go(func() {
						for range 2 {
							_, err := s.gate.Verify(b.Context(), linkOf(code), protect.Attempt{Secret: " it’s—wrong "})
							assert.ErrorIs(b, err, protect.ErrWrongSecret)
						}
					})
				}
				guessers.Wait()
			}
			b.ReportMetric(peakResidentMiB(b)-before, "peak-MiB")
		})
	}
}
