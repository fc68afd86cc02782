package queue

import (
	"context"
	"errors"
	"time"
)

// The number of calls that a Pacer allows under way for one key.
const fewestCalls, initialCalls, mostCalls = 4, 16, 128

// ErrQueued means that a call was never made, as those ahead of it took too long.
var ErrQueued = errors.New("too many calls are waiting for the back end")

// Pacer keeps a crowd from queueing inside a back end, where the wait would count
// against each call's deadline. It allows more calls for a key while they are quick,
// and fewer as they near the deadline.
type Pacer struct {
	MaxWait, Timeout time.Duration // before a call, and for it
	MaxCalls         int           // for all keys together
	// Grace is how long a call goes on once its caller has left. Zero lets it finish.
	Grace time.Duration

	semaphores Semaphores
}

// Do waits for a slot and makes the call. If that times out, those that are waiting
// for the same key fail too.
func (p *Pacer) Do(caller context.Context, key string, urgent bool, call func(context.Context) error) error {
	limits := [...]Limit{{"key", key, initialCalls, urgent}, {"all", "", p.MaxCalls, urgent}}
	slots, free := p.semaphores.TryAcquire(limits[:]...)
	if !free {
		waiting, stop := context.WithTimeoutCause(caller, p.MaxWait, ErrQueued)
		defer stop()
		var err error
		if slots, err = p.semaphores.Acquire(waiting, limits[:]...); err != nil {
			return err
		}
	}
	defer slots.Release()

	began := time.Now()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(caller), p.Timeout)
	defer cancel()
	if p.Grace > 0 {
		defer context.AfterFunc(caller, func() { time.AfterFunc(p.Grace, cancel) })()
	}
	err := call(ctx)
	if took := time.Since(began); err != nil && took >= p.Timeout {
		slots[:1].Fail(ErrQueued)
	} else {
		p.resize(slots[0], took)
	}
	return err
}

// resize goes by the time that a call took beyond the usual, as fewer calls at once
// bring a distant back end no nearer.
func (p *Pacer) resize(sem *semaphore, took time.Duration) {
	p.semaphores.mu.Lock()
	defer p.semaphores.mu.Unlock()
	if sem.usual == 0 || sem.size == fewestCalls {
		sem.usual = min(max(took, 1), p.Timeout/3) // any more may be due to another key's crowd
	}
	switch delay, spare := took-sem.usual, p.Timeout-sem.usual; {
	case delay > spare/4:
		sem.size = max(fewestCalls, sem.size-1)
	case delay < spare/8 && sem.urgent.Len()+sem.ordinary.Len() > 0:
		sem.size = min(mostCalls, sem.size+1)
	}
}
