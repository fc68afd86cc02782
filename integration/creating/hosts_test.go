package creating

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/manual"
)

func TestTheManualQuotesTheseRecipes(t *testing.T) {
	manual.AssertQuoted(t, "../../docs/creating.md", ". ../recipes")
}

func TestEveryHost(t *testing.T) {
	scenarios := map[string]func(*testing.T, *rig){
		"poller":            pollerGetsNoOpenRedirect,
		"taken code":        takenCodeKeepsItsPassword,
		"deleting":          deletingRemovesBoth,
		"reused code":       reusedCodeInheritsNothing,
		"one query":         visitMakesNoSecondQuery,
		"list":              listNeedsOneQuery,
		"lost record":       lostRecordIsRefusedWhenRequired,
		"cached rows":       cacheHoldsRowsAndNotRecords,
		"deleted mid-visit": linkDeletedBetweenTwoQueries,
	}
	eachDatabase(t, func(t *testing.T, d database) {
		for client, withGORM := range map[string]bool{"sql": false, "GORM": true} {
			for name, l := range map[string]layout{"number as ID": numberAsID, "code as ID": codeAsID, "own column": ownColumn} {
				t.Run(client+"/"+name, func(t *testing.T) {
					s := newRig(t, d, l, withGORM)
					for _, name := range slices.Sorted(maps.Keys(scenarios)) {
						t.Run(name, func(t *testing.T) { scenarios[name](t, s) })
					}
				})
			}
		}
	})
}

func pollerGetsNoOpenRedirect(t *testing.T, s *rig) {
	for i := range 15 {
		code := fmt.Sprint("polled", i)
		var created atomic.Bool
		var ready, pollers sync.WaitGroup
		for _, withRecord := range []bool{true, false} {
			poll := func() int {
				found, err := s.find(t.Context(), code)
				if err != nil {
					assert.ErrorIs(t, err, protect.ErrNotFound)
					return http.StatusNotFound
				}
				if !withRecord {
					found.record = protect.Record{}
				}
				return found.serve(s.guard, get(code))
			}
			ready.Add(1)
			pollers.Go(func() {
				status := poll()
				ready.Done()
				for last := false; status == http.StatusNotFound && !last; status = poll() {
					last = created.Load()
				}
				assert.Equal(t, http.StatusUnauthorized, status)
			})
		}
		ready.Wait()
		assert.NoError(t, s.create(t.Context(), code, destination, locked))
		created.Store(true)
		pollers.Wait()
	}
}

func takenCodeKeepsItsPassword(t *testing.T, s *rig) {
	cookie := s.unlocked(t, s.add(t, "taken", locked).link)
	for _, change := range []protect.Change{{Password: "usurper"}, public} {
		require.Error(t, s.create(t.Context(), "taken", destination, change))
	}
	assert.Equal(t, 401, s.visit(get("taken")))
	assert.Equal(t, 403, s.visit(withPassword("taken", "usurper")))
	assert.Equal(t, 302, s.visit(withPassword("taken", locked.Password)))
	assert.Equal(t, 302, s.visit(cookie()))
}

func deletingRemovesBoth(t *testing.T, s *rig) {
	link := s.add(t, "deleted", locked).link
	s.add(t, "neighbour", locked)
	require.NoError(t, s.remove(t.Context(), link))
	assert.Equal(t, 404, s.visit(get("deleted")))
	_, err := s.counted.Get(t.Context(), link.ID)
	assert.ErrorIs(t, err, protect.ErrNotFound)
	assert.Equal(t, 401, s.visit(get("neighbour")))
}

// In SQLite a table without AUTOINCREMENT reuses the number too.
func reusedCodeInheritsNothing(t *testing.T, s *rig) {
	for code, remove := range map[string]func(protect.Link){
		"reused":     func(link protect.Link) { require.NoError(t, s.remove(t.Context(), link)) },
		"left-there": func(link protect.Link) { s.exec(t, "DELETE FROM links WHERE code = ?", link.Code) },
	} {
		old := s.add(t, code, protect.Change{Password: locked.Password, Hint: new("old"), SelfManaged: new(true)}).link
		cookie := s.unlocked(t, old)
		invite, err := s.gate.CreateInvite(t.Context(), old, protect.Invite{Name: "Accounts"})
		require.NoError(t, err)
		for range 5 {
			require.Equal(t, 403, s.visit(withPassword(code, "wrong")))
		}
		require.Equal(t, 429, s.visit(withPassword(code, locked.Password)))
		require.Equal(t, 302, s.visit(cookie()))

		remove(old)
		link := s.add(t, code, locked).link // even the password is the same
		status, err := s.gate.Describe(t.Context(), link)
		require.NoError(t, err)
		assert.Empty(t, status.Hint)
		assert.False(t, status.SelfManaged || status.HasInvites)
		assert.Equal(t, 401, s.visit(cookie()))
		assert.Equal(t, 403, s.visit(withPassword(code, invite.Password)))
		assert.Equal(t, 403, s.visit(post(code+"?protect_access="+string(invite.Token), "protect_unlock=1")))
		assert.Equal(t, 302, s.visit(withPassword(code, locked.Password)))

		remove(link)
		s.add(t, code, public)
		assert.Equal(t, 302, s.visit(get(code)))
	}
}

func visitMakesNoSecondQuery(t *testing.T, s *rig) {
	s.add(t, "open", public)
	link := s.add(t, "shut", locked).link
	cookie := s.unlocked(t, link)
	s.counted.reads.Store(0)
	assert.Equal(t, 302, s.visit(get("open")))
	assert.Equal(t, 401, s.visit(get("shut")))
	assert.Equal(t, 302, s.visit(cookie()))
	w := httptest.NewRecorder()
	s.guard.ServeRecord(w, cookie(), link, s.read(t, "shut").record, http.RedirectHandler(destination, http.StatusFound))
	assert.Equal(t, 302, w.Code)
	assert.Zero(t, s.counted.reads.Load())

	assert.Equal(t, 401, row{link: link}.serve(s.guard, get("shut")), "a record that was never loaded")
	assert.EqualValues(t, 1, s.counted.reads.Load())

	require.NoError(t, s.gate.Protect(t.Context(), link, protect.Protection{Password: "another"}))
	assert.Equal(t, 401, s.visit(cookie()))
}

func listNeedsOneQuery(t *testing.T, s *rig) {
	changes := []protect.Change{locked, {PIN: "0042"}, public}
	types := []protect.Type{protect.TypePassword, protect.TypePIN, protect.TypeNone}
	for i := range 100 {
		require.NoError(t, s.create(t.Context(), fmt.Sprint("listed", i), destination, changes[i%3]))
	}
	s.counted.reads.Store(0)
	all, err := s.list(t.Context(), "listed%")
	require.NoError(t, err)
	require.Len(t, all, 100)
	for i, found := range all {
		status, err := s.gate.DescribeRecord(t.Context(), found.link, found.record)
		require.NoError(t, err)
		assert.Equal(t, types[i%3], status.Type)
	}
	assert.Zero(t, s.counted.reads.Load())
}

func lostRecordIsRefusedWhenRequired(t *testing.T, s *rig) {
	assert.Equal(t, 302, s.add(t, "declared", public).serve(s.strict, get("declared")))
	require.NoError(t, s.gate.Delete(t.Context(), s.add(t, "lost", locked).link))
	lost := s.read(t, "lost")
	assert.Equal(t, 503, lost.serve(s.strict, get("lost")))
	assert.Equal(t, 302, lost.serve(s.guard, get("lost")))

	damage := "UPDATE protect_records SET record = ? WHERE link_id = ?"
	if s.ownColumn {
		damage = "UPDATE links SET protection = ? WHERE id = ?"
	}
	for i, data := range [][]byte{{}, {1, 0, 0}} {
		link := s.add(t, fmt.Sprint("damaged", i), locked).link
		s.exec(t, damage, data, link.ID)
		assert.Equal(t, 503, s.visit(get(link.Code)), "% x", data)
	}
}

func cacheHoldsRowsAndNotRecords(t *testing.T, s *rig) {
	stale := s.add(t, "cached", locked)
	cookie, withoutRecord := s.unlocked(t, stale.link), row{link: stale.link, url: stale.url}
	require.Equal(t, 302, withoutRecord.serve(s.strict, withPassword("cached", locked.Password)))
	require.NoError(t, s.gate.Protect(t.Context(), stale.link, protect.Protection{Password: "another"}))
	assert.Equal(t, 401, withoutRecord.serve(s.guard, cookie()))

	assert.Equal(t, 302, stale.serve(s.guard, cookie()), "the fault of a cached record")
	assert.Equal(t, 403, stale.serve(s.guard, withPassword("cached", locked.Password)), "attempts read afresh")
	assert.Equal(t, 503, stale.serve(s.guard, withPassword("cached", "another")), "and open only the record that was given")
}

// A cache does the same as two queries, for longer.
func linkDeletedBetweenTwoQueries(t *testing.T, s *rig) {
	joined := s.add(t, "going", locked)
	require.NoError(t, s.remove(t.Context(), joined.link))
	rowOnly := row{link: joined.link, url: joined.url}
	assert.Equal(t, 401, joined.serve(s.guard, get("going")))
	assert.Equal(t, 503, rowOnly.serve(s.strict, get("going")))
	assert.Equal(t, 302, rowOnly.serve(s.guard, get("going")), "the fault that RequireRecord prevents")

	if s.layout == codeAsID {
		s.add(t, "going", public)
		assert.Equal(t, 302, rowOnly.serve(s.strict, get("going")), "the fault of a reused ID")
	}
}
