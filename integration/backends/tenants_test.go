package backends

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/store/sqlstore"
)

type tenantKey struct{}

var tenants = [...]string{"north", "south"}

// assertTenantsStayApart gives each tenant a link of its own, and one with an ID that both use.
func assertTenantsStayApart(t *testing.T, s protect.Store) {
	gate := newGate(t, protect.Config{Store: s})
	for _, name := range tenants {
		for _, id := range []string{name, "both"} {
			require.NoError(t, gate.Protect(context.WithValue(t.Context(), tenantKey{}, name), protect.Link{ID: id},
				protect.Protection{Password: "hunter2", Hint: name}))
		}
	}
	var mixedUp atomic.Int32
	together(8, func(i int) {
		name := tenants[i%2]
		for n := range 50 {
			status, err := gate.Describe(context.WithValue(t.Context(), tenantKey{}, name), protect.Link{ID: []string{name, "both"}[n%2]})
			if assert.NoError(t, err) && status.Hint != name {
				mixedUp.Add(1)
			}
		}
	})
	assert.Zero(t, mixedUp.Load())
}

func TestSchemaChosenByTheContext(t *testing.T) {
	cfg, err := pgx.ParseConfig(servers.PostgresURL(t))
	require.NoError(t, err)
	choose := func(ctx context.Context, conn *pgx.Conn) error {
		_, err := conn.Exec(ctx, fmt.Sprintf("SET search_path = %s", ctx.Value(tenantKey{})))
		return err
	}
	db := stdlib.OpenDB(*cfg, stdlib.OptionAfterConnect(choose), stdlib.OptionResetSession(choose))
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	db.SetMaxOpenConns(1)
	var s *sqlstore.Store
	for _, name := range tenants {
		ctx := context.WithValue(t.Context(), tenantKey{}, name)
		_, err = db.ExecContext(ctx, "CREATE SCHEMA "+name)
		require.NoError(t, err)
		s, err = sqlstore.New(ctx, db, sqlstore.Config{Dialect: sqlstore.PostgreSQL})
		require.NoError(t, err)
	}
	assertTenantsStayApart(t, s)
}

// keysByTenant is a host's hook that adds the context's tenant to each script's key.
type keysByTenant struct{}

func (keysByTenant) rename(ctx context.Context, commands ...redis.Cmder) {
	for _, cmd := range commands {
		if name, ok := ctx.Value(tenantKey{}).(string); ok && strings.HasPrefix(cmd.Name(), "eval") {
			cmd.Args()[3] = fmt.Sprint(cmd.Args()[3], ":", name)
		}
	}
}

func (keysByTenant) DialHook(next redis.DialHook) redis.DialHook { return next }

func (h keysByTenant) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		h.rename(ctx, cmd)
		return next(ctx, cmd)
	}
}

func (h keysByTenant) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, commands []redis.Cmder) error {
		h.rename(ctx, commands...)
		return next(ctx, commands)
	}
}

func TestRedisKeysChosenByTheContext(t *testing.T) {
	client := servers.Redis(t, servers.RedisURL(t))
	client.AddHook(keysByTenant{})
	assertTenantsStayApart(t, keyspace{client, servers.RedisPrefix(t, client)}.store(t))
}
