// Package queue has the three ways in which a call waits: [Semaphores], a [Pacer] and
// a [Batcher]. None keeps a goroutine, or more than a few KB, while it is idle.
// The gate's waiting.go says what they are used for.
//
// A wait that ends with its context returns the context's Err, and never its Cause. The
// cause can be any error of the host's, such as another task's protect.ErrNotFound, and
// must not be taken for the result of a call.
package queue

import (
	"container/list"
	"context"
	"hash/maphash"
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
	mu sync.Mutex
	// byName is keyed by a hash, so that it keeps no text of a request. Some frameworks reuse a
	// request's memory, and copying each key would slow every attempt.
	byName map[uint64]*semaphore
	spare  []*semaphore // forgotten ones, to use again
}

// maxSpare is enough for the semaphores that a few attempts make and forget at once. With fewer,
// each attempt would allocate its own. More would only be memory that an idle gate keeps.
const maxSpare = 64

// nameSeed is secret, so that nobody can choose a key that shares somebody else's semaphore.
var nameSeed = maphash.MakeSeed()

func (l *Limit) name() uint64 {
	return maphash.Comparable(nameSeed, [...]string{l.Kind, l.Key, l.Subkey})
}

type semaphore struct {
	set        *Semaphores
	name       uint64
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
	name := limit.name()
	if sem := s.byName[name]; sem != nil {
		return sem
	}
	var sem *semaphore
	if last := len(s.spare) - 1; last >= 0 {
		sem, s.spare = s.spare[last], s.spare[:last]
	} else {
		sem = new(semaphore)
	}
	*sem = semaphore{set: s, name: name, size: limit.Size}
	if s.byName == nil {
		s.byName = map[uint64]*semaphore{}
	}
	s.byName[name] = sem
	return sem
}

// forget is called when a semaphore's last slot has been released. The caller holds s.mu.
func (s *Semaphores) forget(sem *semaphore) {
	delete(s.byName, sem.name)
	if len(s.spare) < maxSpare {
		s.spare = append(s.spare, sem)
	}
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
			sem.set.forget(sem)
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
