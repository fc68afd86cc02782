package backends

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/protecttest"
)

// invitedThrough is two replicas, one of them behind a third party's wrapper.
type invitedThrough struct {
	t     *testing.T
	gates [2]*protect.Gate
}

func eachPairOfReplicas(t *testing.T, test func(*testing.T, invitedThrough)) {
	eachBackend(t, func(t *testing.T, replica func() backend) {
		test(t, invitedThrough{t, [2]*protect.Gate{protectedGate(t, replica()), newGate(t, protect.Config{Store: struct{ backend }{replica()}})}})
	})
}

func (p invitedThrough) invite(maxUses int) protect.Invite {
	invite, err := p.gates[0].CreateInvite(p.t.Context(), launch, protect.Invite{Name: strings.Repeat("🔥", 100), MaxUses: maxUses})
	require.NoError(p.t, err)
	return invite
}

func (p invitedThrough) open(i int, invite protect.Invite) (protect.Pass, error) {
	if i%4 < 2 {
		return p.gates[i%2].AcceptInvite(p.t.Context(), launch, from(i, invite.Token))
	}
	return p.gates[i%2].Verify(p.t.Context(), launch, from(i, invite.Password))
}

func (p invitedThrough) invites() []protect.Invite {
	all, err := p.gates[1].Invites(p.t.Context(), launch)
	require.NoError(p.t, err)
	return all
}

func TestInviteUsesAreExact(t *testing.T) {
	eachPairOfReplicas(t, func(t *testing.T, p invitedThrough) {
		limited, unlimited := p.invite(10), p.invite(0)
		var in atomic.Int32
		together(100, func(i int) {
			if _, err := p.open(i, limited); !errors.Is(err, protect.ErrInviteUsedUp) && assert.NoError(t, err) {
				in.Add(1)
			}
		})
		assert.EqualValues(t, 10, in.Load())
		together(1000, func(i int) {
			_, err := p.open(i, unlimited)
			assert.NoError(t, err)
		})
		all := p.invites()
		assert.Equal(t, []int{10, 1000}, []int{all[0].Uses, all[1].Uses})
	})
}

func TestUsesThatRaceAChangeBringNothingBack(t *testing.T) {
	eachPairOfReplicas(t, func(t *testing.T, p invitedThrough) {
		for round := range 6 {
			invite, cookies := p.invite(0), make([]protect.Pass, 40)
			early, err := p.open(round, invite)
			require.NoError(t, err)
			together(len(cookies), func(i int) {
				switch {
				case i != len(cookies)/2:
					var err error
					if cookies[i], err = p.open(i, invite); !errors.Is(err, protect.ErrWrongSecret) && err != nil {
						assert.ErrorIs(t, err, protect.ErrInviteWithdrawn)
					}
				case round%2 == 0:
					assert.NoError(t, p.gates[0].WithdrawInvite(t.Context(), launch, invite.ID))
				default:
					assert.NoError(t, p.gates[0].Protect(t.Context(), launch, protect.Protection{Password: "changed"}))
				}
			})
			require.Empty(t, p.invites())
			status, err := p.gates[1].Describe(t.Context(), launch)
			require.NoError(t, err)
			for _, cookie := range append(cookies, early) {
				require.Equal(t, protect.Locked, p.gates[1].Check(status, protect.Proof{Cookie: cookie.Value}))
			}
		}
		assert.NoError(t, verify(t, p.gates[1], "changed"))
	})
}

func TestUseThatCannotBeWrittenLetsNobodyIn(t *testing.T) {
	eachBackend(t, func(t *testing.T, replica func() backend) {
		p := invitedThrough{t: t, gates: [2]*protect.Gate{protectedGate(t, replica()), newGate(t, protect.Config{Store: readOnly{replica()}})}}
		invite := p.invite(1)
		together(20, func(i int) {
			pass, err := p.open(2*i+1, invite)
			assert.ErrorIs(t, err, protect.ErrUnavailable)
			assert.Zero(t, pass)
		})
		assert.Zero(t, p.invites()[0].Uses)
	})
}

type readOnly struct{ backend }

func (readOnly) Put(context.Context, string, protect.Record, int64) error {
	return errors.New("disk full")
}

// countedWrites is a back end that counts its writes of records.
type countedWrites struct {
	backend
	puts atomic.Int64
}

func (c *countedWrites) Put(ctx context.Context, linkID string, record protect.Record, previous int64) error {
	c.puts.Add(1)
	return c.backend.Put(ctx, linkID, record, previous)
}

func TestHundredInvitesTakeOneWrite(t *testing.T) {
	eachBackend(t, func(t *testing.T, replica func() backend) {
		link, counted := protect.Link{ID: "guests"}, &countedWrites{backend: replica()}
		gate := protecttest.NewGate(t, protect.Config{Store: counted, BackendTimeout: time.Minute})
		require.NoError(t, gate.Protect(t.Context(), link, protect.Protection{Password: "hunter2"}))
		counted.puts.Store(0)

		names := slices.Repeat([]string{strings.Repeat("𠮷", 100)}, 100)
		made, err := gate.CreateInvites(t.Context(), link, protect.GuestList{Names: names})
		require.NoError(t, err)
		assert.EqualValues(t, 1, counted.puts.Load())

		other := protecttest.NewGate(t, protect.Config{Store: replica(), BackendTimeout: time.Minute})
		_, err = other.Verify(t.Context(), link, protect.Attempt{Secret: made[99].Password})
		assert.NoError(t, err)
	})
}

func TestExtendingLosesNoUseOfAnotherReplica(t *testing.T) {
	eachBackend(t, func(t *testing.T, replica func() backend) {
		newGate := func() *protect.Gate {
			return protecttest.NewGate(t, protect.Config{Store: replica(), BackendTimeout: time.Minute, QueueTimeout: time.Minute})
		}
		link, owner, visitors := protect.Link{ID: "guests"}, newGate(), newGate()
		require.NoError(t, owner.Protect(t.Context(), link, protect.Protection{Password: "hunter2"}))
		invite, err := owner.CreateInvite(t.Context(), link, protect.Invite{Name: "Team", MaxUses: 1})
		require.NoError(t, err)

		const limit = 10
		var admitted atomic.Int64
		var running sync.WaitGroup
		for range 4 {
			running.Go(func() {
				for admitted.Load() < limit && !t.Failed() {
					_, err := visitors.AcceptInvite(t.Context(), link, protect.Attempt{Secret: invite.Token})
					if err == nil {
						admitted.Add(1)
						continue
					}
					assert.ErrorIs(t, err, protect.ErrInviteUsedUp)
				}
			})
		}
		for maxUses := 2; maxUses <= limit; maxUses++ {
			_, err := owner.ExtendInvite(t.Context(), link, invite.ID, protect.Extension{MaxUses: &maxUses})
			assert.NoError(t, err)
		}
		running.Wait()

		assert.EqualValues(t, limit, admitted.Load())
		_, err = visitors.AcceptInvite(t.Context(), link, protect.Attempt{Secret: invite.Token})
		assert.ErrorIs(t, err, protect.ErrInviteUsedUp)
	})
}
