package queue

import (
	"context"
	"time"
)

type waitLimitKey struct{}

// WithWaitLimit gives all of a caller's waits one end. That is a value and not a deadline, because it
// must not cut short a call that has begun.
func WithWaitLimit(ctx context.Context, total time.Duration) context.Context {
	return context.WithValue(ctx, waitLimitKey{}, time.Now().Add(total))
}

// ForWait returns a context to wait under. It ends at the caller's wait limit, or after most if it has none.
func ForWait(ctx context.Context, most time.Duration) (context.Context, context.CancelFunc) {
	if limit, isSet := ctx.Value(waitLimitKey{}).(time.Time); isSet {
		return context.WithDeadline(ctx, limit)
	}
	return context.WithTimeout(ctx, most)
}

func withoutWaitLimit(ctx context.Context) context.Context {
	return context.WithValue(ctx, waitLimitKey{}, nil)
}

// WaitedOut reports whether the caller's wait limit has passed.
func WaitedOut(ctx context.Context) bool {
	limit, isSet := ctx.Value(waitLimitKey{}).(time.Time)
	return isSet && !time.Now().Before(limit)
}
