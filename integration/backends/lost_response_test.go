package backends

import (
	"context"
	"net/url"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/store/sqlstore"
)

// lossyGate is a gate whose store is behind a relay that loses responses. direct is another replica.
type lossyGate struct {
	*protect.Gate
	t      *testing.T
	direct *protect.Gate
	relay  *servers.Lossy
	events []protect.Outcome
}

func newLossyGate(t *testing.T, relay *servers.Lossy, behindRelay, direct protect.Store) *lossyGate {
	g := &lossyGate{t: t, relay: relay, direct: protectedGate(t, direct)}
	g.Gate = newGate(t, protect.Config{Store: behindRelay, OnEvent: func(_ context.Context, e protect.Event) {
		g.events = append(g.events, e.Outcome+e.Intended)
	}})
	return g
}

// losing makes a write whose response is lost, and returns its events and its error.
func (g *lossyGate) losing(request string, write func() error, meanwhile ...func()) ([]protect.Outcome, error) {
	var lost atomic.Bool
	g.events = nil
	g.relay.Lose(request, func() {
		for _, step := range meanwhile {
			step()
		}
		lost.Store(true)
	})
	err := write()
	require.True(g.t, lost.Load(), "no response was lost")
	return g.events, err
}

func (g *lossyGate) editHint() {
	_, err := g.direct.Update(g.t.Context(), launch, protect.Change{Hint: new("edited")})
	assert.NoError(g.t, err)
}

func (g *lossyGate) delete() error { return g.Delete(g.t.Context(), launch) }

func (g *lossyGate) replacePassword() error {
	seen, err := g.direct.Describe(g.t.Context(), launch)
	require.NoError(g.t, err)
	_, err = g.Update(g.t.Context(), launch, protect.Change{Password: "the new one", IfSeen: &seen})
	return err
}

// commit matches that statement, and not the end of "BEGIN ISOLATION LEVEL READ COMMITTED".
const commit = `[^ ]COMMIT`

func TestLostCommit(t *testing.T) {
	eachDatabaseServer(t, func(t *testing.T, g *lossyGate) {
		for _, c := range []struct {
			want  protect.Outcome
			write func() error
		}{
			{"secret_set", g.replacePassword},
			{"deleted", g.delete},
			{"secret_set", func() error {
				_, err := g.Create(t.Context(), launch, protect.Change{Password: "hunter2"})
				return err
			}},
		} {
			events, err := g.losing(commit, c.write)
			assert.NoError(t, err)
			assert.Equal(t, []protect.Outcome{c.want}, events)
		}

		events, err := g.losing(commit, g.replacePassword, g.editHint)
		assert.ErrorIs(t, err, protect.ErrOutcomeUnknown)
		assert.Equal(t, []protect.Outcome{"unknown" + "secret_set"}, events)
		assert.NoError(t, verify(t, g.direct, "the new one"))
	})
}

func eachDatabaseServer(t *testing.T, test func(*testing.T, *lossyGate)) {
	for _, driver := range []string{"pgx", "postgres"} {
		t.Run("PostgreSQL "+driver, func(t *testing.T) {
			direct := database{sqlstore.PostgreSQL, driver, servers.PostgresURL(t)}
			source, err := url.Parse(direct.source)
			require.NoError(t, err)
			relay := servers.NewLossy(t, source.Host)
			source.Host = relay.Address
			test(t, newLossyGate(t, relay, database{direct.dialect, driver, source.String()}.store(t), direct.store(t)))
		})
	}
	t.Run("MySQL", func(t *testing.T) {
		cfg := servers.MySQLConfig(t)
		direct := database{sqlstore.MySQL, "mysql", cfg.FormatDSN()}
		relay := servers.NewLossy(t, cfg.Addr)
		cfg.Addr = relay.Address
		test(t, newLossyGate(t, relay, database{direct.dialect, "mysql", cfg.FormatDSN()}.store(t), direct.store(t)))
	})
}

func eachLossyRedis(t *testing.T, test func(*testing.T, *lossyGate)) {
	for name, connect := range map[string]func(address string) redis.UniversalClient{
		"one node": func(address string) redis.UniversalClient { return redis.NewClient(&redis.Options{Addr: address}) },
		"Ring": func(address string) redis.UniversalClient {
			return redis.NewRing(&redis.RingOptions{Addrs: map[string]string{"only": address}})
		},
	} {
		t.Run(name, func(t *testing.T) {
			direct := servers.Redis(t, servers.RedisURL(t))
			prefix := servers.RedisPrefix(t, direct)
			relay := servers.NewLossy(t, direct.Options().Addr)
			client := connect(relay.Address)
			t.Cleanup(func() { assert.NoError(t, client.Close()) })
			test(t, newLossyGate(t, relay, keyspace{client, prefix}.store(t), keyspace{direct, prefix}.store(t)))
		})
	}
}

// redisPut matches the record's key with an argument after it, which only a Put has.
const redisPut = `record:42\r\n\$`

func TestRedisRecognisesAResentWrite(t *testing.T) {
	eachLossyRedis(t, func(t *testing.T, g *lossyGate) {
		manyEdits := func() {
			for range 60 {
				g.editHint()
			}
		}
		events, err := g.losing(redisPut, g.replacePassword, manyEdits)
		assert.NoError(t, err)
		assert.Equal(t, []protect.Outcome{"secret_set"}, events)

		invite, err := g.direct.CreateInvite(t.Context(), launch, protect.Invite{Name: "Guest"})
		require.NoError(t, err)
		events, err = g.losing(redisPut, func() error { return verify(t, g.Gate, invite.Password) }, g.editHint)
		assert.NoError(t, err)
		assert.Equal(t, []protect.Outcome{"correct"}, events)
		all, err := g.direct.Invites(t.Context(), launch)
		require.NoError(t, err)
		assert.Equal(t, 1, all[0].Uses)
	})
}

func TestRedisDeletionWhoseResponseIsLostIsAuditedOnce(t *testing.T) {
	eachLossyRedis(t, func(t *testing.T, g *lossyGate) {
		require.NoError(t, g.Delete(t.Context(), protect.Link{ID: "so that Redis knows the script"}))
		events, err := g.losing("record:42", g.delete)
		assert.NoError(t, err)
		assert.Equal(t, []protect.Outcome{"deleted"}, events)
	})
}
