package protect

import (
	"context"
	"errors"
	"time"
)

// queueTimeout bounds the time that one call spends waiting behind others.
type queueTimeout time.Duration

func (t queueTimeout) start(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeoutCause(ctx, time.Duration(t), errBusy)
}

func gaveUp(cause error) error {
	if errors.Is(cause, ErrUnavailable) {
		return cause
	}
	return unavailable("waiting for a turn", cause)
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
