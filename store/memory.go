// Package store has the in-memory [protect.Store]. Its subpackages sqlstore and
// redisstore keep records that outlive the process.
package store

import (
	"context"
	"strings"
	"sync"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/backend"
)

// NewMemory returns a store for one process. Its records vanish at exit, which
// makes their links public: protect them again at start-up, or set
// [protect.Config.RequireRecord].
func NewMemory() protect.Store {
	return &memory{records: map[string]protect.Record{}}
}

type memory struct {
	backend.InProcess
	mu      sync.RWMutex
	records map[string]protect.Record
}

func (m *memory) Get(_ context.Context, linkID string) (protect.Record, error) {
	m.mu.RLock()
	record, ok := m.records[linkID]
	m.mu.RUnlock()
	if !ok {
		return protect.Record{}, protect.ErrNotFound
	}
	return record, nil
}

func (m *memory) Put(_ context.Context, linkID string, record protect.Record, previous int64) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.records[linkID].Revision() != previous {
		return protect.ErrConflict
	}
	// The ID may be a slice of a request that should not be kept alive.
	m.records[strings.Clone(linkID)] = record
	return nil
}

func (m *memory) Delete(_ context.Context, linkID string) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.records, linkID)
	return nil
}
