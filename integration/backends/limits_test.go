package backends

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/netip"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func TestHouseholdShutsOnlyItselfOutUntilItIsCleared(t *testing.T) {
	eachBackend(t, func(t *testing.T, replica func() backend) {
		var announced, compared atomic.Int32
		var gates [2]*protect.Gate
		for i := range gates {
			gates[i] = newGate(t, protect.Config{Store: replica(), OnEvent: func(_ context.Context, e protect.Event) {
				if e.Lockout.Client == "2001:db8::/48" {
					announced.Add(1)
				}
			}})
		}
		ctx := t.Context()
		require.NoError(t, gates[0].Protect(ctx, launch, protect.Protection{PIN: "0042"}))
		invite, err := gates[0].CreateInvite(ctx, launch, protect.Invite{Name: "Colleague", MaxUses: 1})
		require.NoError(t, err)
		cookie, err := gates[0].Verify(ctx, launch, guess("0042"))
		require.NoError(t, err)
		fromHome := func(i int, pin protect.Secret) error {
			ip := netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 6: 1, 7: byte(i / 5)})
			_, err := gates[i%2].Verify(ctx, launch, protect.Attempt{Secret: pin, Client: protect.Client{IP: ip}})
			return err
		}

		together(100, func(i int) {
			if errors.Is(fromHome(i, "9999"), protect.ErrWrongSecret) {
				compared.Add(1)
			}
		})
		assert.EqualValues(t, 25, compared.Load())
		assert.EqualValues(t, 1, announced.Load())
		assert.NoError(t, verify(t, gates[1], "0042"))
		lockouts, err := gates[1].Lockouts(ctx, launch)
		require.NoError(t, err)
		require.NotEmpty(t, lockouts)
		assert.Equal(t, "2001:db8::/48", lockouts[0].Client)

		require.NoError(t, gates[0].ClearLockouts(ctx, launch))
		together(100, func(i int) { assert.NoError(t, fromHome(i, "0042")) })
		status, err := gates[1].Describe(ctx, launch)
		require.NoError(t, err)
		assert.Equal(t, protect.Unlocked, gates[1].Check(status, protect.Proof{Cookie: cookie.Value}))
		_, err = gates[1].AcceptInvite(ctx, launch, guess(invite.Token))
		assert.NoError(t, err)
	})
}

func TestRoomWithTyposGetsInOverThreeReplicas(t *testing.T) {
	eachBackend(t, func(t *testing.T, replica func() backend) {
		var gates [3]*protect.Gate
		for i := range gates {
			gates[i] = newGate(t, protect.Config{Store: replica(), Limits: protect.Limits{SharedAddresses: true}})
		}
		require.NoError(t, gates[0].Protect(t.Context(), launch, protect.Protection{PIN: "0042"}))
		order := rand.New(rand.NewPCG(1, 1)).Perm(300)
		together(len(order), func(i int) {
			if order[i] < 15 {
				assert.ErrorIs(t, verify(t, gates[i%3], "9999"), protect.ErrWrongSecret)
			}
			assert.NoError(t, verify(t, gates[i%3], "0042"))
		})
		var compared atomic.Int32
		together(30, func(i int) {
			if _, err := gates[i%3].Verify(t.Context(), launch, from(1, "9999")); errors.Is(err, protect.ErrWrongSecret) {
				compared.Add(1)
			}
		})
		assert.EqualValues(t, 5, compared.Load(), "an address that never sent the right PIN")
	})
}
