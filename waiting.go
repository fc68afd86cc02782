package protect

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"time"

	"github.com/protect/protect/internal/queue"
)

const (
	maxAttempts         = 32768
	maxAttemptsPerLink  = 8192
	maxAttemptsPerParty = 6144 // so that one party fills neither of the above

	maxReservationsPerParty   = 32 // over all links
	maxReservationsPerCounter = 1024
	maxLimiterCalls           = 512

	// readGrace is how long a read goes on for a caller who has left. Drivers end a query
	// by closing its connection, so visitors who hang up would drain the pool.
	readGrace = 100 * time.Millisecond
)

// waiting is every queue of a gate, in the order in which an attempt meets them.
// docs/architecture.md has a diagram. They decide nothing about access. They see to it that:
//
//  1. overload is refused at once, and costs no guess;
//  2. an honest crowd gets in, because it waits here and not inside a back end, where
//     the wait would count against a deadline;
//  3. no link and no party, which is an IPv4 address or an IPv6 network, holds up the others;
//  4. no visitor holds up the owner.
type waiting struct {
	timeout        time.Duration // Config.QueueTimeout
	workers        int           // Config.HashWorkers
	semaphores     queue.Semaphores
	reads, limiter queue.Pacer
}

// caller says whose work is waiting. The owner's goes first.
type caller int

const (
	byVisitor caller = iota
	byOwner
)

func newWaiting(queueTimeout, backendTimeout time.Duration, workers int) *waiting {
	return &waiting{
		timeout: queueTimeout, workers: workers,
		reads: queue.Pacer{MaxWait: queueTimeout, Timeout: backendTimeout, MaxCalls: math.MaxInt, Grace: readGrace},
		// A limiter call is never cut short, or its hold would become a failure even for the right secret.
		limiter: queue.Pacer{MaxWait: queueTimeout, Timeout: backendTimeout, MaxCalls: maxLimiterCalls},
	}
}

// start returns the context that bounds one call's waits.
func (w *waiting) start(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeoutCause(ctx, w.timeout, errBusy)
}

func (w *waiting) acquire(ctx context.Context, limits ...queue.Limit) (queue.Slots, error) {
	slots, err := w.semaphores.Acquire(ctx, limits...)
	return slots, gaveUp(err)
}

// enter refuses an attempt that too many are ahead of.
func (w *waiting) enter(link Link, party string) (queue.Slots, error) {
	slots, ok := w.semaphores.TryAcquire(
		queue.Limit{Kind: "party's attempts", Key: party, Size: maxAttemptsPerParty},
		queue.Limit{Kind: "link's attempts", Key: link.ID, Size: maxAttemptsPerLink},
		queue.Limit{Kind: "attempts", Size: maxAttempts})
	if !ok {
		return nil, errBusy
	}
	return slots, nil
}

// forCounter waits until the limiter could grant one more reservation on a counter,
// which spares it questions whose answer would be "not yet".
func (w *waiting) forCounter(ctx context.Context, group string, c Counter) (queue.Slots, error) {
	size := c.Failures
	if c.Client == "" {
		size -= size / 3 // a third of the link's are left to other replicas
	}
	return w.acquire(ctx, queue.Limit{Kind: "counter", Key: group + c.Client, Size: min(size, maxReservationsPerCounter)})
}

// forParty bounds one party's share of the limiter and of the hash workers.
func (w *waiting) forParty(ctx context.Context, party string) (queue.Slots, error) {
	return w.acquire(ctx, queue.Limit{Kind: "party's reservations", Key: party, Size: maxReservationsPerParty})
}

// withWorker runs a slow hash. One link's visitors get half of a pool's workers, so a
// flood waits behind itself. needless is asked once the link's earlier hashes are done.
func (w *waiting) withWorker(ctx context.Context, pool string, link Link, by caller, needless func() bool, hash func()) error {
	share, err := w.acquire(ctx, queue.Limit{Kind: pool, Key: link.ID, Size: max(1, w.workers/2), Urgent: by == byOwner})
	defer share.Release()
	if err != nil || needless != nil && needless() {
		return err
	}
	worker, err := w.acquire(ctx, queue.Limit{Kind: "workers", Key: pool, Size: w.workers})
	defer worker.Release()
	if err == nil {
		hash()
	}
	return err
}

// toWrite precedes each try at a compare-and-swap, and done follows it. The owner only
// pauses briefly after a lost race. Visitors, who write to count an invite's uses, go
// one at a time and then leave the record alone for a few times as long as they took.
// That gap is what lets an owner on any replica win.
func (w *waiting) toWrite(ctx context.Context, link Link, by caller, lostRaces int) (done func(), err error) {
	if by == byOwner {
		if lostRaces > 0 {
			err = gaveUp(queue.Sleep(ctx, rand.N(time.Duration(lostRaces)*time.Millisecond)))
		}
		return func() {}, err
	}
	ctx, cancel := w.start(ctx)
	defer cancel()
	slot, err := w.acquire(ctx, queue.Limit{Kind: "visitors' writes", Key: link.ID, Size: 1})
	began := time.Now()
	return func() {
		gap := time.Duration((3 + 2*rand.Float64()) * float64(time.Since(began)))
		time.AfterFunc(min(gap, w.timeout/4), slot.Release)
	}, err
}

// forRefund bounds the refunds that are being retried.
func (w *waiting) forRefund(group string) (queue.Slots, bool) {
	return w.semaphores.TryAcquire(queue.Limit{Kind: "link's refunds", Key: group, Size: maxAttemptsPerLink}, queue.Limit{Kind: "refunds", Size: maxAttempts})
}

// backOff is the pause between two looks at something that gives no signal.
func backOff(ctx context.Context, began time.Time) error {
	return gaveUp(queue.Sleep(ctx, min(max(time.Since(began)/8, time.Millisecond), 100*time.Millisecond)))
}

func gaveUp(cause error) error {
	if cause == nil || errors.Is(cause, ErrUnavailable) {
		return cause
	}
	return unavailable("waiting for a turn", cause)
}
