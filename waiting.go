package protect

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/protect/protect/internal/queue"
)

// The caps on attempts that are under way, waiting or not. Past one, an attempt gets a 503 at
// once. Larger caps would let a flood take more memory, at some tens of KB an attempt. Smaller
// ones would turn away part of an honest crowd.
const (
	maxAttempts = 32768
	// maxAttemptsPerLink leaves three quarters of the above to other links.
	maxAttemptsPerLink = 8192
	// maxAttemptsPerSubnet leaves room for other subnets. One subnet may have half this many on
	// one link. That is enough for a room of 5,000, and too few to fill the link's own cap.
	maxAttemptsPerSubnet = 12288
)

// The caps on attempts that have gone on to the limiter. Past one, an attempt waits.
const (
	// maxReservationsPerSubnet is over all links. With more, one subnet's guesses could keep the
	// hash workers busy for seconds ahead of everybody else. With fewer, an office that opens
	// several links would wait for round trips to the limiter.
	maxReservationsPerSubnet = 32
	// maxReservationsPerCounter matters under a rule with very many failures. Each step of the
	// limiter reads all of a counter's holds, so more would slow every step. Fewer would make a
	// crowd's batches smaller.
	maxReservationsPerCounter = 1024
	// maxLimiterCalls is over all links. With more, a flood on many links would queue inside the
	// limiter and miss its deadlines. With fewer, a few busy links would hold up the rest.
	maxLimiterCalls = 512
)

// readGrace is how long a read goes on after its caller has left. A driver ends a query by
// closing its connection, so with less grace, visitors who hang up would drain the pool. With
// more, a hung store would keep their goroutines for longer.
const readGrace = 100 * time.Millisecond

// waiting holds the queues of a gate. Its methods are in the order in which an attempt meets
// them, and docs/architecture.md has a diagram. The queues never let anybody in; they only
// decide who goes next. They have four aims:
//
//  1. Past the caps, an attempt is refused at once, and costs the visitor no guess.
//  2. An honest crowd gets in. It waits here, and not inside a back end, where the wait would
//     count against each call's deadline.
//  3. No link and no subnet holds up the others. A subnet is an IPv4 address or an IPv6 /48.
//  4. An owner's change goes ahead of that link's visitors.
type waiting struct {
	queueTimeout   time.Duration // bounds waiting, and never a call that has begun
	backendTimeout time.Duration // bounds each call to the store or the limiter
	hashWorkers    int

	semaphores queue.Semaphores
	reads      queue.Pacer // of the store
	limiter    queue.Pacer
}

// Whom a read, a hash or a write is for, as its priority in a queue.
const (
	byVisitor = queue.Ordinary
	byOwner   = queue.Urgent
)

func newWaiting(queueTimeout, backendTimeout time.Duration, hashWorkers int) *waiting {
	return &waiting{
		queueTimeout:   queueTimeout,
		backendTimeout: backendTimeout,
		hashWorkers:    hashWorkers,
		reads:          queue.Pacer{MaxWait: queueTimeout, Timeout: backendTimeout, Grace: readGrace},
		// There is no Grace, so a call to the limiter runs to its end even if the visitor has left.
		// Cutting it short could leave a hold behind, which would later count as a failure.
		limiter: queue.Pacer{MaxWait: queueTimeout, Timeout: backendTimeout, MaxCalls: maxLimiterCalls},
	}
}

// forAttempt starts the one QueueTimeout that all of an attempt's waits share.
func (w *waiting) forAttempt(ctx context.Context) context.Context {
	return queue.WithWaitLimit(ctx, w.queueTimeout)
}

// withQueueTimeout returns a context to wait under. No call to the store or the limiter gets it.
func (w *waiting) withQueueTimeout(ctx context.Context) (context.Context, func()) {
	return queue.ForWait(ctx, w.queueTimeout)
}

// enter counts an attempt as under way, or refuses it if too many are.
func (w *waiting) enter(link Link, subnet string) (queue.Slots, error) {
	slots, ok := w.semaphores.TryAcquire(
		queue.Limit{Kind: "subnet's attempts on a link", Key: subnet, Subkey: link.ID, Size: maxAttemptsPerSubnet / 2},
		queue.Limit{Kind: "subnet's attempts", Key: subnet, Size: maxAttemptsPerSubnet},
		queue.Limit{Kind: "link's attempts", Key: link.ID, Size: maxAttemptsPerLink},
		queue.Limit{Kind: "attempts", Size: maxAttempts},
	)
	if !ok {
		return nil, errBusy
	}
	return slots, nil
}

// forCounter waits until this process has fewer holds on a counter than the counter allows.
// Asking the limiter any sooner would only get the response "not yet".
func (w *waiting) forCounter(ctx context.Context, group string, c Counter) (queue.Slots, error) {
	size := c.Failures
	if c.Client == linkWide {
		// If one replica's crowd held all of the link's room, other replicas' visitors would starve.
		size -= size / 3
	}
	size = min(size, maxReservationsPerCounter)
	return w.acquire(ctx, queue.Limit{Kind: "counter", Key: group, Subkey: c.Client, Size: size})
}

// forSubnet bounds one subnet's share of the limiter and of the hash workers. One link gets half
// of that share at most, so guesses at one link do not hold up the same office on another.
func (w *waiting) forSubnet(ctx context.Context, group, subnet string) (queue.Slots, error) {
	return w.acquire(ctx,
		queue.Limit{
			Kind: "subnet's reservations on a link", Key: subnet, Subkey: group,
			Size: maxReservationsPerSubnet / 2,
		},
		queue.Limit{Kind: "subnet's reservations", Key: subnet, Size: maxReservationsPerSubnet},
	)
}

// forHashShare is the first of two waits for a slow hash. One link gets half of a pool's
// workers at most, so a flood on it waits here, and not ahead of other links for a worker.
func (w *waiting) forHashShare(ctx context.Context, pool hashPool, link Link, by queue.Priority) (queue.Slots, error) {
	size := max(1, w.hashWorkers/2)
	limit := queue.Limit{Kind: "link's hashes", Key: string(pool), Subkey: link.ID, Size: size, Priority: by}
	return w.acquire(ctx, limit)
}

// forWorker is the second wait for a slow hash.
func (w *waiting) forWorker(ctx context.Context, pool hashPool) (queue.Slots, error) {
	return w.acquire(ctx, queue.Limit{Kind: "hash workers", Key: string(pool), Size: w.hashWorkers})
}

// endWrite must be called after a try at a write, with that try's error.
type endWrite func(error)

// toWrite waits before one try at reading a record and writing it back.
func (w *waiting) toWrite(ctx context.Context, link Link, by queue.Priority, lostRaces int) (endWrite, error) {
	if by == byVisitor {
		return w.toWriteAsVisitor(ctx, link, lostRaces)
	}
	// An owner never queues. After a lost race, a random pause keeps two owners from colliding again.
	if lostRaces > 0 {
		pause := rand.N(time.Duration(lostRaces) * time.Millisecond)
		if err := queue.Sleep(ctx, pause); err != nil {
			return nil, gaveUpWaiting(err)
		}
	}
	return func(error) {}, nil
}

// toWriteAsVisitor lets one visitor's write to a link go at a time, and leaves a gap after each.
//
// Visitors write when they use an invite. Without the gap, a stream of them would change the
// record between every read and write of the owner's, who could then never withdraw that invite.
func (w *waiting) toWriteAsVisitor(ctx context.Context, link Link, lostRaces int) (endWrite, error) {
	ctx, cancel := w.withQueueTimeout(ctx)
	defer cancel()
	if err := ctx.Err(); err != nil && lostRaces > 0 {
		return nil, gaveUpWaiting(err) // trying again is waiting too, even if the slot is free
	}
	slot, err := w.acquire(ctx, queue.Limit{Kind: "visitors' writes", Key: link.ID, Size: 1})
	if err != nil {
		return nil, err
	}
	began := time.Now()
	return func(err error) {
		// A try that hung until its deadline must not make the next visitor wait too.
		if errors.Is(err, ErrUnavailable) {
			slot.Release()
			return
		}
		time.AfterFunc(w.gapAfter(time.Since(began)), slot.Release)
	}, nil
}

// gapAfter is three to five times what a visitor's read and write took. An owner may need two
// rounds of reading and writing, one that loses and one that wins, so could miss a shorter gap.
// A longer one would only slow visitors. It is random so that replicas do not fall into step.
func (w *waiting) gapAfter(took time.Duration) time.Duration {
	gap := time.Duration((3 + 2*rand.Float64()) * float64(took))
	// After one very slow write, the next visitor must not time out in the gap.
	return min(gap, w.queueTimeout/4)
}

// forRefund bounds how many refunds are being retried in the background.
func (w *waiting) forRefund(group string) (queue.Slots, bool) {
	return w.semaphores.TryAcquire(
		queue.Limit{Kind: "link's refunds", Key: group, Size: maxAttemptsPerLink},
		queue.Limit{Kind: "refunds", Size: maxAttempts},
	)
}

func (w *waiting) acquire(ctx context.Context, limits ...queue.Limit) (queue.Slots, error) {
	slots, err := w.semaphores.Acquire(ctx, limits...)
	if err != nil {
		return nil, gaveUpWaiting(err)
	}
	return slots, nil
}

// backOff pauses before the caller asks again for something that cannot wake it, such as room that
// another replica's holds take up. The pause is an eighth of the wait so far, from 1 to 100 ms.
// Shorter pauses would flood the limiter. Longer ones would leave freed room unused.
func backOff(ctx context.Context, waitingSince time.Time) error {
	pause := time.Since(waitingSince) / 8
	pause = min(max(pause, time.Millisecond), 100*time.Millisecond)
	if err := queue.Sleep(ctx, pause); err != nil {
		return gaveUpWaiting(err)
	}
	return nil
}

var errGaveUpWaiting = fmt.Errorf("%w: waiting behind other requests", ErrUnavailable)

func gaveUpWaiting(err error) error { return fmt.Errorf("%w: %w", errGaveUpWaiting, asFault(err)) }
