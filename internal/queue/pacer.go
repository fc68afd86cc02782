package queue

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// The number of calls that a Pacer lets be under way for one key.
const (
	// initialCalls is about the size of a connection pool. With more, a sudden crowd would
	// queue inside the back end. With fewer, its first calls would wait for no reason.
	initialCalls = 16
	// fewestCalls is the floor. With fewer, a single stuck connection would halve the rate
	// or stop it. With more, a back end that serves calls in turn would miss deadlines.
	fewestCalls = 4
	// mostCalls is the ceiling. With fewer, a distant back end would sit idle between round
	// trips. With more, a back end that suddenly slows would time out that many calls.
	mostCalls = 128
)

// ErrStalled means that a call timed out, and that no other call for its key got a
// response in all that time. The callers who were waiting behind it get this error too.
var ErrStalled = errors.New("the back end has stopped responding")

// Pacer keeps a crowd from queueing inside a back end, where the wait would count
// against each call's deadline. It allows more calls for a key while they are quick,
// and fewer as they near the deadline.
type Pacer struct {
	// MaxWait bounds the wait before a call, and Timeout bounds the call itself.
	MaxWait, Timeout time.Duration
	// MaxCalls bounds the calls under way for all keys together. Zero means no bound.
	MaxCalls int
	// Grace is how long a call goes on once its caller has left. Zero lets it finish.
	Grace time.Duration

	semaphores Semaphores
}

// pace is what a Pacer has learnt about one key's calls.
type pace struct {
	usual        time.Duration // what a call takes when there is no crowd
	lastResponse time.Time
}

// Do waits for a slot and makes the call. The call's context has the caller's values and
// a deadline of its own, so the time spent waiting is no part of it.
func (p *Pacer) Do(caller context.Context, key string, priority Priority, call func(context.Context) error) error {
	slots, err := p.acquire(caller, key, priority)
	if err != nil {
		return err
	}
	defer slots.Release()
	keysSlot := slots[:1]

	began := time.Now()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(caller), p.Timeout)
	defer cancel()
	if p.Grace > 0 {
		stop := context.AfterFunc(caller, func() { time.AfterFunc(p.Grace, cancel) })
		defer stop()
	}

	err = call(ctx)
	took := time.Since(began)
	timedOut := err != nil && took >= p.Timeout
	if !timedOut {
		p.noteResponse(keysSlot[0], began, took)
		return err
	}
	if p.respondedSince(keysSlot[0], began) {
		return err // only this call was stuck, so the others may as well go on
	}
	keysSlot.Fail(ErrStalled)
	return fmt.Errorf("%w: %w", ErrStalled, err)
}

// acquire returns the key's slot first.
func (p *Pacer) acquire(caller context.Context, key string, priority Priority) (Slots, error) {
	limits := []Limit{
		{Kind: "key", Key: key, Size: initialCalls, Priority: priority},
		{Kind: "all", Size: p.MaxCalls, Priority: priority},
	}
	if p.MaxCalls == 0 {
		limits = limits[:1]
	}
	// Most callers find a free slot, and are spared the cost of a timer.
	if slots, free := p.semaphores.TryAcquire(limits...); free {
		return slots, nil
	}
	if priority == Urgent {
		caller = WithoutWaitLimit(caller) // it finishes what an earlier call began
	}
	ctx, cancel := ForWait(caller, p.MaxWait)
	defer cancel()
	slots, err := p.semaphores.Acquire(ctx, limits...)
	if err != nil {
		return nil, fmt.Errorf("waiting behind other calls: %w", err)
	}
	return slots, nil
}

func (p *Pacer) respondedSince(sem *semaphore, since time.Time) bool {
	p.semaphores.mu.Lock()
	defer p.semaphores.mu.Unlock()
	return sem.pace.lastResponse.After(since)
}

// noteResponse resizes a key's semaphore. It goes by how much longer than usual the call
// took, and not by the whole time, as fewer calls at once bring a distant back end no nearer.
func (p *Pacer) noteResponse(sem *semaphore, began time.Time, took time.Duration) {
	p.semaphores.mu.Lock()
	defer p.semaphores.mu.Unlock()
	sem.pace.lastResponse = began.Add(took)

	// The usual time is learnt when this key has few calls under way: from its first call, and
	// from each call once the size is at its floor. The back end may be busy with other keys even
	// then, so the usual time is capped. Otherwise a slow first call would excuse all later ones.
	if sem.pace.usual == 0 || sem.size == fewestCalls {
		sem.pace.usual = min(max(took, time.Nanosecond), p.Timeout/3)
	}

	// Between the two thresholds the size stays, so that it does not swing at every call.
	delay := took - sem.pace.usual
	spare := p.Timeout - sem.pace.usual
	switch {
	case delay > spare/4:
		sem.size = max(fewestCalls, sem.size-1)
	case delay < spare/8 && sem.hasWaiters():
		sem.size = min(mostCalls, sem.size+1)
	}
}
