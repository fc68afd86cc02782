package protect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"
)

const maxRuleFailures = 1_000_000

// Rule allows a number of failures in a fixed window that opens at the first of
// them. After that every attempt, right or wrong, is refused until the window
// ends. Successes neither count nor reset. A zero field takes its default.
type Rule struct {
	Failures int
	Window   time.Duration
	// Unlimited turns the rule off.
	Unlimited bool
}

// Limits are a gate's guess limits. They never affect a visitor who holds a
// cookie or an access link, and they start afresh with each new secret or revoke.
type Limits struct {
	// Client counts one client on one link. Default 5 in 15 minutes.
	Client Rule
	// PINLink counts all clients on a link with a PIN. Default 100 in an hour.
	PINLink Rule
	// PasswordLink counts all clients on a link with a password. Default 1,000
	// in an hour.
	PasswordLink Rule
	// RequestsPerSecond throttles one client's attempts, right or wrong, across
	// all links, in this process. Default 0, which is off.
	RequestsPerSecond float64
}

func (l Limits) withDefaults() (Limits, error) {
	if !(l.RequestsPerSecond >= 0) {
		return l, errors.New("protect: Config.Limits.RequestsPerSecond must be positive, or 0 for no throttle")
	}
	err := errors.Join(
		l.Client.fill("Client", 5, 15*time.Minute),
		l.PINLink.fill("PINLink", 100, time.Hour),
		l.PasswordLink.fill("PasswordLink", 1000, time.Hour))
	return l, err
}

func (r *Rule) fill(field string, failures int, window time.Duration) error {
	if r.Unlimited && (r.Failures != 0 || r.Window != 0) {
		return fmt.Errorf("protect: Config.Limits.%s is Unlimited and also has a limit; set one or the other", field)
	}
	r.Failures, r.Window = cmp.Or(r.Failures, failures), cmp.Or(r.Window, window)
	if r.Failures < 1 || r.Failures > maxRuleFailures || r.Window < time.Second || r.Window > maxPassLifetime {
		return fmt.Errorf("protect: Config.Limits.%s needs 1 to %d Failures and a Window of 1 second to 400 days; "+
			"set Unlimited to turn it off", field, maxRuleFailures)
	}
	return nil
}

// Limiter keeps guess counters. Each method is one atomic step, timed by the
// limiter's own clock, and gives up when the context ends.
// protecttest.LimiterSuite checks an implementation.
type Limiter interface {
	// Reserve holds a place for one attempt on all of r's counters, or on none.
	// A counter has room while its failures and holds together are under its
	// limit. Repeating a Reserve that is still held grants it again, once.
	Reserve(ctx context.Context, r Reservation) (Verdict, error)

	// Settle lifts r's holds, and adds a failure to each counter if failed is
	// set. It does nothing if r is settled already or its lease has run out.
	Settle(ctx context.Context, r Reservation, failed bool) error
}

// Reservation is one attempt's claim on a link's counters.
type Reservation struct {
	// ID is random and tells this attempt from others.
	ID uint64
	// Group is 32 hex digits that stand for the link and its current secret.
	// No step spans two groups, so a limiter may shard by it.
	Group string
	// Counters has at least one element.
	Counters []Counter
	// Lease is how long a hold lasts. If it is not settled by then it becomes a
	// failure, dated at the lease's end.
	Lease time.Duration
}

// Counter names one counter in a group, with the [Rule] it is under.
type Counter struct {
	// Client is at most 64 bytes of ASCII, or empty for the link-wide counter.
	Client   string
	Failures int
	Window   time.Duration
}

// Verdict is a limiter's answer. The zero Verdict means that only other holds
// are in the way, and the gate will ask again shortly.
type Verdict struct {
	Granted bool
	// RetryAfter is positive when failures alone have filled a counter: it is
	// the time until every such counter's window has ended.
	RetryAfter time.Duration
}
