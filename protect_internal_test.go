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

	"github.com/protect/protect/internal/queue"
)

var (
	quiet     = &audit{logger: slog.New(slog.DiscardHandler)}
	someLink  = Link{ID: "42"}
	pinStatus = Status{Link: someLink, Type: TypePIN, epoch: epoch{1}}
)

func newTestWaiting() *waiting { return newWaiting(time.Second, time.Second, 1) }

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
	written, err := (&records{new(resentStore), false, newTestWaiting(), quiet}).rewrite(t.Context(), someLink, byOwner, func(r *Record) ([]Event, error) {
		r.hint += "once"
		return nil, nil
	})
	require.NoError(t, err)
	assert.Equal(t, "once", written.hint)
}

// slowStore has no record.
type slowStore struct {
	Store
	takes time.Duration
}

func (s slowStore) Get(ctx context.Context, _ string) (Record, error) {
	return Record{}, cmp.Or(queue.Sleep(ctx, s.takes), ErrNotFound)
}

func TestRecordsLetAHealthyReadFinishWhenItsCallerLeaves(t *testing.T) {
	const leavesAfter = time.Millisecond
	for takes, want := range map[time.Duration]struct {
		after time.Duration
		err   error
	}{
		20 * time.Millisecond: {20 * time.Millisecond, nil},
		time.Hour:             {leavesAfter + readGrace, ErrUnavailable},
	} {
		synctest.Test(t, func(t *testing.T) {
			s := &records{slowStore{takes: takes}, false, newTestWaiting(), quiet}
			ctx, cancel := context.WithTimeout(t.Context(), leavesAfter)
			defer cancel()
			began := time.Now()
			_, err := s.load(ctx, someLink)
			assert.ErrorIs(t, err, want.err)
			assert.Equal(t, want.after, time.Since(began))

			_, err = s.load(ctx, someLink)
			assert.ErrorIs(t, err, context.DeadlineExceeded, "a caller who has left starts no read")
			assert.Equal(t, want.after, time.Since(began))
		})
	}
}

func TestGuessLimitsCountOnlyFailures(t *testing.T) {
	limits, err := newGuessLimits(NewMemoryLimiter(0), Limits{Client: Rule{Failures: 1}}, newTestWaiting(), quiet)
	require.NoError(t, err)
	for _, failed := range []bool{false, true} {
		guess := limits.newGuess(&comparison{status: pinStatus, compared: failed}, Client{})
		require.NoError(t, guess.reserve(t.Context()))
		require.NoError(t, guess.settle(t.Context()))
		guess.release(t.Context())
	}
	err = limits.newGuess(&comparison{status: pinStatus}, Client{}).reserve(t.Context())
	assert.ErrorAs(t, err, new(*LimitError))
}

func TestHashingComparesWhatItHashed(t *testing.T) {
	h, err := newHashing(&Config{Hasher: PBKDF2(1)}, newTestWaiting(), quiet)
	require.NoError(t, err)
	hash, err := h.hash(t.Context(), someLink, byOwner, "0042", "")
	require.NoError(t, err)
	record := Record{hash: &hash}
	record.setKind(TypePIN)
	for typed, want := range map[Secret]error{"0042": nil, "0043": ErrWrongSecret} {
		var c comparison
		require.NoError(t, c.prepare(someLink, &record, typed))
		assert.Equal(t, want, h.compare(t.Context(), byVisitor, &c))
		assert.True(t, c.compared)
	}
}

func TestPassesEndWithTheEpoch(t *testing.T) {
	p, err := newPasses(&Config{Keys: Keys{bytes.Repeat([]byte{1}, 32)}})
	require.NoError(t, err)
	cookie, err := p.issueCookie(&attemptResult{status: pinStatus}, false)
	require.NoError(t, err)
	revoked := pinStatus
	revoked.epoch = newEpoch()
	for status, want := range map[*Status]bool{&pinStatus: true, &revoked: false} {
		_, opens := p.verifyProof(status, Proof{Cookie: cookie.Value})
		assert.Equal(t, want, opens)
	}
}

func TestStatePrintsItsName(t *testing.T) {
	assert.Equal(t, "[locked unlocked unprotected State(7)]", fmt.Sprint([]State{Locked, Unlocked, Unprotected, 7}))
}

func TestWaitingAttemptsAreCappedOverAllLinks(t *testing.T) {
	w := newTestWaiting()
	var last queue.Slots
	var err error
	for i := range 32768 {
		last, err = w.enter(Link{ID: fmt.Sprint(i % 5)}, fmt.Sprint(i%7))
		require.NoError(t, err)
	}
	_, err = w.enter(someLink, "another subnet")
	assert.ErrorIs(t, err, ErrUnavailable)
	last.Release()
	_, err = w.enter(someLink, "another subnet")
	assert.NoError(t, err)
}
