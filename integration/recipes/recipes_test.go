package recipes

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
	"github.com/protect/protect/store/sqlstore"
)

type host struct {
	app
	t *testing.T
}

func eachDatabase(t *testing.T, test func(*testing.T, *host)) {
	servers.EachDatabase(t, func(t *testing.T, db servers.Database) {
		h := &host{t: t, app: app{db: db.DB}}
		h.exec(attemptsTable)
		var err error
		h.store, err = sqlstore.New(t.Context(), h.db, sqlstore.Config{Dialect: db.Dialect})
		require.NoError(t, err)
		h.gate = protecttest.NewGate(t, protect.Config{Store: h.store, RequireRecord: true, OnEvent: h.keepAttempt})
		h.guard, err = middleware.New(h.gate, middleware.Config{})
		require.NoError(t, err)
		test(t, h)
	})
}

func (h *host) exec(statement string, args ...any) {
	_, err := h.db.ExecContext(h.t.Context(), statement, args...)
	require.NoError(h.t, err)
}

func linkOf(code string) protect.Link { return protect.Link{ID: code, Code: code} }

// add makes a link whose number is also its code.
func (h *host) add(id, owner string, change protect.Change) {
	h.exec(`INSERT INTO links VALUES (?, ?, '/', ?)`, id, id, owner)
	_, err := h.gate.Create(h.t.Context(), linkOf(id), change)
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

func TestNextOwnerOfAnIDInheritsNothing(t *testing.T) {
	eachDatabase(t, func(t *testing.T, h *host) {
		h.add("1", "owner", protect.Change{Password: "hunter2"})
		invite, err := h.gate.CreateInvite(t.Context(), linkOf("1"), protect.Invite{Name: "Auditor"})
		require.NoError(t, err)
		require.NoError(t, h.try("1", invite.Password))
		for range 20 {
			require.Error(t, h.try("1", "wrong"))
		}
		listed := h.attempts("1")
		require.Len(t, listed, 6, "what the limit refused is not kept")
		assert.Equal(t, "Auditor", listed[5].Invite.Name)
		assert.Equal(t, visitor, listed[0].Client)

		require.NoError(t, h.deleteLink(t.Context(), "1", "owner"))
		h.keepAttempt(t.Context(), protect.Event{Time: time.Now(), Outcome: protect.OutcomeWrong, Link: linkOf("1")})
		h.add("1", "owner", protect.Change{Password: "another"})
		assert.Empty(t, h.attempts("1"))
		assert.ErrorIs(t, h.try("1", invite.Password), protect.ErrWrongSecret)
	})
}

func TestRenamedLinkKeepsItsRecord(t *testing.T) {
	eachDatabase(t, func(t *testing.T, h *host) {
		ctx := t.Context()
		h.add("1", "owner", protect.Change{Password: "hunter2"})
		h.add("2", "owner", protect.Change{Password: "theirs"})
		require.NoError(t, h.gate.Unprotect(ctx, linkOf("3")), "left behind by an earlier link")
		invite, err := h.gate.CreateInvite(ctx, linkOf("1"), protect.Invite{Name: "Auditor"})
		require.NoError(t, err)
		access, err := h.gate.GrantAccess(ctx, linkOf("1"), time.Hour)
		require.NoError(t, err)
		require.NoError(t, h.try("1", "hunter2"))

		assert.Error(t, h.renameLink(ctx, "1", "2"))
		assert.ErrorIs(t, h.renameLink(ctx, "4", "2"), protect.ErrNotFound)
		assert.NoError(t, h.renameLink(ctx, "2", "2"))
		assert.NoError(t, h.try("2", "theirs"))

		require.NoError(t, h.renameLink(ctx, "1", "3"))
		assert.Len(t, h.attempts("3"), 1)
		assert.NoError(t, h.try("3", "hunter2"))
		assert.NoError(t, h.try("3", invite.Password))
		_, err = h.gate.AcceptInvite(ctx, linkOf("3"), protect.Attempt{Secret: invite.Token})
		assert.NoError(t, err)
		status, err := h.gate.Describe(ctx, linkOf("3"))
		require.NoError(t, err)
		_, err = h.gate.Redeem(ctx, status, access.Value, visitor)
		assert.ErrorIs(t, err, protect.ErrInvalidToken, "an access link is bound to the code")
		assert.ErrorIs(t, h.try("1", "hunter2"), protect.ErrNoRecord)
	})
}

func TestDeletingAnOwnersLinksLeavesOnlyOthersRecords(t *testing.T) {
	eachDatabase(t, func(t *testing.T, h *host) {
		for id, owner := range map[string]string{"1": "leaving", "2": "staying", "3": "leaving"} {
			h.add(id, owner, protect.Change{Password: "hunter2"})
		}
		require.NoError(t, h.deleteLinksOf(t.Context(), "leaving"))
		require.NoError(t, h.deleteLink(t.Context(), "2", "leaving"), "as if it had changed hands since it was listed")
		assert.ErrorIs(t, h.try("1", "hunter2"), protect.ErrNoRecord)
		assert.NoError(t, h.try("2", "hunter2"))
		assert.ErrorIs(t, h.try("3", "hunter2"), protect.ErrNoRecord)
	})
}

// opens sends the unlock form, if there is a password, and then follows its redirect with its cookies.
func (h *host) opens(id, folderID, password string, cookies *[]*http.Cookie) bool {
	send := func(method, form string) bool {
		w, r := httptest.NewRecorder(), httptest.NewRequest(method, "/"+id, strings.NewReader(form))
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		for _, cookie := range *cookies {
			r.AddCookie(cookie)
		}
		allowed := h.allowInFolder(w, r, linkOf(id), folderLink(folderID))
		*cookies = append(*cookies, w.Result().Cookies()...)
		return allowed
	}
	if password != "" {
		send(http.MethodPost, "protect_unlock=1&password="+password)
	}
	return send(http.MethodGet, "")
}

func TestFolders(t *testing.T) {
	eachDatabase(t, func(t *testing.T, h *host) {
		h.exec(`CREATE TABLE folders (id BIGINT)`)
		h.exec(`INSERT INTO folders VALUES (1), (2)`)
		_, err := h.store.Backfill(t.Context(), `SELECT CONCAT('folder-', id) FROM folders`)
		require.NoError(t, err)
		require.NoError(t, h.gate.Protect(t.Context(), folderLink("2"), protect.Protection{Password: "folders"}))
		h.add("1", "owner", protect.Change{Remove: true})
		h.add("2", "owner", protect.Change{Remove: true})
		h.add("3", "owner", protect.Change{Password: "links"})

		cookies := new([]*http.Cookie)
		assert.True(t, h.opens("1", "1", "", cookies))
		assert.False(t, h.opens("1", "2", "", cookies))
		assert.True(t, h.opens("1", "2", "folders", cookies))
		assert.True(t, h.opens("2", "2", "", cookies), "one unlock opens the folder")
		assert.False(t, h.opens("3", "2", "folders", cookies))
		assert.False(t, h.opens("4", "1", "", cookies), "its record is lost")
		for _, folder := range []string{"1", "2"} {
			assert.True(t, h.opens("3", folder, "links", new([]*http.Cookie)))
		}
	})
}
