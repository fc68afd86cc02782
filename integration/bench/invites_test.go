package bench

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/protecttest"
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
