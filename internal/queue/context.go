package queue

import (
	"context"
	"reflect"
	"slices"
	"sync"
)

// recordingContext is a batch's context. It has the values of the batch's first caller, and
// records which of them the back end looks at.
//
// A host's driver may choose a tenant's schema or a key prefix by such a value. The batch's
// response then holds only for the callers who have the same value.
type recordingContext struct {
	context.Context
	mu   sync.Mutex
	keys []any
}

func (c *recordingContext) Value(key any) any {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !slices.ContainsFunc(c.keys, func(known any) bool { return same(known, key) }) {
		c.keys = append(c.keys, key)
	}
	return c.Context.Value(key)
}

// differFrom reports whether caller has another value for any key that was looked at.
func (c *recordingContext) differFrom(caller context.Context) bool {
	c.mu.Lock()
	keys := c.keys
	c.mu.Unlock()
	return slices.ContainsFunc(keys, func(key any) bool { return !same(c.Context.Value(key), caller.Value(key)) })
}

// same is false for values that cannot be compared, where == would panic.
func same(a, b any) bool { return (a == nil || reflect.ValueOf(a).Comparable()) && a == b }
