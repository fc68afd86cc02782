package bench

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/store/sqlstore"
)

// BenchmarkJoin is a host with a links table in PostgreSQL, beside the same host
// without the guard. Every link has a record that says it is public.
func BenchmarkJoin(b *testing.B) {
	ctx, db, all := b.Context(), openPool(b, "pgx", servers.PostgresURL(b)), codes(2000)
	records, err := sqlstore.New(ctx, db, sqlstore.Config{Dialect: sqlstore.PostgreSQL})
	require.NoError(b, err)
	s := newSite(b, protect.Config{Store: records, RequireRecord: true})

	tx, err := db.BeginTx(ctx, nil)
	require.NoError(b, err)
	_, err = tx.ExecContext(ctx, "CREATE TABLE links (id BIGSERIAL PRIMARY KEY, code TEXT NOT NULL UNIQUE, url TEXT NOT NULL)")
	require.NoError(b, err)
	for _, code := range all {
		record, err := s.gate.Prepare(ctx, protect.Change{Remove: true})
		require.NoError(b, err)
		var id string
		require.NoError(b, tx.QueryRowContext(ctx,
			"INSERT INTO links (code, url) VALUES ($1, 'https://example.com/a/long/destination') RETURNING id", code).Scan(&id))
		require.NoError(b, records.PutTx(ctx, tx, id, record))
	}
	_, err = tx.ExecContext(ctx, `
		CREATE TABLE links_with_column AS SELECT id, code, url, record AS protection FROM links JOIN protect_records ON link_id = CONCAT(id);
		CREATE UNIQUE INDEX ON links_with_column (code);
		ANALYZE`)
	require.NoError(b, err)
	require.NoError(b, tx.Commit())

	host := func(query string, withRecord, guarded bool) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			link, url, record := protect.Link{Code: r.URL.Path[1:]}, "", protect.Record{}
			columns := []any{&link.ID, &url, &record}
			if !withRecord {
				columns = columns[:2]
			}
			if db.QueryRowContext(r.Context(), query, link.Code).Scan(columns...) != nil {
				w.WriteHeader(http.StatusServiceUnavailable)
			} else if !guarded || s.guard.AllowRecord(w, r, link, record) {
				http.Redirect(w, r, url, http.StatusFound)
			}
		}
	}
	const rowOnly = "SELECT id, url FROM links WHERE code = $1"
	for _, way := range []struct{ name, query string }{
		{"own-column", "SELECT id, url, protection FROM links_with_column WHERE code = $1"},
		{"join", "SELECT id, url, record FROM links LEFT JOIN protect_records ON link_id = CONCAT(id) WHERE code = $1"},
		{"second-query", rowOnly},
	} {
		b.Run(way.name, func(b *testing.B) {
			compareUnderLoad(b, side{host(rowOnly, false, false), getEach(all)}, side{host(way.query, way.query != rowOnly, true), getEach(all)})
		})
	}
}
