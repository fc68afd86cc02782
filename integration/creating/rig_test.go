package creating

import (
	"context"
	"database/sql"
	"errors"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"gorm.io/driver/mysql"
	"gorm.io/driver/postgres"
	"gorm.io/driver/sqlite"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
	"github.com/protect/protect/store/sqlstore"
)

const destination = "https://destination.example/"

var (
	locked = protect.Change{Password: "hunter2"}
	public = protect.Change{Remove: true}
)

type database struct {
	name           string
	dialect        sqlstore.Dialect
	numbered       bool
	serial, binary string // column types
	open           func(*testing.T) (*sql.DB, gorm.Dialector)
}

var databases = []database{
	{"SQLite", sqlstore.SQLite, false, "INTEGER", "BLOB", func(t *testing.T) (*sql.DB, gorm.Dialector) {
		db := servers.Open(t, "sqlite3", filepath.Join(t.TempDir(), "links.db")+"?_journal_mode=WAL&_busy_timeout=60000")
		return db, sqlite.New(sqlite.Config{Conn: db})
	}},
	{"SQLite with a pool of one", sqlstore.SQLite, false, "INTEGER", "BLOB", func(t *testing.T) (*sql.DB, gorm.Dialector) {
		db := servers.Open(t, "sqlite", filepath.Join(t.TempDir(), "links.db")+"?_pragma=synchronous(off)")
		db.SetMaxOpenConns(1)
		return db, sqlite.New(sqlite.Config{Conn: db})
	}},
	{"PostgreSQL", sqlstore.PostgreSQL, true, "BIGSERIAL", "BYTEA", func(t *testing.T) (*sql.DB, gorm.Dialector) {
		db := servers.Open(t, "pgx", servers.PostgresURL(t))
		return db, postgres.New(postgres.Config{Conn: db})
	}},
	{"MariaDB", sqlstore.MySQL, false, "BIGINT AUTO_INCREMENT", "BLOB", func(t *testing.T) (*sql.DB, gorm.Dialector) {
		db := servers.Open(t, "mysql", servers.MySQLConfig(t).FormatDSN())
		return db, mysql.New(mysql.Config{Conn: db})
	}},
}

// layout is what a link's ID is, and where its record is.
type layout struct {
	idColumn, join string
	ownColumn      bool
}

var (
	numberAsID = layout{idColumn: "id", join: joinOnNumber}
	codeAsID   = layout{idColumn: "code", join: joinOnCode}
	ownColumn  = layout{idColumn: "id", ownColumn: true}
)

// row is a link as one query returns it.
type row struct {
	link   protect.Link
	url    string
	record protect.Record
}

type host interface {
	create(ctx context.Context, code, url string, change protect.Change) error
	remove(context.Context, protect.Link) error
	find(ctx context.Context, code string) (row, error)
	list(ctx context.Context, pattern string) ([]row, error)
}

// countingStore counts the reads that a host's one query is meant to spare.
type countingStore struct {
	protect.Store
	reads atomic.Int64
}

func (s *countingStore) Get(ctx context.Context, linkID string) (protect.Record, error) {
	s.reads.Add(1)
	return s.Store.Get(ctx, linkID)
}

// rig is a host on an empty database.
type rig struct {
	database
	layout
	host
	db      *sql.DB
	orm     *gorm.DB
	store   *sqlstore.Store
	counted *countingStore
	gate    *protect.Gate
	// strict differs from guard in RequireRecord.
	guard, strict *middleware.Guard
}

func newRig(t *testing.T, d database, l layout, withGORM bool) *rig {
	db, dialector := d.open(t)
	s := &rig{database: d, layout: l, db: db}
	var err error
	s.orm, err = gorm.Open(dialector, &gorm.Config{Logger: logger.Discard})
	require.NoError(t, err)
	switch s.host = (gormHost{s}); {
	case !withGORM:
		s.host = sqlHost{s}
		_, err = db.Exec("CREATE TABLE links (id " + d.serial + " PRIMARY KEY, code VARCHAR(64) NOT NULL UNIQUE, url TEXT NOT NULL, " +
			"protection " + d.binary + ", protection_revision BIGINT NOT NULL DEFAULT 0)")
	case l.ownColumn:
		err = s.orm.AutoMigrate(&ColumnLink{})
	default:
		err = s.orm.AutoMigrate(&Link{})
	}
	require.NoError(t, err)
	s.store, err = sqlstore.New(t.Context(), db, sqlstore.Config{Dialect: d.dialect})
	require.NoError(t, err)
	if s.counted = (&countingStore{Store: s.store}); l.ownColumn {
		s.counted.Store = columnStore{s}
	}
	cfg := protect.Config{Store: s.counted, Limiter: s.store, BackendTimeout: time.Minute}
	s.guard = newGuard(t, cfg)
	cfg.RequireRecord = true
	s.strict, s.gate = newGuard(t, cfg), s.guard.Gate()
	return s
}

func newGuard(t *testing.T, cfg protect.Config) *middleware.Guard {
	guard, err := middleware.New(protecttest.NewGate(t, cfg), middleware.Config{})
	require.NoError(t, err)
	return guard
}

func eachDatabase(t *testing.T, test func(*testing.T, database)) {
	for _, d := range databases {
		t.Run(d.name, func(t *testing.T) { test(t, d) })
	}
}

func (s *rig) add(t *testing.T, code string, change protect.Change) row {
	t.Helper()
	require.NoError(t, s.create(t.Context(), code, destination+code, change))
	return s.read(t, code)
}

func (s *rig) read(t *testing.T, code string) row {
	t.Helper()
	found, err := s.find(t.Context(), code)
	require.NoError(t, err)
	return found
}

func (s *rig) exec(t *testing.T, statement string, args ...any) {
	t.Helper()
	_, err := s.db.ExecContext(t.Context(), s.bind(statement), args...)
	require.NoError(t, err)
}

func (s *rig) count(t *testing.T, table string) (n int) {
	t.Helper()
	require.NoError(t, s.db.QueryRowContext(t.Context(), "SELECT COUNT(*) FROM "+table).Scan(&n))
	return n
}

// visit is the host's handler, from its query to its redirect.
func (s *rig) visit(r *http.Request) int {
	found, err := s.find(r.Context(), r.URL.Path[1:])
	switch {
	case errors.Is(err, protect.ErrNotFound):
		return http.StatusNotFound
	case err != nil:
		return http.StatusServiceUnavailable
	}
	return found.serve(s.guard, r)
}

func (found row) serve(guard *middleware.Guard, r *http.Request) int {
	w, link, url, record := httptest.NewRecorder(), found.link, found.url, found.record
	if guard.AllowRecord(w, r, link, record) {
		http.Redirect(w, r, url, http.StatusFound)
	}
	return w.Code
}

func get(code string) *http.Request { return httptest.NewRequest(http.MethodGet, "/"+code, nil) }

func withPassword(code string, password protect.Secret) *http.Request {
	r := get(code)
	r.SetBasicAuth("", string(password))
	return r
}

func post(path, form string) *http.Request {
	r := httptest.NewRequest(http.MethodPost, "/"+path, strings.NewReader(form))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return r
}

// unlocked returns a source of requests that carry the link's present cookie.
func (s *rig) unlocked(t *testing.T, link protect.Link) func() *http.Request {
	r := get(link.Code)
	protecttest.Unlock(t, s.guard, link, r)
	return func() *http.Request { return r.Clone(t.Context()) }
}
