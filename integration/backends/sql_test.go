package backends

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/store/sqlstore"
)

func reservation(id uint64, lease, window time.Duration) protect.Reservation {
	return protect.Reservation{
		ID: id, Group: strings.Repeat("0", 32), Lease: lease,
		Counters: []protect.Counter{{Client: "192.0.2.1", Failures: 1, Window: window}},
	}
}

func TestExpiredCountersAreSwept(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		gate, db := protectedGate(t, d.store(t)), d.open(t)
		addExpired := func(n int) {
			rows := make([]string, n)
			for i := range rows {
				rows[i] = fmt.Sprintf(`('expired:%d', '{"failures":1,"ends":1}', 1)`, i)
			}
			execute(t, db, "INSERT INTO protect_counters (name, state, expires_ms) VALUES "+strings.Join(rows, ","))
		}
		addExpired(1200)
		require.ErrorIs(t, verify(t, gate, "wrong"), protect.ErrWrongSecret)
		assert.Equal(t, 200+2, count(t, db, "protect_counters"), "the first attempt sweeps one bounded batch")

		for range 250 {
			require.NoError(t, verify(t, gate, "hunter2"))
		}
		assert.Equal(t, 2, count(t, db, "protect_counters"), "steady use sweeps the rest")
		for range 4 {
			require.ErrorIs(t, verify(t, gate, "wrong"), protect.ErrWrongSecret)
		}
		require.ErrorAs(t, verify(t, gate, "hunter2"), new(*protect.LimitError), "the live counter was kept")
	})
}

func TestUnreadableRowsFailClosed(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		gate, db := protectedGate(t, d.store(t)), d.open(t)
		require.ErrorIs(t, verify(t, gate, "wrong"), protect.ErrWrongSecret)
		execute(t, db, "UPDATE protect_counters SET state = 'damaged'")
		require.ErrorIs(t, verify(t, gate, "hunter2"), protect.ErrUnavailable)

		for _, damage := range []string{
			"UPDATE protect_records SET record = 'a later format'", "UPDATE protect_records SET record = ''",
			"UPDATE protect_records SET record = " + map[bool]string{true: "X''", false: "''"}[d.dialect == sqlstore.SQLite], "DROP TABLE protect_records",
		} {
			execute(t, db, damage)
			_, err := gate.Describe(t.Context(), launch)
			assert.ErrorIs(t, err, protect.ErrUnavailable, damage)
		}
	})
}

func TestStepGivesUpBehindALockAndRecovers(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		s, r := d.store(t), reservation(1, time.Hour, time.Hour)
		verdict, err := s.Reserve(t.Context(), r)
		require.NoError(t, err)
		require.True(t, verdict.Granted)

		blocker, err := d.open(t).BeginTx(t.Context(), nil)
		require.NoError(t, err)
		_, err = blocker.ExecContext(t.Context(), "UPDATE protect_counters SET expires_ms = expires_ms + 1")
		require.NoError(t, err)
		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		defer cancel()
		require.Error(t, s.Settle(ctx, r, false))
		require.NoError(t, blocker.Rollback())

		require.NoError(t, d.store(t).Settle(t.Context(), r, true), "the step that gave up holds no lock")
		verdict, err = s.Reserve(t.Context(), reservation(2, time.Hour, time.Hour))
		require.NoError(t, err)
		assert.Positive(t, verdict.RetryAfter)
	})
}

func TestSQLStoreNamesBadConfig(t *testing.T) {
	_, err := sqlstore.New(t.Context(), nil, sqlstore.Config{Dialect: sqlstore.SQLite})
	assert.ErrorContains(t, err, "db is nil")
	_, err = sqlstore.New(t.Context(), sqliteDatabase(t, "").open(t), sqlstore.Config{})
	assert.ErrorContains(t, err, "Config.Dialect")
	_, err = sqlstore.Migrations("oracle")
	assert.ErrorContains(t, err, "Dialect")
}
