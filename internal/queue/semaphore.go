// Package queue has the three ways in which a call waits: [Semaphores], a [Pacer] and
// a [Batcher]. Each takes no memory and no goroutine while it is idle. The gate's
// waiting.go says what they are used for.
package queue

import (
	"container/list"
	"context"
	"strings"
	"sync"
	"time"
)

// Limit names a semaphore, by what it guards and for whom, and gives its size.
type Limit struct {
	Kind, Key string
	Size      int
	Urgent    bool // the caller goes ahead of those who are not
}

// Semaphores is a set of first-come, first-served semaphores. The zero value is ready.
type Semaphores struct {
	mu     sync.Mutex
	byName map[[2]string]*semaphore
}

type semaphore struct {
	set        *Semaphores
	name       [2]string
	size, held int
	usual      time.Duration // for a Pacer: what a call takes when there is no crowd
	// Each has channels that are told, once, whether their caller may proceed.
	urgent, ordinary list.List
}

// Slots is one slot in each of some semaphores.
type Slots []*semaphore

// Acquire waits for a slot under each limit, in order. It fails, holding none, with
// the context's cause or with an error given to [Slots.Fail].
func (s *Semaphores) Acquire(ctx context.Context, limits ...Limit) (slots Slots, err error) {
	for _, limit := range limits {
		sem, err := s.wait(ctx, limit)
		if err != nil {
			slots.Release()
			return nil, err
		}
		slots = append(slots, sem)
	}
	return slots, nil
}

// TryAcquire is Acquire for a caller who will not wait.
func (s *Semaphores) TryAcquire(limits ...Limit) (slots Slots, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, limit := range limits {
		sem, free := s.take(limit)
		if !free {
			slots.release()
			return nil, false
		}
		slots = append(slots, sem)
	}
	return slots, true
}

func (s *Semaphores) take(limit Limit) (sem *semaphore, free bool) {
	if sem = s.byName[[2]string{limit.Kind, limit.Key}]; sem == nil {
		if s.byName == nil {
			s.byName = map[[2]string]*semaphore{}
		}
		// The semaphore may outlive the request whose buffer the key is in.
		sem = &semaphore{set: s, name: [2]string{limit.Kind, strings.Clone(limit.Key)}, size: limit.Size}
		s.byName[sem.name] = sem
	}
	if free = sem.held < sem.size; free {
		sem.held++
	}
	return sem, free
}

func (s *Semaphores) wait(ctx context.Context, limit Limit) (*semaphore, error) {
	s.mu.Lock()
	sem, free := s.take(limit)
	if free {
		s.mu.Unlock()
		return sem, nil
	}
	waiters, answer := &sem.ordinary, make(chan error, 1)
	if limit.Urgent {
		waiters = &sem.urgent
	}
	waiter := waiters.PushBack(answer)
	s.mu.Unlock()

	select {
	case err := <-answer:
		return sem, err
	case <-ctx.Done():
		s.mu.Lock()
		defer s.mu.Unlock()
		if len(answer) > 0 && <-answer == nil { // the slot came just as the caller left
			Slots{sem}.release()
		}
		waiters.Remove(waiter)
		return nil, context.Cause(ctx)
	}
}

// Release lets the next callers proceed.
func (slots Slots) Release() {
	if len(slots) > 0 {
		slots[0].set.mu.Lock()
		defer slots[0].set.mu.Unlock()
		slots.release()
	}
}

func (slots Slots) release() {
	for _, sem := range slots {
		for sem.held--; sem.held < sem.size && sem.answerNext(nil); {
			sem.held++
		}
		if sem.held == 0 {
			delete(sem.set.byName, sem.name)
		}
	}
}

// Fail gives err to everyone who is waiting now, so that a crowd sits out one
// time-out and not one each.
func (slots Slots) Fail(err error) {
	for _, sem := range slots {
		sem.set.mu.Lock()
		for sem.answerNext(err) {
		}
		sem.set.mu.Unlock()
	}
}

func (sem *semaphore) answerNext(answer error) bool {
	for _, waiters := range [...]*list.List{&sem.urgent, &sem.ordinary} {
		if waiters.Len() > 0 {
			waiters.Remove(waiters.Front()).(chan error) <- answer
			return true
		}
	}
	return false
}

// Sleep waits for d, or fails with the context's cause.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
