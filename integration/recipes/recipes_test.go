package recipes

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	_ "modernc.org/sqlite"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/manual"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/protecttest"
	"github.com/protect/protect/store/sqlstore"
)

func TestTheManualQuotesTheseRecipes(t *testing.T) {
	manual.AssertQuoted(t, "../../docs/recipes.md", ".")
}

type host struct {
	app
	t    *testing.T
	gate *protect.Gate
}

func eachDatabase(t *testing.T, test func(*testing.T, *host)) {
	start := func(t *testing.T, dialect sqlstore.Dialect, driver, source string) {
		h := &host{t: t, app: app{db: servers.Open(t, driver, source)}}
		h.exec(`CREATE TABLE links (code VARCHAR(64) PRIMARY KEY)`)
		h.exec(attemptsTable)
		var err error
		h.store, err = sqlstore.New(t.Context(), h.db, sqlstore.Config{Dialect: dialect})
		require.NoError(t, err)
		h.gate = protecttest.NewGate(t, protect.Config{Store: h.store, RequireRecord: true, OnEvent: h.keepAttempt})
		test(t, h)
	}
	t.Run("SQLite", func(t *testing.T) {
		start(t, sqlstore.SQLite, "sqlite", filepath.Join(t.TempDir(), "links.db")+"?_pragma=journal_mode(wal)")
	})
	t.Run("MariaDB", func(t *testing.T) { start(t, sqlstore.MySQL, "mysql", servers.MySQLConfig(t).FormatDSN()) })
}

func (h *host) exec(statement string, args ...any) {
	_, err := h.db.ExecContext(h.t.Context(), statement, args...)
	require.NoError(h.t, err)
}

func linkOf(code string) protect.Link { return protect.Link{ID: code, Code: code} }

func (h *host) add(code string, password protect.Secret) {
	h.exec(`INSERT INTO links VALUES (?)`, code)
	_, err := h.gate.Create(h.t.Context(), linkOf(code), protect.Change{Password: password})
	require.NoError(h.t, err)
}

var visitor = protect.Client{IP: netip.MustParseAddr("192.0.2.1"), UserAgent: "curl/8"}

func (h *host) try(code string, secret protect.Secret) error {
	_, err := h.gate.Verify(h.t.Context(), linkOf(code), protect.Attempt{Secret: secret, Channel: protect.ChannelForm, Client: visitor})
	return err
}

func (h *host) attempts(code string) []protect.Event {
	events, err := h.recentAttempts(httptest.NewRequest(http.MethodGet, "/", nil), linkOf(code))
	require.NoError(h.t, err)
	return events
}

func TestNextOwnerOfACodeInheritsNothing(t *testing.T) {
	eachDatabase(t, func(t *testing.T, h *host) {
		h.add("plan", "hunter2")
		invite, err := h.gate.CreateInvite(t.Context(), linkOf("plan"), protect.Invite{Name: "Auditor"})
		require.NoError(t, err)
		require.NoError(t, h.try("plan", invite.Password))
		for range 20 {
			require.Error(t, h.try("plan", "wrong"))
		}
		listed := h.attempts("plan")
		require.Len(t, listed, 6, "what the limit refused is not kept")
		assert.Equal(t, "Auditor", listed[5].Invite.Name)
		assert.Equal(t, visitor, listed[0].Client)

		require.NoError(t, h.deleteLink(t.Context(), "plan"))
		h.keepAttempt(t.Context(), protect.Event{Time: time.Now(), Outcome: protect.OutcomeWrong, Link: linkOf("plan")})
		h.add("plan", "another")
		assert.Empty(t, h.attempts("plan"))
		assert.ErrorIs(t, h.try("plan", invite.Password), protect.ErrWrongSecret)
	})
}

func TestRenamedLinkKeepsItsRecord(t *testing.T) {
	eachDatabase(t, func(t *testing.T, h *host) {
		ctx := t.Context()
		h.add("old", "hunter2")
		h.add("taken", "theirs")
		require.NoError(t, h.gate.Unprotect(ctx, linkOf("new")), "left behind by an earlier link")
		invite, err := h.gate.CreateInvite(ctx, linkOf("old"), protect.Invite{Name: "Auditor"})
		require.NoError(t, err)
		access, err := h.gate.GrantAccess(ctx, linkOf("old"), time.Hour)
		require.NoError(t, err)
		require.NoError(t, h.try("old", "hunter2"))

		assert.Error(t, h.renameLink(ctx, "old", "taken"))
		assert.ErrorIs(t, h.renameLink(ctx, "unknown", "taken"), protect.ErrNotFound)
		assert.NoError(t, h.renameLink(ctx, "taken", "taken"))
		assert.NoError(t, h.try("taken", "theirs"))

		require.NoError(t, h.renameLink(ctx, "old", "new"))
		assert.Len(t, h.attempts("new"), 1)
		assert.NoError(t, h.try("new", "hunter2"))
		assert.NoError(t, h.try("new", invite.Password))
		_, err = h.gate.AcceptInvite(ctx, linkOf("new"), protect.Attempt{Secret: invite.Token})
		assert.NoError(t, err)
		status, err := h.gate.Describe(ctx, linkOf("new"))
		require.NoError(t, err)
		_, err = h.gate.Redeem(ctx, status, access.Value, visitor)
		assert.ErrorIs(t, err, protect.ErrInvalidToken, "an access link is bound to the code")
		assert.ErrorIs(t, h.try("old", "hunter2"), protect.ErrNoRecord)
	})
}
