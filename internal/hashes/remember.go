package hashes

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"sync"
	"time"

	"github.com/protect/protect/internal/evict"
)

const (
	// rememberFor covers a room's arrival. Any longer would keep a quick digest of the secret
	// in memory for longer. Any shorter would make more visitors pay for a slow hash.
	rememberFor = 5 * time.Minute
	// maxRemembered bounds the memory at a few MB. With fewer, a busy host would forget links
	// before their crowds are in.
	maxRemembered = 10_000
)

// epoch stands for a link and its current secret.
type epoch = [16]byte

// Memory spares a crowd one slow hash each. It holds, per epoch, a keyed digest of
// the last right secret. A nil one remembers nothing.
type Memory struct {
	digest  func(epoch, string) []byte
	mu      sync.Mutex
	byEpoch map[epoch]*remembered
}

type remembered struct {
	digest []byte
	// forget erases the digest on time even if no request comes.
	forget *time.Timer
}

// NewMemory returns an empty memory with a key of its own.
func NewMemory() *Memory {
	key := make([]byte, sha256.Size)
	rand.Read(key)
	return &Memory{
		byEpoch: map[epoch]*remembered{},
		digest: func(e epoch, secret string) []byte {
			mac := hmac.New(sha256.New, key)
			mac.Write(e[:])
			mac.Write([]byte(secret))
			return mac.Sum(nil)
		},
	}
}

// Recall reports whether secret matches, and whether there was anything to
// compare it with.
func (m *Memory) Recall(e epoch, secret string) (match, compared bool) {
	if m == nil {
		return false, false
	}
	m.mu.Lock()
	known := m.byEpoch[e]
	m.mu.Unlock()
	return known != nil && hmac.Equal(known.digest, m.digest(e, secret)), known != nil
}

// Remember keeps a right secret for five minutes.
func (m *Memory) Remember(e epoch, secret string) {
	if m == nil {
		return
	}
	known := &remembered{digest: m.digest(e, secret)}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.drop(e)
	if len(m.byEpoch) >= maxRemembered {
		for other := range evict.Sample(m.byEpoch, 1) {
			m.drop(other)
		}
	}
	m.byEpoch[e] = known
	known.forget = time.AfterFunc(rememberFor, func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		if m.byEpoch[e] == known {
			delete(m.byEpoch, e)
		}
	})
}

func (m *Memory) drop(e epoch) {
	if known := m.byEpoch[e]; known != nil {
		known.forget.Stop()
		delete(m.byEpoch, e)
	}
}
