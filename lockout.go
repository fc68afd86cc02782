package protect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// Lockout is a counter that failures have filled.
type Lockout struct {
	// Client is an IPv4 address, an IPv6 /64 or /48, "unknown" for the visitors without
	// an address, or empty for everybody.
	Client string
	Until  time.Time
}

// Lockouts lists who is locked out of a link: everybody first, then the latest to end.
// It counts as no attempt. It fails with [errors.ErrUnsupported] unless the gate's
// limiter is a [LockoutLimiter]. Show the list only to those who may manage the link.
func (g *Gate) Lockouts(ctx context.Context, link Link) ([]Lockout, error) {
	status, err := g.Describe(ctx, link)
	if err != nil {
		return nil, err
	}
	return g.guessLimits.lockouts(ctx, &status)
}

// ClearLockouts lets everybody whom [Gate.Lockouts] lists try again. Unlike
// [Gate.Revoke], it ends no cookie, token, access link or invite.
func (g *Gate) ClearLockouts(ctx context.Context, link Link) error {
	status, err := g.Describe(ctx, link)
	if err != nil {
		return err
	}
	change := sentChange{link: link, events: []Event{{Outcome: OutcomeLockoutsCleared}}, at: time.Now()}
	err = g.guessLimits.clearLockouts(ctx, &status)
	g.audit.report(ctx, &change, err)
	return err
}

// lockoutsPerClear is how many counters one call clears. With more, that call would keep the
// link's attempts waiting for longer. With fewer, clearing would take more round trips.
const lockoutsPerClear = 100

var errNoLockoutLimiter = fmt.Errorf(
	"protect: the limiter is no LockoutLimiter, and cannot list or clear lockouts: %w", errors.ErrUnsupported)

func (l *guessLimits) lockouts(ctx context.Context, status *Status) ([]Lockout, error) {
	counterOf := func(name string) Counter { return l.counterOf(status, name) }
	var all []Lockout
	err := l.callLockoutLimiter(ctx, status, func(ctx context.Context, limiter LockoutLimiter) (err error) {
		all, err = limiter.Lockouts(ctx, groupOf(status), counterOf)
		return err
	})
	if err != nil {
		return nil, err
	}
	slices.SortFunc(all, compareLockouts)
	return all, nil
}

// compareLockouts puts the link-wide lockout first, and then the latest to end.
func compareLockouts(a, b Lockout) int {
	if a.Client == linkWide || b.Client == linkWide {
		return strings.Compare(a.Client, b.Client)
	}
	return cmp.Or(b.Until.Compare(a.Until), strings.Compare(a.Client, b.Client))
}

func (l *guessLimits) clearLockouts(ctx context.Context, status *Status) error {
	all, err := l.lockouts(ctx, status)
	if err != nil {
		return err
	}
	// Once the first are cleared, so are the rest, even if the caller leaves.
	if err := ctx.Err(); err != nil {
		return unavailable("clearing lockouts", err)
	}
	ctx = context.WithoutCancel(ctx)
	for lockouts := range slices.Chunk(all, lockoutsPerClear) {
		locked := make([]Counter, len(lockouts))
		for i, lockout := range lockouts {
			locked[i] = l.counterOf(status, lockout.Client)
		}
		err := l.callLockoutLimiter(ctx, status, func(ctx context.Context, limiter LockoutLimiter) error {
			return limiter.ClearLockouts(ctx, groupOf(status), locked)
		})
		if err != nil {
			return outcomeUnknown("clearing lockouts", err)
		}
	}
	return nil
}

// counterOf describes a counter that the limiter has stored. Its rule may have been turned off
// since. It then gets a limit that it cannot reach, so that it is not listed as a lockout.
func (l *guessLimits) counterOf(status *Status, name string) Counter {
	rule := l.rules.ruleOf(status.Type, name)
	if rule.Unlimited {
		return Counter{Client: name, Failures: math.MaxInt32, Window: time.Second}
	}
	return Counter{Client: name, Failures: rule.Failures, Window: rule.Window}
}

// callLockoutLimiter makes a call for the owner, ahead of the attempts that are waiting.
func (l *guessLimits) callLockoutLimiter(
	ctx context.Context, status *Status, call func(context.Context, LockoutLimiter) error,
) error {
	limiter, ok := l.limiter.(LockoutLimiter)
	if !ok {
		return errNoLockoutLimiter
	}
	err := l.waiting.limiter.Do(ctx, groupOf(status), byOwner, func(ctx context.Context) error {
		return call(ctx, limiter)
	})
	if err != nil {
		return l.audit.fault(ctx, status.Link, unavailable("looking at lockouts", err))
	}
	return nil
}
