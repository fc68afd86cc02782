package backends

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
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
