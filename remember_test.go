package protect

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestEntryMemoryIsBoundedAndEmptiesItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newEntryMemory()
		size := func() int {
			m.mu.Lock()
			defer m.mu.Unlock()
			return len(m.entries)
		}
		var last epoch
		for range maxRemembered + 100 {
			last = newEpoch()
			m.remember(last, "secret")
		}
		match, _ := m.recall(last, "secret")
		assert.True(t, match)
		assert.Equal(t, maxRemembered, size())
		assert.NotEqual(t, m.digest(last, "secret"), newEntryMemory().digest(last, "secret"))
		time.Sleep(rememberFor)
		synctest.Wait()
		assert.Zero(t, size())
	})
}
