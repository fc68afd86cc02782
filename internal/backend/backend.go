// Package backend is what the gate and its own stores agree on, and how both call a
// client that may hang or panic.
package backend

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"strings"
	"unicode/utf8"
)

// InProcess is embedded by a store that cannot hang, to spare each request the cost of
// a deadline. That store must be handed out as an interface, so that a wrapper, whose
// methods may block, does not inherit the mark.
type InProcess struct{}

func (InProcess) neverBlocks() {}

// NeverBlocks is what embedding InProcess implements.
type NeverBlocks interface{ neverBlocks() }

// CheckLinkID refuses an ID that not every store can keep exactly. Its error is a
// whole statement, fit to show.
func CheckLinkID(id string) error {
	switch {
	case id == "":
		return errors.New("the link ID is empty")
	case len(id) > 255:
		return errors.New("the link ID is longer than 255 bytes")
	case !utf8.ValidString(id) || strings.IndexByte(id, 0) >= 0:
		return errors.New("the link ID must be UTF-8 text without NUL")
	}
	return nil
}

// TextOnly returns an error with the text of err, if errors.Is would find any of the
// meaningful errors in it, and otherwise err itself.
//
// A client's error can wrap anything, as a host's hook or a context's cause may be behind
// it. If that were protect.ErrNotFound, passing it on would make a link public.
func TextOnly(err error, meaningful ...error) error {
	for _, target := range meaningful {
		if errors.Is(err, target) {
			return errors.New(err.Error())
		}
	}
	return err
}

// ErrPanicked is wrapped by what Catch makes of a panic.
var ErrPanicked = errors.New("panic")

// Await returns when work does or ctx ends, for a client that does not heed its context.
// Work is left to finish alone, so after an error the caller must not read what it writes.
func Await(ctx context.Context, work func() error) error {
	if ctx.Done() == nil {
		return work()
	}
	result := make(chan error, 1)
	go func() { result <- Catch(work) }()
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Catch is for a host's code on a goroutine of ours, where a panic would end the process.
func Catch(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v\n%s", ErrPanicked, cause, debug.Stack())
		}
	}()
	return work()
}
