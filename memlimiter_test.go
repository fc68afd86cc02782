package protect

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func claimOn(group, client string) Reservation {
	return Reservation{ID: randomUint64(), Group: group, Lease: time.Minute, Counters: []Counter{
		{client, 5, 15 * time.Minute}, {"", 100, time.Hour},
	}}
}

// guess makes up to n wrong guesses and returns how many were admitted.
func guess(t *testing.T, limiter Limiter, group, client string, n int) int {
	for i := range n {
		r := claimOn(group, client)
		verdict, err := limiter.Reserve(t.Context(), r)
		require.NoError(t, err)
		if !verdict.Granted {
			return i
		}
		require.NoError(t, limiter.Settle(t.Context(), r, true))
	}
	return n
}

func TestFullLimiterGivesUpOnlyTheLeastUsed(t *testing.T) {
	m := NewMemoryLimiter(200).(*memoryLimiter)
	guess(t, m, "a", "blocked", 5)
	guess(t, m, "a", "persistent", 4)
	for i := range 100 {
		guess(t, m, "full", fmt.Sprint(i), 1)
	}
	for i := range 10_000 {
		require.Equal(t, 1, guess(t, m, fmt.Sprint(i/2), fmt.Sprint(i), 1), "a newcomer is never refused")
	}
	assert.Equal(t, 200, m.clients.size)
	assert.Equal(t, 200, m.links.size)
	assert.Empty(t, m.holding)
	assert.Equal(t, 0, guess(t, m, "a", "blocked", 5))
	assert.Equal(t, 1, guess(t, m, "a", "persistent", 5))
	assert.Equal(t, 0, guess(t, m, "full", "newcomer", 5))

	for i := range 1000 {
		require.Equal(t, 5, guess(t, m, fmt.Sprint("b", i), "client", 6))
	}
	assert.Equal(t, 200, m.blocked.size)
}

func TestFullTableGivesUpEndedWindowsFirst(t *testing.T) {
	table := counterTable{capacity: 2}
	table.put(1, pack(4, 10), 0)
	table.put(2, pack(1, 100), 0)
	table.put(3, pack(1, 100), 50)
	assert.Zero(t, table.take(1))
	assert.Equal(t, pack(1, 100), table.take(2))
}

func TestLimiterCleansUpAsItGoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := NewMemoryLimiter(0).(*memoryLimiter)
		for i := range 20_000 {
			_, err := m.Reserve(t.Context(), claimOn(fmt.Sprint(i), "never settles"))
			require.NoError(t, err)
			time.Sleep(10 * time.Second)
		}
		assert.Less(t, len(m.holding), 100)
		assert.Less(t, m.clients.size+m.links.size, 2000)
	})
}
