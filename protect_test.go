package protect_test

import (
	"cmp"
	"log/slog"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/protecttest"
	"github.com/protect/protect/store"
)

func TestBadConfigNamesTheField(t *testing.T) {
	_, err := protect.New(protect.Config{Keys: protect.Keys{keyA}})
	require.ErrorContains(t, err, "Config.Store")
	for want, cfg := range map[string]protect.Config{
		"Config.Keys is empty":        {Keys: protect.Keys{}},
		"Config.Keys[1] has 31 bytes": {Keys: protect.Keys{keyA, keyB[:31]}},
		"Config.Keys[0] is all zeros": {Keys: protect.Keys{make([]byte, 32)}},
		"Config.HashWorkers":          {HashWorkers: -1},
		"Config.AskEveryTime":         {AskEveryTime: true, UnlockLifetime: time.Hour},
		"Config.UnlockLifetime":       {UnlockLifetime: 60},
		"Config.TokenLifetime":        {TokenLifetime: 25 * time.Hour},
		"Config.QueueTimeout":         {QueueTimeout: -time.Second},
		"Config.BackendTimeout":       {BackendTimeout: 2},
		"Bcrypt cost 3":               {Hasher: protect.Bcrypt(3)},
		"Bcrypt cost 17":              {Hasher: protect.Bcrypt(17)},
		"PBKDF2 rounds -1":            {Hasher: protect.PBKDF2(-1)},
		"Policy allows 200 to 128":    {Policy: protect.Policy{MinLength: 200}},
		"Policy allows 4 to 1025":     {Policy: protect.Policy{MaxLength: 1025}},
		"Limits.Client needs":         {Limits: protect.Limits{Client: protect.Rule{Failures: -1}}},
		"Limits.PINLink needs":        {Limits: protect.Limits{PINLink: protect.Rule{Window: 60}}},
		"Limits.PasswordLink is":      {Limits: protect.Limits{PasswordLink: protect.Rule{Unlimited: true, Failures: 1}}},
		"Limits.RequestsPerSecond":    {Limits: protect.Limits{RequestsPerSecond: math.NaN()}},
	} {
		cfg.Store = store.NewMemory()
		if cfg.Keys == nil {
			cfg.Keys = protect.Keys{keyA}
		}
		gate, err := protect.New(cfg)
		assert.ErrorContains(t, err, want)
		assert.Nil(t, gate)
	}
}

func TestStoreThatIsALimiterKeepsTheCounters(t *testing.T) {
	limiter, spy := protecttest.FakeLimiter()
	gate := protecttest.NewGate(t, protect.Config{Store: struct {
		protect.Store
		protect.Limiter
	}{store.NewMemory(), limiter}})
	setErr := gate.Protect(t.Context(), launch, protect.Protection{Password: right})
	_, err := gate.Verify(t.Context(), launch, attempt(right, 0))
	require.NoError(t, cmp.Or(setErr, err))
	assert.Equal(t, 1, spy.Calls("Reserve"))
}

func TestWrappedStoreWarnsOfCountersInMemory(t *testing.T) {
	type wrapped struct{ protect.Store }
	warnings := func(cfg protect.Config) int {
		var log strings.Builder
		cfg.Logger = slog.New(slog.NewTextHandler(&log, nil))
		gate := protecttest.NewGate(t, cfg)
		require.NoError(t, gate.Protect(t.Context(), launch, protect.Protection{Password: right}))
		_, err := gate.Verify(t.Context(), launch, attempt(right, 0))
		require.NoError(t, err)
		return strings.Count(log.String(), "Config.Limiter")
	}
	assert.Equal(t, 1, warnings(protect.Config{Store: wrapped{store.NewMemory()}}))
	assert.Zero(t, warnings(protect.Config{Store: wrapped{store.NewMemory()}, Limiter: protect.NewMemoryLimiter(0)}))
	assert.Zero(t, warnings(protect.Config{Store: store.NewMemory()}))
}
