package creating

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/protecttest"
	"github.com/protect/protect/store"
	"github.com/protect/protect/store/redisstore"
)

func eachPlainStore(t *testing.T, test func(*testing.T, protect.Config)) {
	t.Run("memory", func(t *testing.T) { test(t, protect.Config{Store: store.NewMemory()}) })
	t.Run("Redis", func(t *testing.T) {
		client := servers.Redis(t, servers.RedisURL(t))
		s, err := redisstore.New(t.Context(), client, redisstore.Config{Prefix: servers.RedisPrefix(t, client), Logger: slog.New(slog.DiscardHandler)})
		require.NoError(t, err)
		test(t, protect.Config{Store: s, BackendTimeout: time.Minute})
	})
}

func TestCreateNeverOverwrites(t *testing.T) {
	eachPlainStore(t, func(t *testing.T, cfg protect.Config) {
		gate, ctx, link := protecttest.NewGate(t, cfg), t.Context(), protect.Link{ID: "launch"}
		winners := make(chan protect.Secret, 20)
		var all sync.WaitGroup
		for i := range cap(winners) {
			all.Go(func() {
				password := protect.Secret(fmt.Sprint("password", i))
				if _, err := gate.Create(ctx, link, protect.Change{Password: password}); err == nil {
					winners <- password
				} else {
					assert.ErrorIs(t, err, protect.ErrConflict)
				}
			})
		}
		all.Wait()
		require.Len(t, winners, 1)
		password := <-winners
		pass, err := gate.Verify(ctx, link, protect.Attempt{Secret: password})
		require.NoError(t, err)

		require.NoError(t, gate.Delete(ctx, link))
		status, err := gate.Create(ctx, link, protect.Change{Password: password})
		require.NoError(t, err)
		assert.Equal(t, protect.Locked, gate.Check(status, protect.Proof{Cookie: pass.Value}))

		require.NoError(t, gate.Unprotect(ctx, link))
		_, err = gate.Create(ctx, link, locked)
		assert.ErrorIs(t, err, protect.ErrConflict, "a public link's record")
	})
}

func createWithoutTransaction(ctx context.Context, gate *protect.Gate, code string, change protect.Change, insertLink func(protect.Link) error) error {
	link := protect.Link{ID: rand.Text(), Code: code}
	if _, err := gate.Create(ctx, link, change); err != nil {
		return err
	}
	return insertLink(link) // if this fails, the record is harmless; gate.Delete tidies it away
}

func TestRecordComesBeforeTheLink(t *testing.T) {
	eachPlainStore(t, func(t *testing.T, cfg protect.Config) {
		guard, links, errTaken := newGuard(t, cfg), map[string]row{}, errors.New("taken")
		insert := func(link protect.Link) error {
			if _, taken := links[link.Code]; taken {
				return errTaken
			}
			links[link.Code] = row{link: link, url: destination}
			assert.Equal(t, 401, links[link.Code].serve(guard, get(link.Code)), "from its first moment")
			return nil
		}
		require.NoError(t, createWithoutTransaction(t.Context(), guard.Gate(), "a", locked, insert))
		require.ErrorIs(t, createWithoutTransaction(t.Context(), guard.Gate(), "a", protect.Change{Password: "usurper"}, insert), errTaken)
		assert.Equal(t, 403, links["a"].serve(guard, withPassword("a", "usurper")))
		assert.Equal(t, 302, links["a"].serve(guard, withPassword("a", locked.Password)))
	})
}
