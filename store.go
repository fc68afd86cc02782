package protect

import (
	"context"
	"errors"

	"github.com/protect/protect/internal/backend"
	"github.com/protect/protect/internal/queue"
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
	// or if previous is 0 and none is stored. Otherwise it returns
	// [ErrConflict], which promises that this call changed nothing: the gate then
	// makes the change anew. So a store whose client resends a command must
	// recognise its own write, or return another error. After any other error
	// the gate reads the record, to learn whether the write was made.
	Put(ctx context.Context, linkID string, record Record, previous int64) error

	// Delete removes the record. It is no error if there is none.
	Delete(ctx context.Context, linkID string) error
}

var errEmptyResult = errors.New("the store returned neither a record nor ErrNotFound")

// records is the part of a gate that reads the [Store] and, in write.go, writes it.
//
// Here the zero Record stands for "the store has none", and reads as a public link. So it is
// returned without an error only if the store has said so: see [records.get]. The one other way
// for a link to read as public without a record is a NULL that the host joined: see [Gate.DescribeRecord].
type records struct {
	store    Store
	required bool // Config.RequireRecord
	waiting  *waiting
	audit    *audit
}

// load reads a link's record. Under Config.RequireRecord, a missing one is an error.
func (s *records) load(ctx context.Context, link Link) (Record, error) {
	record, err := s.fetch(ctx, link, byVisitor)
	if err != nil {
		return Record{}, err
	}
	if err := s.require(ctx, link, &record); err != nil {
		return Record{}, err
	}
	return record, nil
}

// require fails for a link without a record, if every link must have one.
func (s *records) require(ctx context.Context, link Link, record *Record) error {
	if s.required && !record.exists() {
		return s.audit.fault(ctx, link, ErrNoRecord)
	}
	return nil
}

// fetch reads a link's record, whether or not one is required.
func (s *records) fetch(ctx context.Context, link Link, by queue.Priority) (Record, error) {
	if err := checkLinkID(link.ID); err != nil {
		return Record{}, err
	}
	record, err := s.getInTurn(ctx, link.ID, by)
	if err != nil {
		return Record{}, s.audit.fault(ctx, link, unavailable("reading the record", err))
	}
	return record, nil
}

// getInTurn waits behind the link's other reads, and gives the store a deadline.
func (s *records) getInTurn(caller context.Context, linkID string, by queue.Priority) (Record, error) {
	// The memory store cannot hang, so its reads are spared the cost of a queue and a timer.
	if _, inProcess := s.store.(backend.NeverBlocks); inProcess {
		return s.get(context.Background(), linkID)
	}
	if err := caller.Err(); err != nil {
		return Record{}, err
	}

	var record Record
	err := s.waiting.reads.Do(caller, linkID, by, func(ctx context.Context) (err error) {
		record, err = s.get(ctx, linkID)
		if err != nil && ctx.Err() != nil && caller.Err() != nil {
			return caller.Err() // the read failed because its caller left, which is no fault of the store
		}
		return err
	})
	return record, err
}

// get is the gate's only call to Store.Get, and the only place where it takes [ErrNotFound] to
// mean that there is no record. Further out, an error may have come from a queue or a context.
func (s *records) get(ctx context.Context, linkID string) (Record, error) {
	record, err := s.store.Get(ctx, linkID)
	if errors.Is(err, ErrNotFound) {
		// A query that was cut short finds no row either.
		if err := ctx.Err(); err != nil {
			return Record{}, err
		}
		return Record{}, nil
	}
	if err != nil {
		return Record{}, err
	}
	if !record.exists() {
		return Record{}, errEmptyResult
	}
	return record, nil
}
