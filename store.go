package protect

import (
	"context"
)

// Store keeps at most one [Record] per link ID. IDs compare byte for byte. It
// must be safe for concurrent use, give up when the context ends, and show each
// write to the next Get on every replica. A record with invites takes up to 56 KB.
// protecttest.StoreSuite checks one.
type Store interface {
	// Get returns the record, or [ErrNotFound] if there is none. That makes the
	// link public, so every other trouble must be a different error.
	Get(ctx context.Context, linkID string) (Record, error)

	// Put atomically writes record if the stored record's revision is previous,
	// or if previous is 0 and none is stored. Otherwise it changes nothing and
	// returns [ErrConflict].
	Put(ctx context.Context, linkID string, record Record, previous int64) error

	// Delete removes the record. It is no error if there is none.
	Delete(ctx context.Context, linkID string) error
}
