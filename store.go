package protect

import (
	"context"
	"errors"
	"time"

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
	// or if previous is 0 and none is stored. Otherwise it changes nothing and
	// returns [ErrConflict].
	Put(ctx context.Context, linkID string, record Record, previous int64) error

	// Delete removes the record. It is no error if there is none.
	Delete(ctx context.Context, linkID string) error
}

// maxWriteTries bounds the races that one change may lose. With fewer, owners' scripts that
// write one link in parallel would fail. With more, a store that always reports a conflict would
// keep a request for longer than the few seconds that the pauses between these add up to.
const maxWriteTries = 100

var (
	// errNoWrite is how an edit leaves the record as it is.
	errNoWrite = errors.New("protect: nothing to write")
	// errLostRace means that another write came between this one's read and its Put.
	errLostRace = errors.New("other writes kept coming first")

	errEmptyResult = errors.New("the store returned neither a record nor ErrNotFound")
)

// records is the part of a gate that reads and writes the [Store].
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

// recordEdit changes a record in place. If it returns an error, nothing is written. It is called
// again, with the newer record, after each lost race.
type recordEdit func(*Record) error

// rewrite reads a record, edits it and writes it back. If another write gets in between, it starts
// again, so no write undoes a change that it has not seen. It returns the record as written.
func (s *records) rewrite(ctx context.Context, link Link, by queue.Priority, edit recordEdit) (Record, error) {
	w := recordWrite{records: s, link: link, by: by, edit: edit}
	for ; w.lostRaces < maxWriteTries; w.lostRaces++ {
		record, err := w.try(ctx)
		if !errors.Is(err, errLostRace) {
			return record, err
		}
	}
	return Record{}, s.audit.fault(ctx, link, unavailable("writing the record", errLostRace))
}

// recordWrite is one call of rewrite.
type recordWrite struct {
	*records
	link Link
	by   queue.Priority
	edit recordEdit

	lostRaces    int
	lastRevision int64 // the one that the last try sent to the store
}

// try is one compare-and-swap.
func (w *recordWrite) try(ctx context.Context) (_ Record, err error) {
	end, err := w.waiting.toWrite(ctx, w.link, w.by, w.lostRaces)
	if err != nil {
		return Record{}, err
	}
	defer func() { end(err) }()

	record, err := w.fetch(ctx, w.link, w.by)
	if err != nil {
		return Record{}, err
	}
	// A store's client may send a write twice, and report the second as a conflict. If the stored
	// revision is ours, that is what happened, and the edit must not be made again.
	if w.lostRaces > 0 && record.revision == w.lastRevision {
		return record, nil
	}

	previous := record.revision
	if err := w.edit(&record); err != nil {
		return Record{}, err
	}
	record.claims = record.claims.WithoutEnded(time.Now().UnixMilli())
	record.revision = newRevision()
	w.lastRevision = record.revision
	if err := w.put(ctx, w.link, record, previous); err != nil {
		return Record{}, err
	}
	return record, nil
}

func (s *records) put(ctx context.Context, link Link, record Record, previous int64) error {
	call, cancel := context.WithTimeout(ctx, s.waiting.backendTimeout)
	defer cancel()
	err := s.store.Put(call, link.ID, record, previous)
	if errors.Is(err, ErrConflict) {
		return errLostRace
	}
	if err != nil {
		return s.audit.fault(ctx, link, unavailable("writing the record", err))
	}
	return nil
}

func (s *records) delete(ctx context.Context, link Link) error {
	call, cancel := context.WithTimeout(ctx, s.waiting.backendTimeout)
	defer cancel()
	if err := s.store.Delete(call, link.ID); err != nil {
		return s.audit.fault(ctx, link, unavailable("deleting the record", err))
	}
	return nil
}
