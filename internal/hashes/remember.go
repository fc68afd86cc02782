package hashes

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"sync"
	"time"
)

const (
	rememberFor   = 5 * time.Minute
	maxRemembered = 10_000
)

// epoch stands for a link and its current secret.
type epoch = [16]byte

// Memory spares a crowd one slow hash each. It holds, per epoch, a keyed digest of
// the last correct entry. A nil one remembers nothing.
type Memory struct {
	digest  func(epoch, string) []byte
	mu      sync.Mutex
	entries map[epoch]*rememberedEntry
}

type rememberedEntry struct {
	digest []byte
	// forget erases the digest on time even if no request comes.
	forget *time.Timer
}

// NewMemory returns an empty memory with a key of its own.
func NewMemory() *Memory {
	key := make([]byte, sha256.Size)
	rand.Read(key)
	return &Memory{
		entries: map[epoch]*rememberedEntry{},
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
	entry := m.entries[e]
	m.mu.Unlock()
	return entry != nil && hmac.Equal(entry.digest, m.digest(e, secret)), entry != nil
}

// Remember keeps a correct entry for five minutes.
func (m *Memory) Remember(e epoch, secret string) {
	if m == nil {
		return
	}
	entry := &rememberedEntry{digest: m.digest(e, secret)}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.drop(e)
	for other := range m.entries {
		if len(m.entries) < maxRemembered {
			break
		}
		m.drop(other)
	}
	m.entries[e] = entry
	entry.forget = time.AfterFunc(rememberFor, func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		if m.entries[e] == entry {
			delete(m.entries, e)
		}
	})
}

func (m *Memory) drop(e epoch) {
	if entry := m.entries[e]; entry != nil {
		entry.forget.Stop()
		delete(m.entries, e)
	}
}
