package batch

import (
	"context"
	"reflect"
	"slices"
	"sync"
)

// A host's driver or hook may choose a schema or a key prefix by a value in the
// context. A trip has its first caller's values, so its answer holds only for
// callers whose values are the same wherever the trip looked.

// maxTellingKeys bounds the work of choosing a lane. Past it, callers only repeat more trips.
const maxTellingKeys = 8

// witness is a trip's context, which notes each value that is asked of it.
type witness struct {
	context.Context
	mu   sync.Mutex
	seen []sighting
}

type sighting struct{ key, value any }

func (w *witness) Value(key any) any {
	value := w.Context.Value(key)
	w.mu.Lock()
	defer w.mu.Unlock()
	if !slices.ContainsFunc(w.seen, func(s sighting) bool { return same(s.key, key) && same(s.value, value) }) {
		w.seen = append(w.seen, sighting{key, value})
	}
	return value
}

// differs returns a key for which the trip saw another value than ctx has.
func (w *witness) differs(ctx context.Context) (key any, found bool) {
	w.mu.Lock()
	seen := w.seen
	w.mu.Unlock()
	for _, s := range seen {
		if !same(s.value, ctx.Value(s.key)) {
			return s.key, true
		}
	}
	return nil, false
}

// same is false for values that cannot be compared.
func same(a, b any) bool { return (a == nil || reflect.ValueOf(a).Comparable()) && a == b }

// laneKey keeps callers apart who have been seen to need trips of their own.
type laneKey struct {
	name   string
	values any // nil, or a sighting with the values before it as its key
}

func (l *Lanes[Item]) laneOf(ctx context.Context, name string) (key laneKey, shareable bool) {
	key.name = name
	if keys := l.tellingKeys.Load(); keys != nil {
		for _, telling := range *keys {
			key.values = sighting{key.values, ctx.Value(telling)}
		}
	}
	return key, same(key.values, key.values)
}

func (l *Lanes[Item]) learn(key any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var keys []any
	if known := l.tellingKeys.Load(); known != nil {
		keys = *known
	}
	if len(keys) < maxTellingKeys && same(key, key) && !slices.Contains(keys, key) {
		l.tellingKeys.Store(new(append(slices.Clip(keys), key)))
	}
}
