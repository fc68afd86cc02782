// Package queue has the three ways in which a call waits: [Semaphores], a [Pacer] and
// a [Batcher]. Each takes no memory and no goroutine while it is idle. The gate's
// waiting.go says what they are used for.
//
// A wait that ends with its context returns the context's Err, and never its Cause. The
// cause can be any error of the host's, such as another task's protect.ErrNotFound, and
// must not be taken for the result of a call.
package queue

import (
	"container/list"
	"context"
	"strings"
	"sync"
	"time"
)

// Limit names a semaphore and gives its size.
type Limit struct {
	// Kind says what the semaphore guards. Key and Subkey say for whom, if not for everybody.
	Kind, Key, Subkey string
	Size              int
	Priority          Priority
}

// Priority is a caller's place among those who wait.
type Priority int

// An Urgent caller goes ahead of every Ordinary one.
const (
	Ordinary Priority = iota
	Urgent
)

// Semaphores is a set of first-come, first-served semaphores. One is made when it is first
// needed, and forgotten when its last slot is released. The zero value is ready to use.
type Semaphores struct {
	mu     sync.Mutex
	byName map[name]*semaphore
}

type name struct{ kind, key, subkey string }

type semaphore struct {
	set        *Semaphores
	name       name
	size, held int
	// Each waiter is a channel that is sent nil when it has a slot, or an error by Fail.
	urgent, ordinary list.List
	pace             pace // used only by a Pacer
}

// Slots is one slot in each of some semaphores of one set.
type Slots []*semaphore

// Acquire waits for a slot under each limit, in order. If it fails, with the context's
// error or with one given to [Slots.Fail], it holds none.
func (s *Semaphores) Acquire(ctx context.Context, limits ...Limit) (Slots, error) {
	slots := make(Slots, 0, len(limits))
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
	slots = make(Slots, 0, len(limits))
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, limit := range limits {
		sem := s.find(limit)
		if !sem.take() {
			slots.releaseLocked()
			return nil, false
		}
		slots = append(slots, sem)
	}
	return slots, true
}

// find returns the limit's semaphore, making it if need be. The caller holds s.mu.
func (s *Semaphores) find(limit Limit) *semaphore {
	if sem := s.byName[name{limit.Kind, limit.Key, limit.Subkey}]; sem != nil {
		return sem
	}
	if s.byName == nil {
		s.byName = map[name]*semaphore{}
	}
	// The keys are copied because the semaphore may outlive this request, and some
	// frameworks reuse a request's memory.
	own := name{limit.Kind, strings.Clone(limit.Key), strings.Clone(limit.Subkey)}
	sem := &semaphore{set: s, name: own, size: limit.Size}
	s.byName[own] = sem
	return sem
}

// take holds a slot if one is free.
func (sem *semaphore) take() bool {
	if sem.held >= sem.size {
		return false
	}
	sem.held++
	return true
}

func (s *Semaphores) wait(ctx context.Context, limit Limit) (*semaphore, error) {
	s.mu.Lock()
	sem := s.find(limit)
	if sem.take() {
		s.mu.Unlock()
		return sem, nil
	}
	waiters := &sem.ordinary
	if limit.Priority == Urgent {
		waiters = &sem.urgent
	}
	woken := make(chan error, 1)
	waiter := waiters.PushBack(woken)
	s.mu.Unlock()

	select {
	case err := <-woken:
		return sem, err
	case <-ctx.Done():
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	waiters.Remove(waiter)
	// The slot may have come just as the caller left. If so, it goes to the next waiter.
	if len(woken) > 0 && <-woken == nil {
		Slots{sem}.releaseLocked()
	}
	return nil, ctx.Err()
}

// Release gives the slots to the next callers.
func (slots Slots) Release() {
	if len(slots) == 0 {
		return
	}
	set := slots[0].set
	set.mu.Lock()
	defer set.mu.Unlock()
	slots.releaseLocked()
}

func (slots Slots) releaseLocked() {
	for _, sem := range slots {
		sem.held--
		// More than one waiter can proceed if a Pacer has made the semaphore larger.
		for sem.hasWaiters() && sem.take() {
			sem.wakeNext(nil)
		}
		if sem.held == 0 {
			delete(sem.set.byName, sem.name)
		}
	}
}

// Fail gives err to everyone who is now waiting for these semaphores. When a back end has
// stopped responding, a crowd then sits out one timeout together, and not one after another.
func (slots Slots) Fail(err error) {
	if len(slots) == 0 {
		return
	}
	set := slots[0].set
	set.mu.Lock()
	defer set.mu.Unlock()
	for _, sem := range slots {
		for sem.hasWaiters() {
			sem.wakeNext(err)
		}
	}
}

func (sem *semaphore) hasWaiters() bool { return sem.urgent.Len()+sem.ordinary.Len() > 0 }

func (sem *semaphore) wakeNext(err error) {
	waiters := &sem.urgent
	if waiters.Len() == 0 {
		waiters = &sem.ordinary
	}
	woken := waiters.Remove(waiters.Front()).(chan error)
	woken <- err
}

// Sleep waits for d, or fails with the context's error.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
