package bench

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect/store/sqlstore"
)

// BenchmarkBackfill gives records to a million links whose IDs are numbers.
func BenchmarkBackfill(b *testing.B) {
	eachOf(b, []string{"SQLite", "PostgreSQL", "MariaDB"}, func(b *testing.B, on backend) {
		exec := func(statement string) {
			_, err := on.db.ExecContext(b.Context(), statement)
			require.NoError(b, err)
		}
		exec("CREATE TABLE digits (n INTEGER)")
		exec("INSERT INTO digits VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9)")
		exec("CREATE TABLE links (id BIGINT PRIMARY KEY)")
		exec("INSERT INTO links SELECT a.n + 10*b.n + 100*c.n + 1000*d.n + 10000*e.n + 100000*f.n " +
			"FROM digits a, digits b, digits c, digits d, digits e, digits f ORDER BY 1")
		for b.Loop() {
			count, err := on.store.(*sqlstore.Store).Backfill(b.Context(), "SELECT id FROM links")
			require.NoError(b, err)
			require.EqualValues(b, 1_000_000, count)
			b.StopTimer()
			exec("DELETE FROM protect_records")
			b.StartTimer()
		}
	})
}
