package protecttest

import (
	"context"
	"crypto/rand"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/invites"
	"github.com/protect/protect/store"
)

// StoreSuite checks a [protect.Store] against its contract. It uses random link
// IDs and deletes their records, so the store need not be empty.
//
// [protect.ErrConflict] promises that the Put changed nothing. The suite checks that
// for a stale revision, but cannot make your client resend a command after a lost
// response. If it does that, have Put recognise its own write, or return another error.
type StoreSuite struct {
	// Store is the store under test.
	Store protect.Store
	// AddLink, if set, is called with each link ID before it is used, for a store
	// that keeps the record in the link's own row.
	AddLink func(t *testing.T, linkID string)
}

// Run runs each check as a subtest.
func (s StoreSuite) Run(t *testing.T) {
	t.Run("a missing record is ErrNotFound", s.missing)
	t.Run("a record comes back whole", s.roundTrip)
	t.Run("the largest record is kept whole or refused", s.largest)
	t.Run("a put needs the current revision", s.compareAndSwap)
	t.Run("a revision is dead after a delete", s.deleteAndPut)
	t.Run("IDs compare exactly", s.exactIDs)
	t.Run("one of many racing puts wins", s.racingPuts)
}

func (s StoreSuite) link(t *testing.T, id string) string {
	if s.AddLink != nil {
		s.AddLink(t, id)
	}
	t.Cleanup(func() { assert.NoError(t, s.Store.Delete(context.WithoutCancel(t.Context()), id)) })
	return id
}

func newRecord(t *testing.T) protect.Record { return recordWithInvites(t, 0) }

// recordWithInvites has a gate write one, with the largest hint and names there can be.
func recordWithInvites(t *testing.T, count int) protect.Record {
	scratch, link := store.NewMemory(), protect.Link{ID: "sample"}
	gate := NewGate(t, protect.Config{Store: scratch})
	require.NoError(t, gate.Protect(t.Context(), link, protect.Protection{
		Password: "sample", Hint: strings.Repeat("🔥", 200), Classification: protect.ClassNSFW, SelfManaged: true,
	}))
	for range count {
		_, err := gate.CreateInvite(t.Context(), link, protect.Invite{Name: strings.Repeat("🔥", 100)})
		require.NoError(t, err)
	}
	record, err := scratch.Get(t.Context(), link.ID)
	require.NoError(t, err)
	return record
}

func (s StoreSuite) requireHolds(t *testing.T, id string, want protect.Record) {
	t.Helper()
	got, err := s.Store.Get(t.Context(), id)
	require.NoError(t, err, "ID %q", id)
	wantBytes, err := want.MarshalBinary()
	require.NoError(t, err)
	gotBytes, err := got.MarshalBinary()
	require.NoError(t, err)
	require.Equal(t, wantBytes, gotBytes, "ID %q", id)
}

func (s StoreSuite) requireEmpty(t *testing.T, id string) {
	t.Helper()
	_, err := s.Store.Get(t.Context(), id)
	require.ErrorIs(t, err, protect.ErrNotFound, "ID %q", id)
}

func (s StoreSuite) missing(t *testing.T) {
	for _, id := range []string{s.link(t, rand.Text()), rand.Text()} {
		s.requireEmpty(t, id)
		require.NoError(t, s.Store.Delete(t.Context(), id))
	}
}

func (s StoreSuite) roundTrip(t *testing.T) {
	id, record := s.link(t, rand.Text()), newRecord(t)
	require.NoError(t, s.Store.Put(t.Context(), id, record, 0))
	s.requireHolds(t, id, record)
}

// largest lets a store refuse, as a host that makes no invites needs no room for them.
func (s StoreSuite) largest(t *testing.T) {
	id, small, large := s.link(t, rand.Text()), newRecord(t), recordWithInvites(t, invites.Max)
	require.NoError(t, s.Store.Put(t.Context(), id, small, 0))
	if err := s.Store.Put(t.Context(), id, large, small.Revision()); err != nil {
		t.Logf("the store needs 56 KB a record to hold %d invites: %v", invites.Max, err)
		s.requireHolds(t, id, small)
		return
	}
	s.requireHolds(t, id, large)
}

func (s StoreSuite) compareAndSwap(t *testing.T) {
	ctx, id := t.Context(), s.link(t, rand.Text())
	first, second, third := newRecord(t), newRecord(t), newRecord(t)
	require.ErrorIs(t, s.Store.Put(ctx, id, first, second.Revision()), protect.ErrConflict, "nothing to replace")
	s.requireEmpty(t, id)

	require.NoError(t, s.Store.Put(ctx, id, first, 0))
	require.ErrorIs(t, s.Store.Put(ctx, id, second, 0), protect.ErrConflict, "a record exists")
	require.ErrorIs(t, s.Store.Put(ctx, id, second, first.Revision()^1), protect.ErrConflict, "all 63 bits count")
	s.requireHolds(t, id, first)

	require.NoError(t, s.Store.Put(ctx, id, second, first.Revision()))
	require.ErrorIs(t, s.Store.Put(ctx, id, third, first.Revision()), protect.ErrConflict, "a stale revision")
	s.requireHolds(t, id, second)
}

func (s StoreSuite) deleteAndPut(t *testing.T) {
	ctx, id := t.Context(), s.link(t, rand.Text())
	first, second, late := newRecord(t), newRecord(t), newRecord(t)
	require.NoError(t, s.Store.Put(ctx, id, first, 0))
	require.NoError(t, s.Store.Delete(ctx, id))
	require.ErrorIs(t, s.Store.Put(ctx, id, late, first.Revision()), protect.ErrConflict)
	s.requireEmpty(t, id)

	require.NoError(t, s.Store.Put(ctx, id, second, 0))
	require.ErrorIs(t, s.Store.Put(ctx, id, late, first.Revision()), protect.ErrConflict)
	s.requireHolds(t, id, second)
}

func (s StoreSuite) exactIDs(t *testing.T) {
	base := rand.Text()
	long := strings.Repeat("x", 254-len(base))
	records := map[string]protect.Record{}
	for _, tail := range []string{
		"a", "A", "a ", "\u00e1", "a\u0301", "ss", "ß", "🔥", "💧", "%", "_", "*",
		"'\"\\?", "'", "''", "\\", "\\\\", "{a}", "1", "01", long + "1", long + "2",
	} {
		id := s.link(t, base+tail)
		s.requireEmpty(t, id)
		records[id] = newRecord(t)
		require.NoError(t, s.Store.Put(t.Context(), id, records[id], 0), "ID %q", id)
	}
	for _, id := range []string{base + "a", base + "%", base + "*"} {
		require.NoError(t, s.Store.Delete(t.Context(), id))
		delete(records, id)
	}
	for id, record := range records {
		s.requireHolds(t, id, record)
	}
}

func (s StoreSuite) racingPuts(t *testing.T) {
	id := s.link(t, rand.Text())
	var previous int64
	for range 4 {
		var wins atomic.Int32
		var winner atomic.Pointer[protect.Record]
		var writers sync.WaitGroup
		start := make(chan struct{})
		for range 16 {
			record := newRecord(t)
			writers.Go(func() {
				<-start
				if err := s.Store.Put(t.Context(), id, record, previous); !errors.Is(err, protect.ErrConflict) && assert.NoError(t, err) {
					wins.Add(1)
					winner.Store(&record)
				}
			})
		}
		close(start)
		writers.Wait()
		require.EqualValues(t, 1, wins.Load())
		s.requireHolds(t, id, *winner.Load())
		previous = winner.Load().Revision()
	}
}
