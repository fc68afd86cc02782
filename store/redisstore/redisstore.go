// Package redisstore keeps records and guess counters in Redis 5 or later, on one
// node, under Sentinel, on Redis Cluster or on a Ring, through a client that the host
// opens. Nothing is read from a replica, and a Ring's keys never move to another shard.
//
// Records never expire, but Redis may still evict them or lose them in a restart,
// and a link without a record is public. Set [protect.Config.RequireRecord].
package redisstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/queue"
)

// Config configures [New] and [NewLimiter].
type Config struct {
	// Prefix starts every key. Default "protect:". It cannot contain braces.
	Prefix string
	// Logger receives New's warnings. Default [slog.Default].
	Logger *slog.Logger
}

// batchSize is the most calls that share a round trip. Redis runs nothing else during a script, so
// more would hold up its other clients for longer. With fewer, a crowd would take more round trips.
const batchSize = 256

// Store is a [protect.Store] and a [protect.LockoutLimiter]. A gate that is given it as
// its Store uses it as both. Calls that arrive together share their round trips to Redis.
type Store struct {
	router *router
	prefix string
	// Pointers keep a Store comparable.
	reads *queue.Batcher[lookUp]
	steps *queue.Batcher[step]
}

// New checks that Redis responds, is no replica and lets the user run the store's
// commands, warns if its settings could lose records, and returns a store. It
// changes no data. The client stays the host's to close.
func New(ctx context.Context, client redis.UniversalClient, cfg Config) (*Store, error) {
	s, err := newStore(client, cfg)
	if err != nil {
		return nil, err
	}
	_, err = await(ctx, func() (*Store, error) { return s, s.inspect(ctx, cmp.Or(cfg.Logger, slog.Default())) })
	if err != nil {
		return nil, fmt.Errorf("redisstore: reaching Redis: %w", err)
	}
	return s, nil
}

// NewLimiter returns only the guess counters, for a host whose records are kept
// elsewhere. Counters can be lost without opening a link, so it checks nothing.
func NewLimiter(client redis.UniversalClient, cfg Config) (protect.Limiter, error) {
	s, err := newStore(client, cfg)
	if err != nil {
		return nil, err
	}
	return s, nil
}

func newStore(client redis.UniversalClient, cfg Config) (*Store, error) {
	if client == nil {
		return nil, errors.New("redisstore: client is nil; make one with redis.NewUniversalClient")
	}
	if strings.ContainsAny(cfg.Prefix, "{}") {
		return nil, errors.New("redisstore: Config.Prefix has a brace, which would change how Redis Cluster " +
			"places keys; remove it")
	}
	router, err := newRouter(client)
	if err != nil {
		return nil, err
	}
	s := &Store{router: router, prefix: cmp.Or(cfg.Prefix, "protect:")}
	s.reads = &queue.Batcher[lookUp]{Send: s.lookUpAll, Size: batchSize, ReadOf: lookUp.name}
	s.steps = &queue.Batcher[step]{Send: s.takeSteps, Size: batchSize}
	return s, nil
}

func (s *Store) recordKey(linkID string) string { return s.prefix + "record:" + linkID }
