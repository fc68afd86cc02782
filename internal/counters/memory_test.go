package counters

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func rulesOf(client string) []Rule {
	return []Rule{{client, 5, 15 * time.Minute}, {"", 100, time.Hour}}
}

func reserve(m *Memory, group, client string, id uint64) (granted bool) {
	return m.Apply(group, rulesOf(client), Step{Action: Reserve, HoldID: id, Lease: time.Minute}).Granted
}

// guess makes up to n wrong guesses and returns how many were admitted.
func guess(m *Memory, group, client string, n int) int {
	for i := range n {
		id := rand.Uint64()
		if !reserve(m, group, client, id) {
			return i
		}
		m.Apply(group, rulesOf(client), Step{Action: Fail, HoldID: id})
	}
	return n
}

func TestFullLimiterGivesUpOnlyTheLeastUsed(t *testing.T) {
	m := NewMemory(200)
	guess(m, "a", "blocked", 5)
	guess(m, "a", "persistent", 4)
	for i := range 100 {
		guess(m, "full", fmt.Sprint(i), 1)
	}
	for i := range 10_000 {
		require.Equal(t, 1, guess(m, fmt.Sprint(i/2), fmt.Sprint(i), 1), "a newcomer is never refused")
	}
	assert.Equal(t, 200, m.clients.size)
	assert.Equal(t, 200, m.links.size)
	assert.Empty(t, m.holding)
	assert.Equal(t, 0, guess(m, "a", "blocked", 5))
	assert.Equal(t, 1, guess(m, "a", "persistent", 5))
	assert.Equal(t, 0, guess(m, "full", "newcomer", 5))

	for i := range 1000 {
		require.Equal(t, 5, guess(m, fmt.Sprint("b", i), "client", 6))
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
		m := NewMemory(1_000_000)
		for i := range 20_000 {
			require.True(t, reserve(m, fmt.Sprint(i), "never settles", rand.Uint64()))
			time.Sleep(10 * time.Second)
		}
		assert.Less(t, len(m.holding), 100)
		assert.Less(t, m.clients.size+m.links.size, 2000)
	})
}

func TestNamesOfLockoutsAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := NewMemory(50)
		for i := range 500 {
			guess(m, fmt.Sprint("link", i/2), fmt.Sprint("client", i), 5)
		}
		assert.LessOrEqual(t, m.lockedOutCount, 50)
		assert.LessOrEqual(t, len(m.lockedOut), 50)
		assert.Contains(t, m.LockedOut("link249"), "client499")
	})
}

func TestCreditsAreBounded(t *testing.T) {
	c := NewCredits()
	for i := range maxAccounts + 100 {
		c.Earn(fmt.Sprint(i), time.Hour)
	}
	assert.Len(t, c.accounts, maxAccounts)
}
