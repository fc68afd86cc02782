package bench

import (
	"crypto/rand"
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/protecttest"
	"github.com/protect/protect/store"
)

// BenchmarkInvites is an unlocked visit: to a link without invites, and with the
// cookie of the last of 100, which is the one that takes longest to find.
func BenchmarkInvites(b *testing.B) {
	eachBackend(b, func(b *testing.B, on backend) {
		s := newSite(b, protect.Config{Store: on.store}, "plain", "invited")
		for i := range 99 {
			_, err := s.gate.CreateInvite(b.Context(), linkOf("invited"), protect.Invite{Name: fmt.Sprintf("recipient-%02d@example.com", i)})
			require.NoError(b, err)
		}
		r := get("invited")
		protecttest.Invited(b, s.guard, linkOf("invited"), "recipient-99@example.com", r)
		b.Run("none", loop(s, s.unlocked(b, "plain")))
		b.Run("100", loop(s, r))
	})
}

// BenchmarkInviteUse is a browser's use of a limited invite, on records of three sizes. The fullest
// has 100 invites and 800 claims, and is as large as a record gets.
//
// It goes round many links, so that it never waits in the gap that follows a write to one.
func BenchmarkInviteUse(b *testing.B) {
	const links, claimsPerInvite = 64, 16
	eachBackend(b, func(b *testing.B, on backend) {
		for _, size := range []struct {
			name            string
			invites, claims int
		}{
			{name: "empty", invites: 1},
			{name: "100-invites", invites: 100},
			{name: "fullest", invites: 100, claims: 800},
		} {
			// The record is built in memory, and copied to the links with its invites.
			source := store.NewMemory()
			builder := newSite(b, protect.Config{Store: source}, "source")
			var last protect.Invite
			for i := range size.invites {
				var err error
				wanted := protect.Invite{Name: fmt.Sprintf("recipient-%02d@example.com", i), MaxUses: math.MaxInt32}
				last, err = builder.gate.CreateInvite(b.Context(), linkOf("source"), wanted)
				require.NoError(b, err)
				if fromEnd := size.invites - i; fromEnd <= size.claims/claimsPerInvite {
					for range claimsPerInvite {
						use(b, builder.gate, "source", last)
					}
				}
			}
			record, err := source.Get(b.Context(), "source")
			require.NoError(b, err)
			codes := make([]string, links)
			for i := range codes {
				codes[i] = fmt.Sprint(size.name, i)
				require.NoError(b, on.store.Put(b.Context(), codes[i], record, 0))
			}

			gate := newSite(b, protect.Config{Store: on.store}).gate
			b.Run(size.name, func(b *testing.B) {
				for i := 0; b.Loop(); i++ {
					use(b, gate, codes[i%links], last)
				}
			})
		}
	})
}

func use(b *testing.B, gate *protect.Gate, code string, invite protect.Invite) {
	attempt := protect.Attempt{Secret: invite.Token, Client: protect.Client{Claim: protect.Secret(rand.Text())}}
	if _, err := gate.AcceptInvite(b.Context(), linkOf(code), attempt); err != nil {
		b.Fatal(err)
	}
}
