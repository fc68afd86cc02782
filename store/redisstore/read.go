package redisstore

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/backend"
)

// Absence has a reply of its own. It cannot be nil, which go-redis also reports
// when an OnConnect, a credentials provider or a hook fails with redis.Nil.
const getSource = `
local record = redis.call('HGET', KEYS[1], 'record')
if record or redis.call('EXISTS', KEYS[1]) == 1 then return 'found:' .. (record or '') end
return 'absent'`

var (
	getScript = newScript(getSource)
	// uncheckedGetScript is for a pipeline, whose first script has checked the server's role.
	uncheckedGetScript = redis.NewScript(getSource)
)

// lookUp is one call of Get, and its result.
type lookUp struct {
	key, reply string
	err        error // for this key alone
}

func (l lookUp) name() string { return l.key }

// Get implements [protect.Store].
func (s *Store) Get(ctx context.Context, linkID string) (protect.Record, error) {
	key := s.recordKey(linkID)
	batchKey := key // one slow node must not hold up the keys of another
	if s.router.single != nil {
		batchKey = ""
	}
	// A client's error must never pass for our word that there is no record.
	result, err := s.reads.Do(ctx, batchKey, lookUp{key: key})
	if err != nil {
		return protect.Record{}, backend.TextOnly(err, protect.ErrNotFound)
	}
	if result.err != nil {
		return protect.Record{}, backend.TextOnly(result.err, protect.ErrNotFound)
	}
	if result.reply == "absent" {
		return protect.Record{}, protect.ErrNotFound
	}
	data, ok := strings.CutPrefix(result.reply, "found:")
	if !ok {
		return protect.Record{}, errors.New("redisstore: the reply to a read is not the script's")
	}
	var record protect.Record
	err = record.UnmarshalBinary([]byte(data))
	return record, err
}

// lookUpAll sends one script for each key. With several keys to a script, a
// sharding proxy would look for all of them where the first is, and find none.
func (s *Store) lookUpAll(ctx context.Context, all []lookUp) error {
	keys := make([]string, len(all))
	for i := range all {
		keys[i] = all[i].key
	}
	replies, err := s.readKeys(ctx, keys)
	if err != nil {
		return err
	}
	for i := range all {
		all[i].reply, all[i].err = replies[i].Text()
	}
	return nil
}

func (s *Store) readKeys(ctx context.Context, keys []string) ([]*redis.Cmd, error) {
	if len(keys) == 1 {
		return []*redis.Cmd{s.router.run(ctx, getScript, keys)}, nil
	}
	return withinDeadline(ctx, s.router, func() ([]*redis.Cmd, error) {
		replies := s.pipeline(ctx, keys, (*redis.Script).EvalSha)
		if slices.ContainsFunc(replies, scriptIsUnknown) {
			replies = s.pipeline(ctx, keys, (*redis.Script).Eval)
		}
		// Only the first script checks that the server is a primary, so its failure is everybody's.
		// WRONGTYPE comes after that check, and is about one damaged record alone.
		if err := replies[0].Err(); err != nil && !strings.Contains(err.Error(), "WRONGTYPE") {
			return nil, err
		}
		return replies, nil
	})
}

func scriptIsUnknown(reply *redis.Cmd) bool { return redis.HasErrorPrefix(reply.Err(), "NOSCRIPT") }

type evaluate = func(*redis.Script, context.Context, redis.Scripter, []string, ...any) *redis.Cmd

func (s *Store) pipeline(ctx context.Context, keys []string, eval evaluate) []*redis.Cmd {
	pipe := s.router.single.Pipeline()
	replies := make([]*redis.Cmd, len(keys))
	replies[0] = eval(getScript, ctx, pipe, keys[:1])
	for i := 1; i < len(keys); i++ {
		replies[i] = eval(uncheckedGetScript, ctx, pipe, keys[i:i+1])
	}
	_, _ = pipe.Exec(ctx) // each reply has its own error
	return replies
}
