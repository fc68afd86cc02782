// Package servers gives tests their back ends: a throw-away corner of a server
// that an environment variable names, or a server of their own to break.
package servers

import (
	"context"
	"crypto/rand"
	"database/sql"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"
	_ "github.com/jackc/pgx/v5/stdlib" // driver "pgx"
	_ "github.com/lib/pq"              // driver "postgres"
	_ "github.com/mattn/go-sqlite3"    // driver "sqlite3"
	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	_ "modernc.org/sqlite" // driver "sqlite"
)

func address(tb testing.TB, variable, example string) string {
	tb.Helper()
	value := os.Getenv(variable)
	if value == "" {
		tb.Skipf("to run this test, set %s, for example to %s", variable, example)
	}
	return value
}

func newName() string { return "protect_test_" + strings.ToLower(rand.Text()) }

// Open returns a small pool that is closed when the test ends.
func Open(tb testing.TB, driver, source string) *sql.DB {
	tb.Helper()
	db, err := sql.Open(driver, source)
	require.NoError(tb, err)
	db.SetMaxOpenConns(6)
	db.SetMaxIdleConns(6)
	tb.Cleanup(func() { assert.NoError(tb, db.Close()) })
	return db
}

func newDatabase(tb testing.TB, admin *sql.DB, dropOptions string) string {
	tb.Helper()
	name := newName()
	_, err := admin.ExecContext(tb.Context(), "CREATE DATABASE "+name)
	require.NoError(tb, err)
	tb.Cleanup(func() {
		_, err := admin.Exec("DROP DATABASE " + name + dropOptions)
		assert.NoError(tb, err)
	})
	return name
}

// PostgresURL returns the URL of an empty database that ends with the test.
func PostgresURL(tb testing.TB) string {
	tb.Helper()
	admin := address(tb, "PROTECT_TEST_POSTGRES", "postgres://postgres@127.0.0.1:5432/test?sslmode=disable")
	u, err := url.Parse(admin)
	require.NoError(tb, err)
	u.Path = "/" + newDatabase(tb, Open(tb, "pgx", admin), " WITH (FORCE)")
	return u.String()
}

// MySQLConfig returns the settings of an empty database that ends with the test.
func MySQLConfig(tb testing.TB) *mysql.Config {
	tb.Helper()
	admin := address(tb, "PROTECT_TEST_MYSQL", "root@tcp(127.0.0.1:3306)/test")
	cfg, err := mysql.ParseDSN(admin)
	require.NoError(tb, err)
	cfg.DBName = newDatabase(tb, Open(tb, "mysql", admin), "")
	return cfg
}

// RedisURL returns the URL of a single Redis that others may be using too.
func RedisURL(tb testing.TB) string {
	tb.Helper()
	return address(tb, "PROTECT_TEST_REDIS", "redis://127.0.0.1:6379")
}

// Redis returns a client that is closed when the test ends.
func Redis(tb testing.TB, url string) *redis.Client {
	tb.Helper()
	options, err := redis.ParseURL(url)
	require.NoError(tb, err)
	client := redis.NewClient(options)
	tb.Cleanup(func() { assert.NoError(tb, client.Close()) })
	return client
}

// RedisCluster returns a client that is closed when the test ends.
func RedisCluster(tb testing.TB) *redis.ClusterClient {
	tb.Helper()
	nodes := address(tb, "PROTECT_TEST_REDIS_CLUSTER", "127.0.0.1:7391,127.0.0.1:7392,127.0.0.1:7393")
	client := redis.NewClusterClient(&redis.ClusterOptions{Addrs: strings.Split(nodes, ",")})
	tb.Cleanup(func() { assert.NoError(tb, client.Close()) })
	return client
}

// RedisPrefix returns an unused key prefix, whose keys end with the test.
func RedisPrefix(tb testing.TB, client redis.UniversalClient) string {
	prefix := newName() + ":"
	tb.Cleanup(func() {
		for _, key := range RedisKeys(tb, client, prefix) {
			assert.NoError(tb, client.Del(context.Background(), key).Err())
		}
	})
	return prefix
}

// RedisKeys lists the keys with a prefix, on every node.
func RedisKeys(tb testing.TB, client redis.UniversalClient, prefix string) []string {
	tb.Helper()
	ctx := context.Background()
	cluster, ok := client.(*redis.ClusterClient)
	if !ok {
		keys, err := client.Keys(ctx, prefix+"*").Result()
		require.NoError(tb, err)
		return keys
	}
	found := make(chan []string, 1)
	found <- nil
	require.NoError(tb, cluster.ForEachMaster(ctx, func(ctx context.Context, node *redis.Client) error {
		keys, err := node.Keys(ctx, prefix+"*").Result()
		found <- append(<-found, keys...)
		return err
	}))
	return <-found
}
