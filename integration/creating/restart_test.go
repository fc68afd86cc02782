package creating

import (
	"context"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func setConfiguredPassword(ctx context.Context, gate *protect.Gate, link protect.Link) error {
	return gate.Protect(ctx, link, protect.Protection{Password: protect.Secret(os.Getenv("LINK_PASSWORD")), IfChanged: true})
}

func TestRestartLogsNobodyOut(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		s := newRig(t, d, codeAsID, false)
		link := s.add(t, "a", public).link
		restart := func(keyText, password string) {
			t.Setenv("PROTECT_KEYS", keyText)
			t.Setenv("LINK_PASSWORD", password)
			keys, err := protect.ParseKeys(os.Getenv("PROTECT_KEYS"))
			require.NoError(t, err)
			s.guard = newGuard(t, protect.Config{Store: s.counted, Limiter: s.store, Keys: keys, BackendTimeout: time.Minute})
			require.NoError(t, setConfiguredPassword(t.Context(), s.guard.Gate(), link))
		}
		first, second := protect.GenerateKey(), protect.GenerateKey()
		restart(first, "hunter2")
		cookie := s.unlocked(t, link)
		restart(second+","+first, "hunter2")
		assert.Equal(t, 302, s.visit(cookie()))
		restart(first, "another")
		assert.Equal(t, 401, s.visit(cookie()))
		assert.Equal(t, 302, s.visit(withPassword("a", "another")))
	})
}
