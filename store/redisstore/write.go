package redisstore

import (
	"context"
	"crypto/rand"

	"github.com/protect/protect"
)

// go-redis sends a command again if its connection drops, though Redis may have run it. So each Put has a
// random ID, and the record's hash keeps those of its last 64 writes, by which a resend is recognised.
const writeIDLength = 12

var putScript = newScript(`
local recent = redis.call('HGET', KEYS[1], 'writes') or ''
if string.find(recent, ARGV[4], 1, true) then return 1 end
if (redis.call('HGET', KEYS[1], 'revision') or '0') ~= ARGV[1] then return 0 end
recent = string.sub(recent .. ARGV[4], -64 * #ARGV[4])
redis.call('HSET', KEYS[1], 'revision', ARGV[2], 'record', ARGV[3], 'writes', recent)
return 1`)

// Put implements [protect.Store].
func (s *Store) Put(ctx context.Context, linkID string, record protect.Record, previous int64) error {
	data, err := record.MarshalBinary()
	if err != nil {
		return err
	}
	keys := []string{s.recordKey(linkID)}
	writeID := rand.Text()[:writeIDLength]
	written, err := s.router.run(ctx, putScript, keys, previous, record.Revision(), untraced(data), writeID).Bool()
	if err != nil {
		return err
	}
	if !written {
		return protect.ErrConflict
	}
	return nil
}

// untraced is an argument that Redis gets in full, but that shows as "[redacted]" to a tracer that
// prints commands. A record holds a hash.
type untraced []byte

func (u untraced) MarshalBinary() ([]byte, error) { return u, nil }

func (untraced) String() string { return "[redacted]" }

var deleteScript = newScript(`return redis.call('DEL', KEYS[1])`)

// Delete implements [protect.Store].
func (s *Store) Delete(ctx context.Context, linkID string) error {
	_, err := s.router.run(ctx, deleteScript, []string{s.recordKey(linkID)}).Int64()
	return err
}
