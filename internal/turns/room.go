package turns

import (
	"strings"
	"sync"
)

// Room counts callers, and turns away those past a bound for their key or for
// all keys together.
type Room struct {
	PerKey, InAll int

	mu    sync.Mutex
	total int
	byKey map[string]*int
}

// Enter reports whether there was room. If so, the caller must Leave.
func (r *Room) Enter(key string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	count := r.byKey[key]
	if r.total >= r.InAll || count != nil && *count >= r.PerKey {
		return false
	}
	if count == nil {
		if r.byKey == nil {
			r.byKey = map[string]*int{}
		}
		count = new(int)
		r.byKey[strings.Clone(key)] = count
	}
	*count++
	r.total++
	return true
}

// Leave undoes Enter.
func (r *Room) Leave(key string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	count := r.byKey[key]
	r.total--
	if *count--; *count == 0 {
		delete(r.byKey, key)
	}
}
