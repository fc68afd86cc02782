package backends

import (
	"testing"

	"github.com/protect/protect"
	"github.com/protect/protect/protecttest"
)

func TestStoreSuite(t *testing.T) {
	eachBackend(t, func(t *testing.T, replica func() backend) { protecttest.StoreSuite{Store: replica()}.Run(t) })
}

func TestLimiterSuite(t *testing.T) {
	eachBackend(t, func(t *testing.T, replica func() backend) {
		t.Parallel() // the suite mostly waits for the server's clock
		limiter := replica()
		protecttest.LimiterSuite{New: func(*testing.T) protect.Limiter { return limiter }}.Run(t)
	})
}
