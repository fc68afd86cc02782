package hashes

import (
	"crypto/rand"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestMemoryIsBoundedAndEmptiesItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := NewMemory()
		size := func() int {
			m.mu.Lock()
			defer m.mu.Unlock()
			return len(m.byEpoch)
		}
		var last epoch
		for range maxRemembered + 100 {
			rand.Read(last[:])
			m.Remember(last, "secret")
		}
		match, _ := m.Recall(last, "secret")
		assert.True(t, match)
		assert.Equal(t, maxRemembered, size())
		assert.NotEqual(t, m.digest(last, "secret"), NewMemory().digest(last, "secret"))
		time.Sleep(rememberFor)
		synctest.Wait()
		assert.Zero(t, size())
	})
}
