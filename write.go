package protect

import (
	"context"
	"errors"
	"time"

	"github.com/protect/protect/internal/backend"
	"github.com/protect/protect/internal/queue"
)

// maxWriteTries bounds the races that one change may lose. With fewer, owners' scripts that
// write one link in parallel would fail. With more, a store that always reports a conflict would
// keep a request for longer than the few seconds that the pauses between these add up to.
const maxWriteTries = 100

var (
	// errNoWrite is how an edit leaves the record as it is.
	errNoWrite = errors.New("protect: nothing to write")
	// errLostRace means that another write came between this one's read and its Put.
	errLostRace = errors.New("other writes kept coming first")
)

// recordEdit changes a record in place, and returns the events that say what it changed. If it returns
// an error, nothing is written. It is called again, with the newer record, after each lost race.
type recordEdit func(*Record) ([]Event, error)

// rewrite reads a record, edits it, writes it back and audits that. If another write gets in between,
// it starts again, so no write undoes a change that it has not seen. It returns the record as written,
// or as read if the edit found nothing to write.
func (s *records) rewrite(ctx context.Context, link Link, by queue.Priority, edit recordEdit) (Record, error) {
	w := recordWrite{records: s, link: link, by: by, edit: edit}
	for ; w.lostRaces < maxWriteTries; w.lostRaces++ {
		record, err := w.try(ctx)
		if !errors.Is(err, errLostRace) {
			s.audit.report(ctx, &w.change, err)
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
	change       sentChange
	lastRevision int64 // the one that the last try sent to the store
}

// sentChange is what a write will have changed, if it is made.
type sentChange struct {
	link   Link
	events []Event
	// at is after the read that the change is based on, and before its write. So the times of a link's
	// changes are in the order in which they were made, however late each response comes.
	at time.Time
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
	// A third party's store may send a write twice, and report the second as a conflict. If the stored
	// revision is ours, that is what happened, and the edit must not be made again.
	if w.lostRaces > 0 && record.revision == w.lastRevision {
		return record, nil
	}

	edited := record
	events, err := w.edit(&edited)
	w.change = sentChange{link: w.link, events: events, at: time.Now()}
	if errors.Is(err, errNoWrite) {
		return record, nil
	}
	if err != nil {
		return Record{}, err
	}
	edited.claims = edited.claims.WithoutEnded(time.Now().UnixMilli())
	edited.revision = newRevision()
	w.lastRevision = edited.revision
	if err := w.put(ctx, w.link, edited, record.revision); err != nil {
		return Record{}, err
	}
	return edited, nil
}

func (s *records) put(ctx context.Context, link Link, record Record, previous int64) error {
	return s.send(ctx, link, record.revision, func(ctx context.Context) error {
		err := s.store.Put(ctx, link.ID, record, previous)
		if errors.Is(err, ErrConflict) {
			return errLostRace
		}
		return err
	})
}

// delete removes a record and audits that.
func (s *records) delete(ctx context.Context, link Link) error {
	change := sentChange{link: link, events: []Event{{Outcome: OutcomeDeleted}}, at: time.Now()}
	const noRecord = 0
	err := s.send(ctx, link, noRecord, func(ctx context.Context) error { return s.store.Delete(ctx, link.ID) })
	s.audit.report(ctx, &change, err)
	return err
}

// send makes the call that changes the store, which is to leave the record at that revision. It has
// three outcomes: nil if the write was made, [ErrOutcomeUnknown] if it may have been, and any other
// error if it was not.
func (s *records) send(caller context.Context, link Link, revision int64, write func(context.Context) error) error {
	if err := caller.Err(); err != nil {
		return unavailable("writing the record", err)
	}
	// From here on, a caller who leaves would only keep us from learning the outcome.
	ctx := context.WithoutCancel(caller)
	call, cancel := context.WithTimeout(ctx, s.waiting.backendTimeout)
	defer cancel()
	err := backend.Catch(func() error { return write(call) })
	if err == nil || errors.Is(err, errLostRace) {
		return err
	}

	// Only the response may have been lost. Any other revision proves nothing: the write may have been
	// overwritten already, or may still be on its way.
	if s.hasRevision(ctx, link, revision) {
		s.audit.log().InfoContext(ctx, "protect: the store reported a fault for a write that it had made",
			"link_id", link.ID, "error", err)
		return nil
	}
	return s.audit.fault(ctx, link, outcomeUnknown("writing the record", err))
}

func (s *records) hasRevision(ctx context.Context, link Link, revision int64) bool {
	var stored Record
	err := backend.Catch(func() (err error) {
		stored, err = s.getInTurn(ctx, link.ID, queue.Urgent)
		return err
	})
	return err == nil && stored.revision == revision
}

// report audits a change as it fell: as made, as unknown, or not at all.
func (a *audit) report(ctx context.Context, change *sentChange, err error) {
	isUnknown := errors.Is(err, ErrOutcomeUnknown)
	if err != nil && !isUnknown {
		return
	}
	for _, e := range change.events {
		e.Link, e.Time = change.link, change.at
		if isUnknown {
			e.Outcome, e.Intended = OutcomeUnknown, e.Outcome
		}
		a.emit(ctx, e)
	}
}
