// Package detach holds a deadline on a client that does not hold it itself.
package detach

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
)

// ErrPanicked is wrapped by what Catch makes of a panic.
var ErrPanicked = errors.New("panic")

// Run returns when work does or ctx ends. In the second case work is left to
// finish alone, so after an error the caller must not read what work writes.
func Run(ctx context.Context, work func() error) error {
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
