package backends

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/protecttest"
)

func together(n int, do func(i int)) {
	var group sync.WaitGroup
	for i := range n {
		group.Go(func() { do(i) })
	}
	group.Wait()
}

func TestCrowdThroughTwoGates(t *testing.T) {
	eachBackend(t, func(t *testing.T, replica func() backend) {
		hasher, spy := protecttest.FakeHasher()
		var gates [2]*protect.Gate
		for i := range gates {
			gates[i] = newGate(t, protect.Config{
				Store: replica(), Hasher: hasher, HashEveryTime: true, Limits: protect.Limits{PasswordLink: protect.Rule{Failures: 20}},
			})
		}
		require.NoError(t, gates[0].Protect(t.Context(), launch, protect.Protection{Password: "hunter2"}))
		together(200, func(i int) { assert.NoError(t, verify(t, gates[i%2], "hunter2")) })

		comparedOf200 := func(attempt func(i int) protect.Attempt) int {
			before := spy.Calls("Verify")
			var wrong atomic.Int32
			together(200, func(i int) {
				if _, err := gates[i%2].Verify(t.Context(), launch, attempt(i)); errors.Is(err, protect.ErrWrongSecret) {
					wrong.Add(1)
				} else {
					assert.ErrorAs(t, err, new(*protect.LimitError))
				}
			})
			assert.EqualValues(t, spy.Calls("Verify")-before, wrong.Load())
			return int(wrong.Load())
		}
		assert.Equal(t, 5, comparedOf200(func(int) protect.Attempt { return guess("wrong") }))
		assert.Equal(t, 15, comparedOf200(func(i int) protect.Attempt {
			return protect.Attempt{Secret: "wrong", Client: protect.Client{IP: netip.AddrFrom4([4]byte{198, 51, 100, byte(i)})}}
		}), "the rest of the link's allowance")
	})
}

func TestClientLeavesDuringTheComparison(t *testing.T) {
	eachBackend(t, func(t *testing.T, replica func() backend) {
		hasher, spy := protecttest.FakeHasher()
		gate := newGate(t, protect.Config{Store: replica(), Hasher: hasher, HashEveryTime: true})
		require.NoError(t, gate.Protect(t.Context(), launch, protect.Protection{Password: "hunter2"}))
		leave := func(secret protect.Secret, times int) {
			for range times {
				ctx, cancel := context.WithCancel(t.Context())
				spy.Before("Verify", func(context.Context) error { cancel(); return nil })
				_, _ = gate.Verify(ctx, launch, guess(secret))
				require.Error(t, ctx.Err(), "the attempt must reach the comparison")
				cancel()
			}
		}
		leave("hunter2", 6)
		leave("wrong", 4)
		require.NoError(t, verify(t, gate, "hunter2"))
		leave("wrong", 1)
		require.ErrorAs(t, verify(t, gate, "hunter2"), new(*protect.LimitError))
	})
}

func TestRacingWritesLeaveTheLastPassword(t *testing.T) {
	eachBackend(t, func(t *testing.T, replica func() backend) {
		ctx, unlimited := t.Context(), protect.Limits{Client: protect.Rule{Unlimited: true}}
		owner := newGate(t, protect.Config{Store: replica(), Limits: unlimited})
		// Its stronger hasher upgrades each hash that the owner writes.
		other := newGate(t, protect.Config{Store: replica(), Limits: unlimited, Hasher: protect.PBKDF2(2), HashEveryTime: true})
		for round := range 10 {
			old, last := protect.Secret(fmt.Sprint("old-", round)), protect.Secret(fmt.Sprint("last-", round))
			require.NoError(t, owner.Protect(ctx, launch, protect.Protection{Password: old}))
			racers := []func(){
				func() { _ = verify(t, other, old) },
				func() { assert.NoError(t, other.Revoke(ctx, launch)) },
				func() {
					_, err := other.Update(ctx, launch, protect.Change{Hint: new("edited")})
					assert.NoError(t, err)
				},
				func() {
					_, _ = other.Update(ctx, launch, protect.Change{Password: "usurper", Old: new(guess(old))})
				},
				func() {
					if round%2 == 0 {
						assert.NoError(t, owner.Unprotect(ctx, launch))
					}
					assert.NoError(t, owner.Protect(ctx, launch, protect.Protection{Password: last}))
				},
			}
			together(len(racers), func(i int) { racers[i]() })
			require.NoError(t, verify(t, other, last))
			require.ErrorIs(t, verify(t, other, old), protect.ErrWrongSecret)
			require.ErrorIs(t, verify(t, other, "usurper"), protect.ErrWrongSecret)
		}
	})
}

func TestLateUpgradeRestoresNothing(t *testing.T) {
	eachBackend(t, func(t *testing.T, replica func() backend) {
		owner := protectedGate(t, replica())
		late := &interruptedStore{backend: replica(), beforePut: sync.OnceFunc(func() {
			require.NoError(t, owner.Protect(t.Context(), launch, protect.Protection{Password: "changed"}))
		})}
		require.NoError(t, verify(t, newGate(t, protect.Config{Store: late, Hasher: protect.PBKDF2(2)}), "hunter2"))
		require.NoError(t, verify(t, owner, "changed"))
		require.ErrorIs(t, verify(t, owner, "hunter2"), protect.ErrWrongSecret)
	})
}

type interruptedStore struct {
	backend
	beforePut func()
}

func (s *interruptedStore) Put(ctx context.Context, linkID string, record protect.Record, previous int64) error {
	s.beforePut()
	return s.backend.Put(ctx, linkID, record, previous)
}
