package browser

import (
	"net/http"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func (s *site) inviteUses() int {
	invites, err := s.gate.Invites(s.t.Context(), linkFor("a"))
	require.NoError(s.t, err)
	return invites[0].Uses
}

func TestInviteIsSpentOnlyByItsButton(t *testing.T) {
	inEachBrowser(t, func(t *testing.T, b *tab) {
		s := newPasswordSite(t)
		invite, query := s.invite(protect.Invite{MaxUses: 1})
		require.Equal(t, http.StatusUnauthorized, b.open(s.origin+"/a"+query+"&x=1#part"))
		b.reload()
		assert.Len(t, b.requests(), 2, "the page does not submit itself")
		require.Zero(t, s.inviteUses())

		b.follow("[type=submit]")
		got := s.requireArrival(b)
		assert.Equal(t, s.url+"?x=1#part", b.url())
		assert.NotContains(t, got.header.Get("Referer"), string(invite.Token))
		assert.Equal(t, 1, s.inviteUses())
	})
}

func TestDoublePressDoesNotBurnAnInvite(t *testing.T) {
	click := func(b *tab) chromedp.Action[chromedp.Void] { return chromedp.MouseClickXY(b.centre("[type=submit]")) }
	enter := func(b *tab) chromedp.Action[chromedp.Void] {
		run(b, chromedp.KeyEvent(kb.Tab))
		return chromedp.KeyEvent(kb.Enter)
	}
	for name, c := range map[string]struct {
		open  func(*testing.T) *tab
		press func(*tab) chromedp.Action[chromedp.Void]
	}{"click": {newTab, click}, "Enter": {newTab, enter}, "click with JavaScript off": {newTabWithoutScripts, click}, "Enter with JavaScript off": {newTabWithoutScripts, enter}} {
		t.Run(name, func(t *testing.T) {
			b, s := c.open(t), newPasswordSite(t)
			_, query := s.invite(protect.Invite{MaxUses: 1})
			s.pressTwice(b, "/a"+query, func() chromedp.Action[chromedp.Void] { return c.press(b) })
			s.requireArrival(b)
			assert.Equal(t, 1, s.inviteUses())
		})
	}
}

func TestInvitesButtonWorksAgainAfterADownload(t *testing.T) {
	b, s := newTab(t), newPasswordSite(t)
	_, query := s.invite(protect.Invite{MaxUses: 1})
	origin, awaitCopies := s.serveDownload(b)
	b.open(origin + "/a" + query)
	for copies := 1; copies <= 2; copies++ {
		b.until("the button is ready", func() bool { return b.property("[type=submit]", "ariaDisabled") != "true" })
		b.click("[type=submit]")
		awaitCopies(copies)
	}
	assert.Equal(t, 1, s.inviteUses())
}

func TestInvitesPasswordCanBeTypedOnAPhoneForAPINLink(t *testing.T) {
	b, s := newTab(t), newPasswordSite(t)
	s.protect("a", protect.Protection{PIN: pin})
	b.open(s.origin + "/a")
	require.Equal(t, "numeric", b.property("#secret", "inputMode"))

	invite, _ := s.invite(protect.Invite{})
	b.reload()
	assert.Empty(t, b.property("#secret", "inputMode"), "the phone offers letters")
	assert.True(t, b.visible("#keys"), "the PIN still has a keypad")
	b.enter(string(invite.Password))
	s.requireArrival(b)
}
