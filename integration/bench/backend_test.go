package bench

import (
	"context"
	"database/sql"
	"log/slog"
	"net"
	"net/http"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/store"
	"github.com/protect/protect/store/redisstore"
	"github.com/protect/protect/store/sqlstore"
)

const poolSize = 16

// backend is a store, and the plainest read of a record with the same client.
type backend struct {
	store  protect.Store
	db     *sql.DB // nil unless it is an SQL store
	lookUp func(ctx context.Context, linkID string) error
	// roundTrips counts the client's writes to its server. It stays 0 for a back end in the process.
	roundTrips *atomic.Int64
	// storeHashes keeps one hash for each link as a hand-written gate would, and returns its read.
	// It is nil for the memory store.
	storeHashes func(b *testing.B, codes []string, hash string) readHash
}

type readHash func(ctx context.Context, code string) (string, error)

func openPool(b *testing.B, driver, source string) *sql.DB {
	db := servers.Open(b, driver, source)
	db.SetMaxOpenConns(poolSize)
	db.SetMaxIdleConns(poolSize)
	return db
}

func sqlBackend(b *testing.B, db *sql.DB, dialect sqlstore.Dialect, placeholder string) backend {
	s, err := sqlstore.New(b.Context(), db, sqlstore.Config{Dialect: dialect})
	require.NoError(b, err)
	return backend{store: s, db: db, lookUp: func(ctx context.Context, linkID string) error {
		var record []byte
		return db.QueryRowContext(ctx, "SELECT record FROM protect_records WHERE link_id = "+placeholder, linkID).Scan(&record)
	}, storeHashes: func(b *testing.B, codes []string, hash string) readHash {
		for _, statement := range []string{
			"DROP TABLE IF EXISTS links", "CREATE TABLE links (code VARCHAR(64) PRIMARY KEY, hash VARCHAR(100) NOT NULL)",
			"INSERT INTO links VALUES ('" + strings.Join(codes, "', '"+hash+"'), ('") + "', '" + hash + "')",
		} {
			_, err := db.ExecContext(b.Context(), statement)
			require.NoError(b, err)
		}
		prepared, err := db.PrepareContext(b.Context(), "SELECT hash FROM links WHERE code = "+placeholder)
		require.NoError(b, err)
		return func(ctx context.Context, code string) (hash string, err error) {
			err = prepared.QueryRowContext(ctx, code).Scan(&hash)
			return hash, err
		}
	}}
}

func eachBackend(b *testing.B, run func(*testing.B, backend)) {
	eachOf(b, []string{"memory", "SQLite", "PostgreSQL", "MariaDB", "Redis"}, run)
}

func eachOf(b *testing.B, names []string, run func(*testing.B, backend)) { eachAt(b, 0, names, run) }

type countedConn struct {
	*net.TCPConn
	writes *atomic.Int64
}

func (c countedConn) Write(data []byte) (int, error) {
	c.writes.Add(1)
	return c.TCPConn.Write(data)
}

type dialFunc = func(ctx context.Context, network, address string) (net.Conn, error)

// dialer reaches one server, with that much added to each round trip.
func dialer(b *testing.B, server string, distance time.Duration, writes *atomic.Int64) dialFunc {
	if distance > 0 {
		server = servers.Distant(b, server, distance)
	}
	return func(ctx context.Context, _, _ string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", server)
		if err != nil {
			return nil, err
		}
		return countedConn{TCPConn: conn.(*net.TCPConn), writes: writes}, nil
	}
}

func eachAt(b *testing.B, distance time.Duration, names []string, benchmark func(*testing.B, backend)) {
	roundTrips := new(atomic.Int64)
	run := func(b *testing.B, on backend) {
		on.roundTrips = roundTrips
		benchmark(b, on)
	}
	ifNamed := func(name string, benchmark func(*testing.B)) {
		if slices.Contains(names, name) {
			b.Run(name, benchmark)
		}
	}
	ifNamed("memory", func(b *testing.B) {
		s := store.NewMemory()
		run(b, backend{store: s, lookUp: func(ctx context.Context, linkID string) error {
			_, err := s.Get(ctx, linkID)
			return err
		}})
	})
	ifNamed("SQLite", func(b *testing.B) {
		source := filepath.Join(b.TempDir(), "bench.db") + "?_pragma=journal_mode(WAL)"
		run(b, sqlBackend(b, openPool(b, "sqlite", source), sqlstore.SQLite, "?"))
	})
	ifNamed("PostgreSQL", func(b *testing.B) {
		cfg, err := pgx.ParseConfig(servers.PostgresURL(b))
		require.NoError(b, err)
		cfg.DialFunc = dialer(b, net.JoinHostPort(cfg.Host, strconv.Itoa(int(cfg.Port))), distance, roundTrips)
		run(b, sqlBackend(b, openPool(b, "pgx", stdlib.RegisterConnConfig(cfg)), sqlstore.PostgreSQL, "$1"))
	})
	ifNamed("MariaDB", func(b *testing.B) {
		cfg := servers.MySQLConfig(b)
		dial := dialer(b, cfg.Addr, distance, roundTrips)
		mysql.RegisterDialContext("counted", func(ctx context.Context, address string) (net.Conn, error) {
			return dial(ctx, "tcp", address)
		})
		cfg.Net, cfg.InterpolateParams = "counted", true
		run(b, sqlBackend(b, openPool(b, "mysql", cfg.FormatDSN()), sqlstore.MySQL, "?"))
	})
	ifNamed("Redis", func(b *testing.B) {
		options, err := redis.ParseURL(servers.RedisURL(b))
		require.NoError(b, err)
		options.ContextTimeoutEnabled, options.PoolSize = true, poolSize
		options.Dialer = dialer(b, options.Addr, distance, roundTrips)
		client := redis.NewClient(options)
		b.Cleanup(func() { require.NoError(b, client.Close()) })
		prefix := servers.RedisPrefix(b, client)
		s, err := redisstore.New(b.Context(), client, redisstore.Config{Prefix: prefix, Logger: slog.New(slog.DiscardHandler)})
		require.NoError(b, err)
		run(b, backend{store: s, lookUp: func(ctx context.Context, linkID string) error {
			return client.HGet(ctx, prefix+"record:"+linkID, "record").Err()
		}, storeHashes: func(b *testing.B, codes []string, hash string) readHash {
			for _, code := range codes {
				require.NoError(b, client.Set(b.Context(), prefix+"hash:"+code, hash, 0).Err())
			}
			return func(ctx context.Context, code string) (string, error) {
				return client.Get(ctx, prefix+"hash:"+code).Result()
			}
		}})
	})
}

// BenchmarkAlone is one visitor at a time, beside a redirect that only reads the
// same record.
func BenchmarkAlone(b *testing.B) {
	eachBackend(b, func(b *testing.B, on backend) {
		s := newSite(b, protect.Config{Store: on.store}, "launch")
		r := s.unlocked(b, "launch")
		b.Run("bare-look-up", loop(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if on.lookUp(r.Context(), "launch") == nil {
				redirect(w, r)
			}
		}), r))
		b.Run("public", loop(s, get("public")))
		b.Run("unlocked", loop(s, r))
		b.Run("right-entry", func(b *testing.B) {
			for b.Loop() {
				require.Equal(b, http.StatusSeeOther, serve(s, guess("launch", password, 1)))
			}
		})
	})
}
