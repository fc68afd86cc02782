package backends

import (
	"context"
	"database/sql"
	"net/url"
	"sync/atomic"
	"testing"
	"time"

	"github.com/XSAM/otelsql"
	"github.com/exaring/otelpgx"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/sdk/trace"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/protecttest"
	"github.com/protect/protect/store/sqlstore"
)

func distantPostgres(t *testing.T, roundTrip time.Duration) string {
	u, err := url.Parse(servers.PostgresURL(t))
	require.NoError(t, err)
	u.Host = servers.Distant(t, u.Host, roundTrip)
	return u.String()
}

// A tracer looks at each request's span, so the store cannot share its reads.
func TestTracedCrowdGetsIn(t *testing.T) {
	tracing := trace.NewTracerProvider()
	for name, open := range map[string]func(t *testing.T, source string) *sql.DB{
		"otelpgx with four connections": func(t *testing.T, source string) *sql.DB {
			cfg, err := pgxpool.ParseConfig(source)
			require.NoError(t, err)
			cfg.MaxConns, cfg.ConnConfig.Tracer = 4, otelpgx.NewTracer(otelpgx.WithTracerProvider(tracing))
			pool, err := pgxpool.NewWithConfig(t.Context(), cfg)
			require.NoError(t, err)
			t.Cleanup(pool.Close)
			return stdlib.OpenDBFromPool(pool)
		},
		"otelsql with no bound": func(t *testing.T, source string) *sql.DB {
			db, err := otelsql.Open("pgx", source, otelsql.WithTracerProvider(tracing))
			require.NoError(t, err)
			return db
		},
	} {
		t.Run(name, func(t *testing.T) {
			db := open(t, distantPostgres(t, 5*time.Millisecond))
			defer func() { assert.NoError(t, db.Close()) }()
			store, err := sqlstore.New(t.Context(), db, sqlstore.Config{Dialect: sqlstore.PostgreSQL})
			require.NoError(t, err)
			// BackendTimeout keeps its default, which is what unpaced reads run into.
			gate := protecttest.NewGate(t, protect.Config{Store: store, QueueTimeout: 2 * time.Minute})
			require.NoError(t, gate.Protect(t.Context(), launch, protect.Protection{PIN: "0042"}))
			var refused atomic.Int32
			together(2000, func(i int) {
				ctx, span := tracing.Tracer("host").Start(t.Context(), "visit")
				defer span.End()
				if _, err := gate.Verify(ctx, launch, from(i, "0042")); err != nil && refused.Add(1) == 1 {
					t.Log(err)
				}
			})
			assert.Zero(t, refused.Load())
		})
	}
}

type countedPuts struct {
	backend
	puts atomic.Int32
}

func (s *countedPuts) Put(ctx context.Context, linkID string, record protect.Record, previous int64) error {
	s.puts.Add(1)
	return s.backend.Put(ctx, linkID, record, previous)
}

func TestOwnerOnAnotherReplicaWinsAgainstBusyVisitors(t *testing.T) {
	const roundTrip = 15 * time.Millisecond
	run := func(t *testing.T, replica func() backend) {
		t.Parallel() // it mostly waits
		owners := &countedPuts{backend: replica()}
		owner, visitors := protectedGate(t, owners), newGate(t, protect.Config{Store: replica()})
		for range 3 {
			invite, err := owner.CreateInvite(t.Context(), launch, protect.Invite{Name: "busy"})
			require.NoError(t, err)
			var uses atomic.Int32
			stop := underLoad(t, func(i int) {
				if _, err := visitors.AcceptInvite(t.Context(), launch, from(i, invite.Token)); err == nil {
					uses.Add(1)
				}
			})
			assert.Eventually(t, func() bool { return uses.Load() > 8 }, time.Minute, time.Millisecond)
			owners.puts.Store(0)
			assert.NoError(t, owner.WithdrawInvite(t.Context(), launch, invite.ID))
			assert.LessOrEqual(t, owners.puts.Load(), int32(5), "each try is a read and a write")
			stop()
		}
	}
	t.Run("PostgreSQL", func(t *testing.T) {
		d := database{sqlstore.PostgreSQL, "pgx", distantPostgres(t, roundTrip)}
		run(t, func() backend { return d.store(t) })
	})
	t.Run("MySQL", func(t *testing.T) {
		cfg := servers.MySQLConfig(t)
		cfg.Addr = servers.Distant(t, cfg.Addr, roundTrip)
		run(t, func() backend { return database{sqlstore.MySQL, "mysql", cfg.FormatDSN()}.store(t) })
	})
	t.Run("Redis", func(t *testing.T) {
		u, err := url.Parse(servers.RedisURL(t))
		require.NoError(t, err)
		u.Host = servers.Distant(t, u.Host, roundTrip)
		client := servers.Redis(t, u.String())
		k := keyspace{client, servers.RedisPrefix(t, client)}
		run(t, func() backend { return k.store(t) })
	})
}
