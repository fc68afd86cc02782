package protect_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

// The fault test runs each operation once, to list the calls that it makes to the host's
// code: the store, the limiter, the hasher, the logger and every hook. It then runs the
// operation again for each call and each fault, and checks what must always hold. A call
// that is added later is therefore covered without a new test.
//
// fault_operations_test.go has the operations, and fault_host_test.go the host.

const (
	faultQueueTimeout = 250 * time.Millisecond
	// lateResponse is past QueueTimeout, and well within BackendTimeout.
	lateResponse = 400 * time.Millisecond
	// A crowd that stays for briefCrowd lets the operation through. One that stays for
	// lastingCrowd makes it time out in the queue.
	briefCrowd, lastingCrowd = 100 * time.Millisecond, 400 * time.Millisecond
	// pastEveryLease is long enough for every hold to be refunded or to become a failure.
	pastEveryLease = 2 * time.Minute
)

// exportedErrors are those that a caller may branch on. None may come from a fault.
var exportedErrors = []error{
	protect.ErrNotFound, protect.ErrConflict, protect.ErrWrongSecret, protect.ErrUnprotected, protect.ErrInvalidToken,
	protect.ErrUnavailable, protect.ErrOutcomeUnknown, protect.ErrNoRecord, protect.ErrInviteUsedUp, protect.ErrInviteExpired,
	protect.ErrInviteWithdrawn, protect.ErrInviteNotAccepted, protect.ErrLinkInactive,
	&protect.LimitError{RetryAfter: time.Minute}, &protect.InputError{Field: "secret", Reason: "it is no secret"},
}

// fault is one way for a call to go wrong.
type fault struct {
	name string
	// strike stands in for the call, which it may make. Without it the call works.
	strike func(ctx context.Context, call func() error) error
	// cause, if set, is the cause with which the caller's context ends.
	cause error
	// harmless means that the operation must succeed all the same, unless it is queued.
	harmless bool
	panics   bool
}

func failWith(err error) fault {
	return fault{name: "error " + err.Error(), strike: func(context.Context, func() error) error { return err }}
}

// pause returns the context's cause if that ends first, as net/http's client does.
func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// hang lasts until the call's deadline, or for longer than any if the call has none.
func hang(ctx context.Context) error { return errors.Join(pause(ctx, 5*time.Second), errDown) }

// faultsOf lists the faults that a call can have.
func faultsOf(op operation, c hostCall, random *rand.Rand) []fault {
	faults := []fault{
		{name: "panic", panics: true, strike: func(context.Context, func() error) error { panic(errDown) }},
		{name: "panic after its work", panics: true, strike: func(_ context.Context, call func() error) error {
			_ = call()
			panic(errDown)
		}},
		{name: "hang", strike: func(ctx context.Context, _ func() error) error { return hang(ctx) }},
		{name: "late response", harmless: true, strike: func(ctx context.Context, call func() error) error {
			err := call()
			if cutShort := pause(ctx, lateResponse); cutShort != nil {
				return cutShort
			}
			return err
		}},
	}
	causes := exportedErrors
	if op.overHTTP() || c.kind != backEndCall {
		// The gate's methods meet each cause alone. To be quick, the rest meet them all at once.
		causes = []error{errors.Join(exportedErrors...)}
	}
	for _, cause := range causes {
		faults = append(faults, fault{
			name:  fmt.Sprintf("context ends with %.40q", cause),
			cause: fmt.Errorf("another task failed: %w", cause),
			strike: func(ctx context.Context, call func() error) error {
				if cutShort := pause(ctx, briefCrowd*2); cutShort != nil && c.kind == backEndCall {
					return cutShort
				}
				return call()
			},
		})
	}
	if c.kind == silentHook {
		return faults
	}
	faults = append(faults, failWith(errDown),
		fault{name: "lost response", strike: func(_ context.Context, call func() error) error {
			_ = call()
			return errDown
		}},
		fault{name: "response after the deadline", strike: func(ctx context.Context, call func() error) error {
			_ = call()
			return hang(ctx)
		}})
	if c.kind == failingHook {
		return faults // what a hook returns is its decision
	}
	for _, at := range random.Perm(len(exportedErrors))[:3] {
		// From Get, ErrNotFound is no fault: it is the store's word that the link is public.
		if err := exportedErrors[at]; c.name != "Store.Get" || !errors.Is(err, protect.ErrNotFound) {
			faults = append(faults, failWith(err))
		}
	}
	return faults
}

// breakage says which call of an operation goes wrong, and how.
type breakage struct {
	at int // the call's position, or -1 for none
	fault
	// crowd, if positive, is how long every queue is full just before that call.
	crowd time.Duration
}

// aftermath is what one run of an operation left behind.
type aftermath struct {
	calls          []hostCall
	outcome        outcome
	before, after  protectionSeen
	compared       bool // a wrong guess was
	guessesLeft    int
	usesSpent      int
	inviteAudited  bool
	retry          outcome // of the same operation without a fault, if its caller has a claim
	queuesInUse    int
	recovery       error // of a right entry and an owner's change, made straight afterwards
	recoveryTook   time.Duration
	othersPanicked bool
}

func runBroken(t *testing.T, op operation, b breakage) (a aftermath) {
	// synctest also fails the run if a goroutine is left behind.
	synctest.Test(t, func(t *testing.T) {
		h := newHost(t, op)
		a.before = h.see()
		a.outcome, a.calls = h.run(op, b)
		a.compared = h.hashCompared || op.remembered && h.reserved

		began := time.Now()
		a.recovery = h.enterAndChange()
		a.recoveryTook = time.Since(began)

		time.Sleep(10 * time.Second) // a write that is still on its way lands by now
		a.usesSpent, a.inviteAudited = h.oneTimeUses(), h.inviteAudited
		if op.hasClaim {
			a.retry, _ = h.run(op, breakage{at: -1})
		}
		time.Sleep(pastEveryLease)
		synctest.Wait() // QueuesInUse takes no lock, so the other goroutines' writes must be ordered before it
		a.after, a.queuesInUse = h.see(), h.gate.QueuesInUse()
		a.guessesLeft = h.guessesLeft()
		a.othersPanicked = h.othersPanicked
	})
	return a
}

// violations compares a broken run with the run in which nothing went wrong.
func violations(op operation, b breakage, got, healthy aftermath) (found []string) {
	expect := func(holds bool, format string, args ...any) {
		if !holds {
			found = append(found, fmt.Sprintf(format, args...))
		}
	}
	succeeded := got.outcome == op.want
	refused := got.outcome == unavailable || got.outcome == unknown || got.outcome == panicked && b.panics
	expect(succeeded || refused, "the outcome is %q, and not %q or a 503", got.outcome, op.want)
	expect(succeeded || !b.harmless || b.crowd > 0, "a response within its deadline gave %q", got.outcome)

	expect(got.queuesInUse == 0, "%d queues were never given back their slots", got.queuesInUse)
	expect(!got.othersPanicked, "another request panicked")
	expect(got.recovery == nil, "the next requests failed: %v", got.recovery)
	// An upgrade that ran out of time is left to the next entry, which may meet the gap after the crowd's write.
	upgradeWaited := op.imported && b.crowd == lastingCrowd && got.recoveryTook <= faultQueueTimeout/4
	expect(got.recoveryTook == 0 || upgradeWaited, "the next requests waited for %s", got.recoveryTook)

	if op.want == wrongSecret {
		expect(!got.compared || got.guessesLeft == healthy.guessesLeft, "a wrong guess was compared for free")
	} else {
		expect(got.guessesLeft >= 5, "the fault cost a guess: %d are left", got.guessesLeft)
	}

	write := slices.IndexFunc(got.calls, func(c hostCall) bool { return c.name == "Store.Put" })
	brokenAfterWriteBegan := write >= 0 && b.at >= write
	expect(got.usesSpent == 0 || succeeded || brokenAfterWriteBegan, "a use was spent after its caller was refused")
	expect(!succeeded || got.usesSpent == healthy.usesSpent, "%d uses were spent", got.usesSpent)
	expect(got.usesSpent == 0 || got.inviteAudited || b.panics || b.name == "hang", "a use was spent with no event")
	expect(!op.hasClaim || got.retry == op.want, "the same browser was then given %q", got.retry)

	whole := got.after == healthy.after
	expect(whole || got.after == got.before, "half a change was made: %+v", got.after)
	expect(whole || !succeeded, "the change was reported and not made: %+v", got.after)
	// A visitor is told only to try again, and a hook that panics takes the response with it.
	mayBeUntold := got.outcome == panicked || op.hasClaim
	expect(got.after == got.before || succeeded || got.outcome == unknown || mayBeUntold, "the change was made and refused")
	return found
}

func TestBreakingEveryCall(t *testing.T) {
	for seed, op := range operations {
		t.Run(op.name, func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(uint64(seed), 1))
			healthy := runBroken(t, op, breakage{at: -1})
			require.Equal(t, op.want, healthy.outcome)
			require.NotEmpty(t, healthy.calls)
			require.Empty(t, violations(op, breakage{at: -1}, healthy, healthy))

			for at, c := range healthy.calls {
				breakages := []breakage{{at: at, fault: fault{name: "no fault"}, crowd: lastingCrowd}}
				for _, f := range faultsOf(op, c, random) {
					breakages = append(breakages, breakage{at: at, fault: f}, breakage{at: at, fault: f, crowd: briefCrowd})
				}
				for _, b := range breakages {
					for _, violation := range violations(op, b, runBroken(t, op, b), healthy) {
						t.Errorf("call %d, %s; %s; queues full for %s: %s", at, c.name, b.name, b.crowd, violation)
					}
				}
			}
		})
	}
}

func TestEveryGateMethodIsAnOperation(t *testing.T) {
	callNothing := []string{"AsksEveryTime", "Check", "Identify", "Logger", "QueuesInUse", "UnlockLifetime", "Validate"}
	for method := range reflect.TypeFor[*protect.Gate]().Methods() {
		listed := slices.ContainsFunc(operations, func(op operation) bool { return op.name == method.Name })
		assert.True(t, listed || slices.Contains(callNothing, method.Name), "add %s to the operations", method.Name)
	}
}

func TestEveryPanelActionIsAnOperation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		actions := actionField.FindAllStringSubmatch(newHost(t, operation{}).panelPage(), -1)
		require.NotEmpty(t, actions)
		for _, action := range actions {
			listed := slices.ContainsFunc(operations, func(op operation) bool { return op.name == "panel: "+action[1] })
			assert.True(t, listed, "add the panel's %s to the operations", action[1])
		}
	})
}
