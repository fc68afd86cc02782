package protect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"time"

	"github.com/protect/protect/internal/backend"
	"github.com/protect/protect/internal/queue"
)

// Config configures a [Gate]. Only Store and Keys are required.
type Config struct {
	// Store keeps the records.
	Store Store
	// Keys sign cookies and tokens. Every replica needs the same ones.
	Keys Keys
	// RequireRecord makes a link without a record [ErrNoRecord] instead of public,
	// so that lost data opens nothing. Public links then need a record too; see
	// docs/creating.md.
	RequireRecord bool

	// Limiter keeps the guess counters. The default is Store if that is also a
	// Limiter, as the SQL and Redis stores are, and else [NewMemoryLimiter].
	Limiter Limiter
	// Limits changes or turns off the guess limits.
	Limits Limits
	// Policy bounds the length of new passwords.
	Policy Policy

	// UnlockLifetime is how long an unlock cookie lasts. By default it ends with
	// the browser session, and after 24 hours at most.
	UnlockLifetime time.Duration
	// AskEveryTime issues no unlock cookie and honours none.
	AskEveryTime bool
	// TokenLifetime is how long a login token lasts. Default 5 minutes.
	TokenLifetime time.Duration

	// Hasher hashes new secrets. Default Bcrypt(10).
	Hasher Hasher
	// HashWorkers is how many slow hashes run at once. Default half the CPUs,
	// and at least one. Imported hashes that cost over twice the Hasher's own
	// have as many workers again, and wait only among themselves.
	HashWorkers int
	// HashEveryTime turns off the five-minute memory of a right secret, which
	// spares a crowd one slow hash each. See docs/security.md for the trade-off.
	HashEveryTime bool
	// QueueTimeout is how long an attempt waits behind others, in all queues
	// together. It never cuts short a call that has begun. Default 10 seconds.
	QueueTimeout time.Duration
	// BackendTimeout is the deadline of each call to Store or Limiter. Default
	// 2 seconds. Time spent in the gate's own queues is not part of it.
	BackendTimeout time.Duration

	// Logger receives audit events and back-end faults. Default [slog.Default].
	Logger *slog.Logger
	// OnEvent also receives each audit event. It runs inside the request, with a
	// context that is never cancelled, so it should be quick.
	OnEvent func(context.Context, Event)
}

// Gate makes every decision about protected links. It is safe for concurrent
// use and has nothing to close.
type Gate struct {
	records     *records
	guessLimits *guessLimits
	hashing     *hashing
	passes      *passes
	audit       *audit

	policy  Policy
	waiting *waiting
	uses    *queue.Batcher[use] // of invites, on their way to the store
}

const (
	defaultQueueTimeout   = 10 * time.Second
	defaultBackendTimeout = 2 * time.Second
)

// New returns a gate, or an error that names the field to fix.
func New(cfg Config) (*Gate, error) {
	if err := cfg.check(); err != nil {
		return nil, err
	}
	audit := &audit{logger: cfg.Logger, onEvent: cfg.OnEvent}
	waiting := newWaiting(
		cmp.Or(cfg.QueueTimeout, defaultQueueTimeout),
		cmp.Or(cfg.BackendTimeout, defaultBackendTimeout),
		cmp.Or(cfg.HashWorkers, max(1, runtime.GOMAXPROCS(0)/2)),
	)
	hashing, err := newHashing(&cfg, waiting, audit)
	if err != nil {
		return nil, err
	}
	passes, err := newPasses(&cfg)
	if err != nil {
		return nil, err
	}
	policy, err := cfg.Policy.over(defaultPolicy)
	if err != nil {
		return nil, err
	}
	guessLimits, err := newGuessLimits(cfg.limiter(audit.log()), cfg.Limits, waiting, audit)
	if err != nil {
		return nil, err
	}

	g := &Gate{
		records:     &records{store: cfg.Store, required: cfg.RequireRecord, waiting: waiting, audit: audit},
		guessLimits: guessLimits,
		hashing:     hashing,
		passes:      passes,
		audit:       audit,
		policy:      policy,
		waiting:     waiting,
	}
	g.uses = &queue.Batcher[use]{Send: g.spendUses, Size: maxAttemptsPerLink}
	return g, nil
}

func (cfg *Config) limiter(logger *slog.Logger) Limiter {
	if cfg.Limiter != nil {
		return cfg.Limiter
	}
	if shared, ok := cfg.Store.(Limiter); ok {
		return shared
	}
	if _, local := cfg.Store.(backend.NeverBlocks); !local {
		logger.Warn("protect: Config.Store is not a Limiter, so guess counters are in memory and each replica allows " +
			"its own guesses; set Config.Limiter to the store that you wrapped, or to protect.NewMemoryLimiter(0) " +
			"if there is one process")
	}
	return NewMemoryLimiter(0)
}

func (cfg *Config) check() error {
	if cfg.Store == nil {
		return errors.New("protect: Config.Store is nil; use store.NewMemory(), sqlstore or redisstore")
	}
	if cfg.HashWorkers < 0 {
		return errors.New("protect: Config.HashWorkers is negative; leave it 0 for the default")
	}
	for _, d := range []struct {
		field            string
		value, low, high time.Duration
	}{
		{"UnlockLifetime", cfg.UnlockLifetime, time.Second, maxPassLifetime},
		{"TokenLifetime", cfg.TokenLifetime, time.Second, loginLifetime},
		{"QueueTimeout", cfg.QueueTimeout, time.Millisecond, time.Hour},
		{"BackendTimeout", cfg.BackendTimeout, time.Millisecond, time.Hour},
	} {
		if d.value != 0 && (d.value < d.low || d.value > d.high) {
			return fmt.Errorf("protect: Config.%s is %s; set it from %s to %s, or 0 for the default",
				d.field, d.value, d.low, d.high)
		}
	}
	return nil
}

// AsksEveryTime reports [Config.AskEveryTime], under which no cookie or login
// token opens a link.
//
// Most hosts do not need it: it is for packages middleware and api.
func (g *Gate) AsksEveryTime() bool { return g.passes.askEveryTime }

// UnlockLifetime is how long one right secret, or one use of an invite, keeps a
// browser in: [Config.UnlockLifetime] or its default, and 30 seconds under
// [Config.AskEveryTime].
//
// Most hosts do not need it: it is for packages middleware and panel.
func (g *Gate) UnlockLifetime() time.Duration { return g.passes.unlockDuration() }

// Logger returns the gate's logger.
//
// Most hosts do not need it: it is for packages middleware, api and panel.
func (g *Gate) Logger() *slog.Logger { return g.audit.log() }
