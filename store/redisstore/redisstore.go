// Package redisstore keeps records and guess counters in Redis 5 or later, on one
// node, under Sentinel or on Redis Cluster, through a client that the host opens.
//
// Records never expire, but Redis may still evict them or lose them in a restart,
// and a link without a record is public. Set [protect.Config.RequireRecord].
package redisstore

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/protect/protect"
)

// Config configures [New] and [NewLimiter].
type Config struct {
	// Prefix starts every key. Default "protect:". It cannot contain braces.
	Prefix string
	// Logger receives New's warnings. Default [slog.Default].
	Logger *slog.Logger
}

// Store is a [protect.Store] and a [protect.Limiter]. A gate that is given it as
// its Store uses it as both.
type Store struct {
	client redis.UniversalClient
	prefix string
}

var (
	// Even the read is a script, because scripts go to the primary whatever the
	// client's read routing, and a replica may still have the old password.
	getScript    = redis.NewScript(`return redis.call('HGET', KEYS[1], 'record') or (redis.call('EXISTS', KEYS[1]) == 1 and '')`)
	deleteScript = redis.NewScript(`return redis.call('DEL', KEYS[1])`)
	putScript    = redis.NewScript(`
if (redis.call('HGET', KEYS[1], 'revision') or '0') ~= ARGV[1] then return 0 end
redis.call('HSET', KEYS[1], 'revision', ARGV[2], 'record', ARGV[3])
return 1`)
)

// New checks that Redis answers, warns if its settings could lose records, and
// returns a store. The client stays the host's to close.
func New(ctx context.Context, client redis.UniversalClient, cfg Config) (*Store, error) {
	s, err := newStore(client, cfg)
	if err != nil {
		return nil, err
	}
	if err := warnOfDataLoss(ctx, client, cmp.Or(cfg.Logger, slog.Default())); err != nil {
		return nil, err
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
		return nil, errors.New("redisstore: Config.Prefix has a brace, which would change how Redis Cluster places keys; remove it")
	}
	return &Store{client: client, prefix: cmp.Or(cfg.Prefix, "protect:")}, nil
}

func (s *Store) recordKey(linkID string) []string { return []string{s.prefix + "record:" + linkID} }

// Get implements [protect.Store].
func (s *Store) Get(ctx context.Context, linkID string) (record protect.Record, err error) {
	data, err := s.run(ctx, getScript, s.recordKey(linkID)).Text()
	if errors.Is(err, redis.Nil) {
		return record, protect.ErrNotFound
	}
	if err == nil {
		err = record.UnmarshalBinary([]byte(data))
	}
	return record, err
}

// Put implements [protect.Store].
func (s *Store) Put(ctx context.Context, linkID string, record protect.Record, previous int64) error {
	data, err := record.MarshalBinary()
	if err != nil {
		return err
	}
	written, err := s.run(ctx, putScript, s.recordKey(linkID), previous, record.Revision(), data).Bool()
	if err == nil && !written {
		return protect.ErrConflict
	}
	return err
}

// Delete implements [protect.Store].
func (s *Store) Delete(ctx context.Context, linkID string) error {
	return s.run(ctx, deleteScript, s.recordKey(linkID)).Err()
}

// run returns when ctx ends, although go-redis by default ignores a context's
// deadline once it is waiting for a reply. The call left behind ends with the
// client's own read time-out.
func (s *Store) run(ctx context.Context, script *redis.Script, keys []string, args ...any) *redis.Cmd {
	if single, ok := s.client.(*redis.Client); ok && single.Options().ContextTimeoutEnabled {
		return script.Run(ctx, s.client, keys, args...)
	}
	reply := make(chan *redis.Cmd, 1)
	go func() { reply <- script.Run(ctx, s.client, keys, args...) }()
	select {
	case cmd := <-reply:
		return cmd
	case <-ctx.Done():
		return redis.NewCmdResult(nil, ctx.Err())
	}
}
