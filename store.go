package protect

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// Store keeps at most one [Record] per link ID. IDs compare byte for byte. It
// must be safe for concurrent use, give up when the context ends, and show each
// write to the next Get on every replica. protecttest.StoreSuite checks one.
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

const maxWriteAttempts = 100

var (
	errRecordRequired = fmt.Errorf("%w: the link has no record, and Config.RequireRecord is set", ErrUnavailable)
	errNoWrite        = errors.New("protect: nothing to write")
)

// fetch returns the zero Record, which reads as a public link, if none is stored.
func (g *Gate) fetch(ctx context.Context, link Link) (Record, error) {
	if err := checkLinkID(link.ID); err != nil {
		return Record{}, err
	}
	var record Record
	var err error
	if g.storeIsLocal {
		record, err = g.store.Get(ctx, link.ID)
	} else {
		record, err = g.getWithDeadline(ctx, link.ID)
	}
	switch {
	case err == nil && record.revision != 0:
		return record, nil
	case err == nil:
		err = errors.New("the store returned neither a record nor ErrNotFound")
	case err == ErrNotFound || errors.Is(err, ErrNotFound): //nolint:errorlint // the first test is the fast path of every public link
		return Record{}, nil
	}
	return Record{}, g.fault(ctx, link, unavailable("reading the record", err))
}

func (g *Gate) getWithDeadline(ctx context.Context, linkID string) (Record, error) {
	ctx, cancel := context.WithTimeout(ctx, g.timeout)
	defer cancel()
	record, err := g.store.Get(ctx, linkID)
	if err != nil && ctx.Err() != nil && errors.Is(err, ErrNotFound) {
		err = ctx.Err() // a query that was cut short returns no row either
	}
	return record, err
}

// load is fetch for callers that would take a lost record for a public link.
func (g *Gate) load(ctx context.Context, link Link) (Record, error) {
	record, err := g.fetch(ctx, link)
	if err == nil && record.revision == 0 && g.requireRecord {
		err = g.fault(ctx, link, errRecordRequired)
	}
	return record, err
}

// rewrite applies edit to the current record, starting again whenever another
// write gets in between, so that no write restores what it did not see.
func (g *Gate) rewrite(ctx context.Context, link Link, edit func(*Record) error) (Record, error) {
	var tried int64
	for attempt := range maxWriteAttempts {
		record, err := g.fetch(ctx, link)
		if err != nil {
			return Record{}, err
		}
		previous := record.revision
		if attempt > 0 && previous == tried {
			return record, nil // a client that resent the write was told of a conflict with itself
		}
		if err := edit(&record); err != nil {
			return record, err
		}
		record.revision = newRevision()
		tried = record.revision
		err = g.put(ctx, link.ID, record, previous)
		if err == nil {
			return record, nil
		}
		if errors.Is(err, ErrConflict) {
			err = pause(ctx, time.Duration(randomUint64()%uint64(attempt+1))*time.Millisecond)
		}
		if err != nil {
			return Record{}, g.fault(ctx, link, unavailable("writing the record", err))
		}
	}
	return Record{}, g.fault(ctx, link, unavailable("writing the record", ErrConflict))
}

func (g *Gate) put(ctx context.Context, linkID string, record Record, previous int64) error {
	ctx, cancel := context.WithTimeout(ctx, g.timeout)
	defer cancel()
	return g.store.Put(ctx, linkID, record, previous)
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
