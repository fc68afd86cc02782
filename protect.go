package protect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"time"

	"github.com/protect/protect/internal/inprocess"
	"github.com/protect/protect/internal/throttle"
	"github.com/protect/protect/internal/turns"
)

// Config configures a [Gate]. Only Store and Keys are required.
type Config struct {
	// Store keeps the records.
	Store Store
	// Keys sign cookies and tokens. Every replica needs the same ones.
	Keys Keys
	// RequireRecord makes a link without a record [ErrUnavailable] instead of
	// public, so that lost data opens nothing. The host must then call
	// [Gate.Protect] or [Gate.Unprotect] for every link it creates.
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
	// and at least one.
	HashWorkers int
	// HashEveryTime turns off the five-minute memory of a correct entry, which
	// spares a crowd one slow hash each. See docs/security.md for the trade-off.
	HashEveryTime bool
	// QueueTimeout is how long an attempt waits behind others, for the limiter
	// and a hash worker together. Default 10 seconds.
	QueueTimeout time.Duration
	// BackendTimeout is the deadline of each call to Store or Limiter. Default
	// 2 seconds.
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
	store         Store
	storeIsLocal  bool
	requireRecord bool
	timeout       time.Duration
	queueTimeout  time.Duration

	limiter   Limiter
	limits    Limits
	throttle  *throttle.Throttle
	reserving *turns.Queues

	policy Policy
	hasher Hasher
	pool   *hashPool
	memory *entryMemory

	keys           func() *keyring // fmt cannot look inside a func
	unlockLifetime time.Duration
	sessionCookie  bool
	askEveryTime   bool
	tokenLifetime  time.Duration

	logger  *slog.Logger
	onEvent func(context.Context, Event)
}

// New returns a gate, or an error that names the field to fix.
func New(cfg Config) (*Gate, error) {
	if err := cfg.check(); err != nil {
		return nil, err
	}
	keys, err := newKeyring(cfg.Keys)
	if err != nil {
		return nil, err
	}
	policy, err := cfg.Policy.over(defaultPolicy)
	if err != nil {
		return nil, err
	}
	limits, err := cfg.Limits.withDefaults()
	if err != nil {
		return nil, err
	}
	g := &Gate{
		store:          cfg.Store,
		requireRecord:  cfg.RequireRecord,
		timeout:        cmp.Or(cfg.BackendTimeout, 2*time.Second),
		queueTimeout:   cmp.Or(cfg.QueueTimeout, 10*time.Second),
		limiter:        cfg.Limiter,
		limits:         limits,
		throttle:       throttle.New(limits.RequestsPerSecond, 0),
		reserving:      turns.New(1),
		policy:         policy,
		hasher:         cfg.Hasher,
		pool:           newHashPool(cmp.Or(cfg.HashWorkers, max(1, runtime.GOMAXPROCS(0)/2))),
		keys:           func() *keyring { return keys },
		unlockLifetime: cmp.Or(cfg.UnlockLifetime, 24*time.Hour),
		sessionCookie:  cfg.UnlockLifetime == 0,
		askEveryTime:   cfg.AskEveryTime,
		tokenLifetime:  cmp.Or(cfg.TokenLifetime, 5*time.Minute),
		logger:         cfg.Logger,
		onEvent:        cfg.OnEvent,
	}
	_, g.storeIsLocal = cfg.Store.(inprocess.Marked)
	if g.hasher == nil {
		g.hasher = Bcrypt(defaultBcryptCost)
	}
	if g.limiter == nil {
		var shared bool
		if g.limiter, shared = cfg.Store.(Limiter); !shared {
			g.limiter = NewMemoryLimiter(0)
		}
		if !shared && !g.storeIsLocal {
			g.Logger().Warn("protect: Config.Store is not a Limiter, so guess counters are in memory and each replica allows its own guesses; " +
				"set Config.Limiter to the store that you wrapped, or to protect.NewMemoryLimiter(0) if there is one process")
		}
	}
	if !cfg.HashEveryTime {
		g.memory = newEntryMemory()
	}
	return g, nil
}

func (cfg *Config) check() error {
	switch {
	case cfg.Store == nil:
		return errors.New("protect: Config.Store is nil; use store.NewMemory(), sqlstore or redisstore")
	case cfg.HashWorkers < 0:
		return errors.New("protect: Config.HashWorkers is negative; leave it 0 for the default")
	case cfg.AskEveryTime && cfg.UnlockLifetime != 0:
		return errors.New("protect: Config.AskEveryTime and Config.UnlockLifetime contradict each other; set one")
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
			return fmt.Errorf("protect: Config.%s is %s; set it from %s to %s, or 0 for the default", d.field, d.value, d.low, d.high)
		}
	}
	if own, ok := cfg.Hasher.(builtinHasher); ok {
		return own.check()
	}
	return nil
}

// Describe reads a link's protection, with one call to the store.
func (g *Gate) Describe(ctx context.Context, link Link) (Status, error) {
	record, err := g.load(ctx, link)
	if err != nil {
		return Status{}, err
	}
	return record.status(link), nil
}

// Logger returns the gate's logger, which packages middleware and api share.
func (g *Gate) Logger() *slog.Logger {
	if g.logger == nil {
		return slog.Default()
	}
	return g.logger
}
