package protect

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/protect/protect/internal/batch"
	"github.com/protect/protect/internal/inprocess"
	"github.com/protect/protect/internal/pace"
)

const (
	maxWriteAttempts = 100
	// leavingGrace is how long a read goes on for a caller who has left. Drivers end
	// a query by closing its connection, so visitors who hang up would drain the pool.
	leavingGrace = 100 * time.Millisecond
)

var errNoWrite = errors.New("protect: nothing to write")

// records is the part of a gate that reads and writes the [Store].
type records struct {
	store    Store
	local    bool // it cannot hang, so calls need no deadline
	required bool
	timeout  time.Duration
	reads    *pace.Pacer // nil if the store cannot be crowded
	audit    *audit
}

func newRecords(store Store, required bool, timeout time.Duration, queue queueTimeout, audit *audit) *records {
	s := &records{store: store, required: required, timeout: timeout, audit: audit}
	_, s.local = store.(inprocess.Marked)
	if _, shares := store.(batch.Marked); !s.local && !shares {
		s.reads = pace.New(pace.Cautious, 0, timeout, time.Duration(queue))
	}
	return s
}

// fetch returns the zero Record, which reads as a public link, if none is stored.
func (s *records) fetch(ctx context.Context, link Link) (Record, error) {
	if err := checkLinkID(link.ID); err != nil {
		return Record{}, err
	}
	var record Record
	var err error
	if s.local {
		record, err = s.store.Get(ctx, link.ID)
	} else {
		record, err = s.getWithDeadline(ctx, link.ID)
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

func (s *records) getWithDeadline(ctx context.Context, linkID string) (Record, error) {
	if s.reads == nil {
		return s.getWithGrace(ctx, linkID)
	}
	var record Record
	err := s.reads.Do(ctx, pace.Call{Key: linkID}, func(ctx context.Context) (err error) {
		record, err = s.get(ctx, linkID)
		return err
	})
	return record, err
}

func (s *records) getWithGrace(caller context.Context, linkID string) (Record, error) {
	if err := caller.Err(); err != nil {
		return Record{}, err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(caller), s.timeout)
	defer cancel()
	stop := context.AfterFunc(caller, func() { time.AfterFunc(leavingGrace, cancel) })
	defer stop()
	record, err := s.get(ctx, linkID)
	if err != nil && ctx.Err() != nil {
		err = cmp.Or(caller.Err(), err)
	}
	return record, err
}

func (s *records) get(ctx context.Context, linkID string) (Record, error) {
	record, err := s.store.Get(ctx, linkID)
	if err != nil && ctx.Err() != nil && errors.Is(err, ErrNotFound) {
		err = ctx.Err() // a query that was cut short returns no row either
	}
	return record, err
}

// load is fetch for callers that would take a lost record for a public link.
func (s *records) load(ctx context.Context, link Link) (Record, error) {
	record, err := s.fetch(ctx, link)
	if err == nil {
		err = s.refuseLost(ctx, link, &record)
	}
	return record, err
}

// refuseLost fails for a link without a record, if every link must have one.
func (s *records) refuseLost(ctx context.Context, link Link, record *Record) error {
	if record.revision == 0 && s.required {
		return s.audit.fault(ctx, link, ErrNoRecord)
	}
	return nil
}

// rewrite applies edit to the current record, starting again whenever another
// write gets in between, so that no write restores what it did not see.
func (s *records) rewrite(ctx context.Context, link Link, edit func(*Record) error) (Record, error) {
	var tried int64
	for attempt := range maxWriteAttempts {
		record, err := s.fetch(ctx, link)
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
		err = s.put(ctx, link.ID, record, previous)
		if err == nil {
			return record, nil
		}
		if errors.Is(err, ErrConflict) {
			err = pause(ctx, time.Duration(randomUint64()%uint64(attempt+1))*time.Millisecond)
		}
		if err != nil {
			return Record{}, s.audit.fault(ctx, link, unavailable("writing the record", err))
		}
	}
	return Record{}, s.audit.fault(ctx, link, unavailable("writing the record", ErrConflict))
}

func (s *records) put(ctx context.Context, linkID string, record Record, previous int64) error {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	return s.store.Put(ctx, linkID, record, previous)
}

func (s *records) delete(ctx context.Context, link Link) error {
	if err := checkLinkID(link.ID); err != nil {
		return err
	}
	bounded, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	if err := s.store.Delete(bounded, link.ID); err != nil {
		return s.audit.fault(ctx, link, unavailable("deleting the record", err))
	}
	return nil
}
