package protecttest

import (
	"context"
	"sync"

	"github.com/protect/protect"
	"github.com/protect/protect/store"
)

// Spy is the part of each fake that records and disturbs calls, by method name.
// It is safe for concurrent use.
type Spy struct {
	mu    sync.Mutex
	calls map[string]int
	hooks map[string]func(context.Context) error
}

// Calls returns how often a method, such as "Get", has been called.
func (s *Spy) Calls(method string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.calls[method]
}

// Fail makes a method return err without doing anything. A nil err mends it.
func (s *Spy) Fail(method string, err error) {
	s.Before(method, func(context.Context) error { return err })
}

// Before runs hook at the start of each call of a method, in place of any earlier
// hook. The hook may block, and an error from it is the call's result.
func (s *Spy) Before(method string, hook func(context.Context) error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.hooks == nil {
		s.hooks = map[string]func(context.Context) error{}
	}
	s.hooks[method] = hook
}

func (s *Spy) called(ctx context.Context, method string) error {
	s.mu.Lock()
	if s.calls == nil {
		s.calls = map[string]int{}
	}
	s.calls[method]++
	hook := s.hooks[method]
	s.mu.Unlock()
	if hook == nil {
		return nil
	}
	return hook(ctx)
}

// FakeStore returns a working in-memory store, and the spy on its Get, Put and Delete.
func FakeStore() (protect.Store, *Spy) {
	fake := &fakeStore{real: store.NewMemory()}
	return fake, &fake.spy
}

type fakeStore struct {
	spy  Spy
	real protect.Store
}

func (f *fakeStore) Get(ctx context.Context, linkID string) (protect.Record, error) {
	if err := f.spy.called(ctx, "Get"); err != nil {
		return protect.Record{}, err
	}
	return f.real.Get(ctx, linkID)
}

func (f *fakeStore) Put(ctx context.Context, linkID string, record protect.Record, previous int64) error {
	if err := f.spy.called(ctx, "Put"); err != nil {
		return err
	}
	return f.real.Put(ctx, linkID, record, previous)
}

func (f *fakeStore) Delete(ctx context.Context, linkID string) error {
	if err := f.spy.called(ctx, "Delete"); err != nil {
		return err
	}
	return f.real.Delete(ctx, linkID)
}

// FakeLimiter returns a working in-memory limiter, and the spy on its Reserve, Settle,
// Lockouts and ClearLockouts.
func FakeLimiter() (protect.Limiter, *Spy) {
	fake := &fakeLimiter{real: protect.NewMemoryLimiter(0).(protect.LockoutLimiter)}
	return fake, &fake.spy
}

type fakeLimiter struct {
	spy  Spy
	real protect.LockoutLimiter
}

func (f *fakeLimiter) Reserve(ctx context.Context, r protect.Reservation) (protect.Verdict, error) {
	if err := f.spy.called(ctx, "Reserve"); err != nil {
		return protect.Verdict{}, err
	}
	return f.real.Reserve(ctx, r)
}

func (f *fakeLimiter) Settle(ctx context.Context, r protect.Reservation, failed bool) error {
	if err := f.spy.called(ctx, "Settle"); err != nil {
		return err
	}
	return f.real.Settle(ctx, r, failed)
}

func (f *fakeLimiter) Lockouts(
	ctx context.Context, group string, counter func(string) protect.Counter,
) ([]protect.Lockout, error) {
	if err := f.spy.called(ctx, "Lockouts"); err != nil {
		return nil, err
	}
	return f.real.Lockouts(ctx, group, counter)
}

func (f *fakeLimiter) ClearLockouts(ctx context.Context, group string, counters []protect.Counter) error {
	if err := f.spy.called(ctx, "ClearLockouts"); err != nil {
		return err
	}
	return f.real.ClearLockouts(ctx, group, counters)
}

// FakeHasher returns a working, cheap hasher, and the spy on its Hash and Verify.
func FakeHasher() (protect.Hasher, *Spy) {
	fake := &fakeHasher{Hasher: cheapHasher()}
	return fake, &fake.spy
}

type fakeHasher struct {
	protect.Hasher
	spy Spy
}

func (f *fakeHasher) Hash(secret, replaces protect.Secret) (protect.Secret, error) {
	if err := f.spy.called(context.Background(), "Hash"); err != nil {
		return "", err
	}
	return f.Hasher.Hash(secret, replaces)
}

func (f *fakeHasher) Verify(secret, hash protect.Secret) (bool, error) {
	if err := f.spy.called(context.Background(), "Verify"); err != nil {
		return false, err
	}
	return f.Hasher.Verify(secret, hash)
}
