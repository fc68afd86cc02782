package redisstore

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/protect/protect"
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
func (s *Store) Get(ctx context.Context, linkID string) (record protect.Record, err error) {
	key := s.recordKey(linkID)
	batchKey := key // one slow node must not hold up the keys of another
	if s.router.single != nil {
		batchKey = ""
	}
	found, err := s.reads.Do(ctx, batchKey, lookUp{key: key})
	if err = cmp.Or(err, found.err); err != nil {
		return record, err
	}
	if found.reply == "absent" {
		return record, protect.ErrNotFound
	}
	data, ok := strings.CutPrefix(found.reply, "found:")
	if !ok {
		return record, errors.New("redisstore: the reply to a read is not the script's")
	}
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
	return await(ctx, func() ([]*redis.Cmd, error) {
		replies := s.pipeline(ctx, keys, (*redis.Script).EvalSha)
		for _, reply := range replies {
			if redis.HasErrorPrefix(reply.Err(), "NOSCRIPT") {
				replies = s.pipeline(ctx, keys, (*redis.Script).Eval)
				break
			}
		}
		// A damaged record fails only itself, and its script has passed the check.
		if err := replies[0].Err(); err != nil && !strings.Contains(err.Error(), "WRONGTYPE") {
			return nil, err
		}
		return replies, nil
	})
}

type evaluate = func(*redis.Script, context.Context, redis.Scripter, []string, ...any) *redis.Cmd

func (s *Store) pipeline(ctx context.Context, keys []string, eval evaluate) []*redis.Cmd {
	pipe, script, replies := s.router.single.Pipeline(), getScript, make([]*redis.Cmd, len(keys))
	for i := range keys {
		replies[i], script = eval(script, ctx, pipe, keys[i:i+1]), uncheckedGetScript
	}
	_, _ = pipe.Exec(ctx) // each reply has its own error
	return replies
}
