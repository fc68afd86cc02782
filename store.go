package protect

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/protect/protect/internal/backend"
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

const maxWriteAttempts = 100

var (
	errNoWrite  = errors.New("protect: nothing to write") // an edit's way to leave the record as it is
	errLostRace = errors.New("other writes kept coming first")
)

// records is the part of a gate that reads and writes the [Store].
type records struct {
	store    Store
	required bool // Config.RequireRecord
	waiting  *waiting
	audit    *audit
}

// load returns the zero Record, which reads as a public link, if none is stored and
// none is required.
func (s *records) load(ctx context.Context, link Link) (Record, error) {
	record, err := s.fetch(ctx, link, byVisitor)
	if err == nil {
		err = s.require(ctx, link, &record)
	}
	return record, err
}

// require fails for a link without a record, if every link must have one.
func (s *records) require(ctx context.Context, link Link, record *Record) error {
	if record.revision == 0 && s.required {
		return s.audit.fault(ctx, link, ErrNoRecord)
	}
	return nil
}

// fetch returns the zero Record only if the store has said that there is none.
func (s *records) fetch(ctx context.Context, link Link, by caller) (record Record, err error) {
	if err := checkLinkID(link.ID); err != nil {
		return Record{}, err
	}
	if _, local := s.store.(backend.NeverBlocks); local {
		record, err = s.store.Get(ctx, link.ID)
	} else if err = ctx.Err(); err == nil {
		record, err = s.pacedGet(ctx, link.ID, by)
	}
	switch {
	case err == nil && record.revision != 0:
		return record, nil
	case err == nil:
		err = errors.New("the store returned neither a record nor ErrNotFound")
	case err == ErrNotFound || errors.Is(err, ErrNotFound): //nolint:errorlint // the first test is the fast path of every public link
		return Record{}, nil
	}
	return Record{}, s.audit.fault(ctx, link, unavailable("reading the record", err))
}

func (s *records) pacedGet(caller context.Context, linkID string, by caller) (record Record, err error) {
	err = s.waiting.reads.Do(caller, linkID, by == byOwner, func(ctx context.Context) (err error) {
		record, err = s.store.Get(ctx, linkID)
		if err != nil && ctx.Err() != nil && (caller.Err() != nil || errors.Is(err, ErrNotFound)) {
			return cmp.Or(caller.Err(), ctx.Err()) // a query that was cut short returns no row either
		}
		return err
	})
	return record, err
}

// rewrite applies edit to the current record, starting again whenever another
// write gets in between, so that no write restores what it did not see.
func (s *records) rewrite(ctx context.Context, link Link, by caller, edit func(*Record) error) (Record, error) {
	var tried int64
	swap := func(lostRaces int) (Record, error) {
		done, err := s.waiting.toWrite(ctx, link, by, lostRaces)
		if err != nil {
			return Record{}, err
		}
		defer done()
		record, err := s.fetch(ctx, link, by)
		previous := record.revision
		if err != nil || lostRaces > 0 && previous == tried { // a client that resent the write was told of a conflict with itself
			return record, err
		}
		if err := edit(&record); err != nil {
			return record, err
		}
		record.revision, record.claims = newRevision(), record.claims.Live(record.invites.IDs(), time.Now().UnixMilli())
		tried = record.revision
		return record, s.write(ctx, link, "writing the record", func(ctx context.Context) error {
			if err := s.store.Put(ctx, link.ID, record, previous); !errors.Is(err, ErrConflict) {
				return err
			}
			return errLostRace
		})
	}
	for lostRaces := range maxWriteAttempts {
		if record, err := swap(lostRaces); !errors.Is(err, errLostRace) {
			return record, err
		}
	}
	return Record{}, s.audit.fault(ctx, link, unavailable("writing the record", errLostRace))
}

// write gives a call to the store its deadline.
func (s *records) write(ctx context.Context, link Link, step string, call func(context.Context) error) error {
	bounded, cancel := context.WithTimeout(ctx, s.waiting.reads.Timeout)
	defer cancel()
	err := call(bounded)
	if err == nil || errors.Is(err, errLostRace) {
		return err
	}
	return s.audit.fault(ctx, link, unavailable(step, err))
}
