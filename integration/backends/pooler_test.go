//go:build unix

package backends

import (
	"context"
	"fmt"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/protecttest"
	"github.com/protect/protect/store/sqlstore"
)

// eachPooled hands test a database through PgBouncer, and the same one directly.
func eachPooled(t *testing.T, test func(t *testing.T, pooled, direct database)) {
	for name, client := range map[string]struct{ driver, settings string }{
		"pq":                   {"postgres", ""},
		"pq binary_parameters": {"postgres", "&binary_parameters=yes"},
		"pgx exec":             {"pgx", "&default_query_exec_mode=exec"},
	} {
		t.Run(name, func(t *testing.T) {
			url := servers.PostgresURL(t)
			test(t, database{sqlstore.PostgreSQL, client.driver, servers.StartPgBouncer(t, url).URL + client.settings},
				database{sqlstore.PostgreSQL, "pgx", url})
		})
	}
}

func TestSuitesBehindAPooler(t *testing.T) {
	eachPooled(t, func(t *testing.T, pooled, _ database) {
		t.Parallel()
		s := pooled.store(t)
		protecttest.StoreSuite{Store: s}.Run(t)
		protecttest.LimiterSuite{New: func(*testing.T) protect.Limiter { return s }}.Run(t)
	})
}

func TestPoolerMixesUpNoStatements(t *testing.T) {
	eachPooled(t, func(t *testing.T, pooled, direct database) {
		const links = 10
		ctx, host, admin := t.Context(), pooled.open(t), direct.open(t)
		gate := newGate(t, protect.Config{Store: pooled.store(t)})
		link := func(i int) protect.Link { return protect.Link{ID: fmt.Sprint("link", i%links)} }
		execute(t, admin, "CREATE TABLE links (id TEXT PRIMARY KEY)")
		for i := range links {
			require.NoError(t, gate.Protect(ctx, link(i), protect.Protection{Password: "hunter2"}))
			execute(t, admin, "INSERT INTO links VALUES ('"+link(i).ID+"')")
		}
		// With plain lib/pq the host's own statements may fail, but never as one of ours.
		jobs := []func(i int){
			func(i int) {
				status, err := gate.Describe(ctx, link(i))
				assert.NoError(t, err)
				assert.True(t, status.Protected())
			},
			func(i int) {
				var found string
				if host.QueryRowContext(ctx, "SELECT id FROM links WHERE id = $1", link(i).ID).Scan(&found) == nil {
					assert.Equal(t, link(i).ID, found)
				}
			},
			func(int) { assert.NoError(t, gate.Delete(ctx, protect.Link{ID: "unrelated"})) },
			func(i int) {
				if i%10 == 0 {
					_, err := gate.Update(ctx, link(i/10), protect.Change{Hint: new("edited")})
					assert.NoError(t, err)
					_, err = gate.Verify(ctx, link(i/10), protect.Attempt{Secret: "hunter2", Client: protect.Client{IP: netip.IPv6Loopback()}})
					assert.NoError(t, err)
				}
			},
		}
		together(3*len(jobs), func(worker int) {
			for i := 0; i < 200 && !t.Failed(); i++ {
				jobs[worker%len(jobs)](i)
			}
		})
		assert.Equal(t, links, count(t, admin, "protect_records"))

		// Nor may one of ours run as the host's.
		together(6, func(worker int) {
			for i := 0; i < 200 && !t.Failed(); i++ {
				if worker%2 == 0 {
					jobs[0](i)
				} else {
					_, _ = host.ExecContext(ctx, "DELETE FROM links WHERE id = $1", "unrelated")
				}
			}
		})
		assert.Equal(t, links, count(t, admin, "links"))
	})
}

// pgx's other modes prepare statements apart from running them, which this pooler
// does not support.
func TestUnsuitedModesBehindAPoolerFailClosed(t *testing.T) {
	for _, mode := range []string{"cache_statement", "cache_describe", "describe_exec"} {
		t.Run(mode, func(t *testing.T) {
			url := servers.PostgresURL(t)
			protectedGate(t, database{sqlstore.PostgreSQL, "pgx", url}.store(t))
			pooled := database{sqlstore.PostgreSQL, "pgx", servers.StartPgBouncer(t, url).URL + "&default_query_exec_mode=" + mode}
			gate := newGate(t, protect.Config{Store: pooled.store(t)})
			together(12, func(worker int) {
				for range 100 {
					if worker%2 == 0 {
						status, _ := gate.Describe(t.Context(), launch)
						assert.True(t, status.Protected())
					} else {
						_, _ = gate.Describe(t.Context(), protect.Link{ID: "public"})
					}
				}
			})
		})
	}
}

func TestDeadlineHoldsOnAFrozenServer(t *testing.T) {
	server := servers.StartPostgres(t)
	for _, driver := range []string{"postgres", "pgx"} {
		d := database{sqlstore.PostgreSQL, driver, server.URL}
		r := reservation(1, time.Hour, time.Hour)
		calls := []func(context.Context, *sqlstore.Store) error{
			func(ctx context.Context, s *sqlstore.Store) error { _, err := s.Get(ctx, "42"); return err },
			func(ctx context.Context, s *sqlstore.Store) error { return s.Delete(ctx, "42") },
			func(ctx context.Context, s *sqlstore.Store) error { _, err := s.Reserve(ctx, r); return err },
			func(ctx context.Context, s *sqlstore.Store) error { return s.Settle(ctx, r, true) },
		}
		stores := make([]*sqlstore.Store, len(calls))
		for i := range stores {
			stores[i] = d.store(t)
		}
		server.Freeze()
		thaw := sync.OnceFunc(server.Thaw)
		rescue := time.AfterFunc(30*time.Second, thaw)
		together(len(calls), func(i int) {
			ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
			defer cancel()
			assert.ErrorIs(t, calls[i](ctx, stores[i]), context.DeadlineExceeded, "%s, call %d", driver, i)
		})
		assert.True(t, rescue.Stop(), "%s returned only once the server woke", driver)
		thaw()
	}
}
