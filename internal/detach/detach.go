// Package detach holds a deadline on a client that does not hold it itself.
package detach

import "context"

// Run returns when work does or ctx ends. In the second case work is left to
// finish alone, so after an error the caller must not read what work writes.
func Run(ctx context.Context, work func() error) error {
	if ctx.Done() == nil {
		return work()
	}
	result := make(chan error, 1)
	go func() { result <- work() }()
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
