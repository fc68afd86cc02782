// Package inprocess lets the gate recognise a store that cannot hang, and spare
// each request the cost of a deadline.
package inprocess

// Store is embedded by such a store. That store must be handed out as an
// interface, so that a wrapper, whose methods may block, does not inherit the mark.
type Store struct{}

func (Store) neverBlocks() {}

// Marked is what embedding Store implements.
type Marked interface{ neverBlocks() }
