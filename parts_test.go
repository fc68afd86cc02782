package protect

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect/internal/batch"
)

var (
	quiet     = &audit{logger: slog.New(slog.DiscardHandler)}
	someLink  = Link{ID: "42"}
	pinStatus = Status{Link: someLink, Type: TypePIN, epoch: epoch{1}}
)

// resentStore applies a write and then reports a conflict, as a client that sent it twice would.
type resentStore struct {
	Store
	record Record
}

func (s *resentStore) Get(context.Context, string) (Record, error) {
	if s.record.revision == 0 {
		return Record{}, ErrNotFound
	}
	return s.record, nil
}

func (s *resentStore) Put(_ context.Context, _ string, record Record, _ int64) error {
	s.record = record
	return ErrConflict
}

func TestRecordsApplyAResentEditOnce(t *testing.T) {
	written, err := newRecords(new(resentStore), false, time.Second, queueTimeout(time.Second), quiet).rewrite(t.Context(), someLink, func(r *Record) error {
		r.hint += "once"
		return nil
	})
	require.NoError(t, err)
	assert.Equal(t, "once", written.hint)
}

// slowStore shares trips, and has no record.
type slowStore struct {
	Store
	batch.Mark
	takes time.Duration
}

func (s slowStore) Get(ctx context.Context, _ string) (Record, error) {
	return Record{}, cmp.Or(pause(ctx, s.takes), ErrNotFound)
}

func TestRecordsLetAHealthyReadFinishWhenItsCallerLeaves(t *testing.T) {
	const leavesAfter = time.Millisecond
	for takes, want := range map[time.Duration]struct {
		after time.Duration
		err   error
	}{
		20 * time.Millisecond: {20 * time.Millisecond, nil},
		time.Hour:             {leavesAfter + leavingGrace, ErrUnavailable},
	} {
		synctest.Test(t, func(t *testing.T) {
			s := newRecords(slowStore{takes: takes}, false, time.Second, queueTimeout(time.Second), quiet)
			ctx, cancel := context.WithTimeout(t.Context(), leavesAfter)
			defer cancel()
			began := time.Now()
			_, err := s.fetch(ctx, someLink)
			assert.ErrorIs(t, err, want.err)
			assert.Equal(t, want.after, time.Since(began))

			_, err = s.fetch(ctx, someLink)
			assert.ErrorIs(t, err, context.DeadlineExceeded, "a caller who has left starts no read")
			assert.Equal(t, want.after, time.Since(began))
		})
	}
}

func TestAdmissionCountsOnlyFailures(t *testing.T) {
	a, err := newAdmission(NewMemoryLimiter(0), Limits{Client: Rule{Failures: 1}}, time.Second, queueTimeout(time.Second), quiet)
	require.NoError(t, err)
	for _, failed := range []bool{false, true} {
		held, err := a.reserve(t.Context(), &pinStatus, Client{})
		require.NoError(t, err)
		require.NoError(t, a.settle(t.Context(), someLink, held, failed))
	}
	_, err = a.reserve(t.Context(), &pinStatus, Client{})
	assert.ErrorAs(t, err, new(*LimitError))
}

func TestHashingComparesWhatItHashed(t *testing.T) {
	h, err := newHashing(PBKDF2(1), 1, false, quiet)
	require.NoError(t, err)
	hash, err := h.hash(t.Context(), someLink, "0042", "")
	require.NoError(t, err)
	for typed, want := range map[Secret]error{"0042": nil, "0043": ErrWrongSecret} {
		c := comparison{record: Record{hash: &hash}, status: pinStatus}
		require.NoError(t, c.prepare(typed))
		assert.Equal(t, want, h.compare(t.Context(), &c))
		assert.True(t, c.compared)
	}
}

func TestPassesEndWithTheEpoch(t *testing.T) {
	p, err := newPasses(Keys{bytes.Repeat([]byte{1}, 32)}, 0, 0, false)
	require.NoError(t, err)
	cookie, err := p.issueUnlock(&entrant{status: pinStatus}, false)
	require.NoError(t, err)
	revoked := pinStatus
	revoked.epoch = newEpoch()
	for status, want := range map[*Status]bool{&pinStatus: true, &revoked: false} {
		_, opens := p.open(status, Proof{Cookie: cookie.Value})
		assert.Equal(t, want, opens)
	}
}

func TestStatePrintsItsName(t *testing.T) {
	assert.Equal(t, "[locked unlocked unprotected State(7)]", fmt.Sprint([]State{Locked, Unlocked, Unprotected, 7}))
}

func TestWaitingAttemptsAreCappedOverAllLinks(t *testing.T) {
	a, err := newAdmission(NewMemoryLimiter(0), Limits{}, time.Second, queueTimeout(time.Second), quiet)
	require.NoError(t, err)
	for i := range 32768 {
		require.NoError(t, a.enter(Link{ID: fmt.Sprint(i % 5)}))
	}
	assert.ErrorIs(t, a.enter(someLink), ErrUnavailable)
	a.leave(Link{ID: "0"})
	assert.NoError(t, a.enter(someLink))
}
