// Package evict keeps maps bounded without a clean-up goroutine. Each insert looks at a
// few random entries and drops those that are no longer needed.
package evict

import "iter"

// Few is how many entries an insert looks at. It must be more than an insert adds, or dead
// entries would pile up; at 4 they stay near a quarter of a map. More would slow each insert.
const Few = 4

// Sample yields up to n entries of m, which the loop may delete. They differ from call to
// call, as ranging over a map starts at a random place.
func Sample[Key comparable, Value any](m map[Key]Value, n int) iter.Seq2[Key, Value] {
	return func(yield func(Key, Value) bool) {
		left := n
		for key, value := range m {
			if left == 0 || !yield(key, value) {
				return
			}
			left--
		}
	}
}

// MakeRoom precedes an insert. Of a few entries, it drops those that are idle, and also
// those that are not for as long as m is full.
func MakeRoom[Key comparable, Value any](m map[Key]Value, capacity int, idle func(Value) bool) {
	for key, value := range Sample(m, Few) {
		if len(m) >= capacity || idle(value) {
			delete(m, key)
		}
	}
}
