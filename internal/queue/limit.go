package queue

import (
	"context"
	"sync"
	"time"
)

// waitLimit is how long one caller may still wait. Its clock runs only during a wait, and once for waits
// that are inside each other.
type waitLimit struct {
	mu    sync.Mutex
	left  time.Duration // when the clock last stopped
	waits int
	since time.Time // when it last started
}

type waitLimitKey struct{}

// WithWaitLimit gives all of a caller's waits one total. That is a value and not a deadline, because it
// must not cut short a call that has begun.
func WithWaitLimit(ctx context.Context, total time.Duration) context.Context {
	return context.WithValue(ctx, waitLimitKey{}, &waitLimit{left: total})
}

// WithoutWaitLimit is for work that is not the caller's own waiting.
func WithoutWaitLimit(ctx context.Context) context.Context {
	if ctx.Value(waitLimitKey{}) == nil {
		return ctx
	}
	return context.WithValue(ctx, waitLimitKey{}, nil)
}

// ForWait returns a context to wait under, and a function to call once, when the wait is over. The
// context ends at the caller's wait limit, or after most if it has none.
func ForWait(ctx context.Context, most time.Duration) (context.Context, func()) {
	limit, isSet := ctx.Value(waitLimitKey{}).(*waitLimit)
	if !isSet {
		return context.WithTimeout(ctx, most)
	}
	ctx, cancel := context.WithDeadline(ctx, limit.begin())
	return ctx, func() {
		cancel()
		limit.end()
	}
}

func (l *waitLimit) begin() (deadline time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.waits == 0 {
		l.since = time.Now()
	}
	l.waits++
	return l.since.Add(l.left)
}

func (l *waitLimit) end() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.waits--
	if l.waits == 0 {
		l.left -= time.Since(l.since)
	}
}
