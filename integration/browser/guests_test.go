package browser

import (
	"net/http"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func TestOneTimeGuestOutlastsALeakedPassword(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		guest, owner, s := newUser(), newUser(), newPasswordSite(t)
		_, query := s.invite(protect.Invite{MaxUses: 1})
		guest.open(s.origin + "/a" + query)
		guest.follow("#send")
		guest.sees("Arrived")

		owner.open(s.panelURL())
		owner.fill("#save-secret", "after the leak")
		owner.follow("#save")
		owner.sees("invites still work")

		guest.open(s.origin + "/a")
		guest.sees("If you were invited")
		guest.open(s.origin + "/a" + query)
		guest.follow("#send")
		guest.sees("Arrived")
		assert.Equal(t, 1, s.inviteUses())

		owner.open(s.panelURL())
		owner.click(".replace summary")
		owner.follow(".replace .primary")
		guest.open(s.origin + "/a")
		guest.enter(owner.text("#invite-password"))
		guest.sees("Arrived")
	})
}

func TestOneTimeInviteDoesNotReopenAfterSigningOut(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		u, otherTab, s := newUser(), newUser(), newPasswordSite(t)
		_, query := s.invite(protect.Invite{MaxUses: 1})
		mux := s.ownersRoutes()
		mux.HandleFunc("/sign-out", func(w http.ResponseWriter, r *http.Request) {
			s.guard.ClearCookies(w, r)
			writePage(w, "Signed out")
		})
		origin := serve(t, mux)
		otherTab.open(origin + "/a" + query)
		u.open(origin + "/a" + query)
		u.follow("#send")
		u.sees("Arrived")

		u.open(origin + "/sign-out")
		otherTab.follow("#send")
		otherTab.sees("already been used")
		u.open(origin + "/a" + query)
		u.sees("already been used")
		u.open(origin + "/a")
		u.sees("This link needs a password")
		assert.Len(t, s.take(), 1)
	})
}

// chooseDate picks a day in the invite form, half a year ahead, when a zone's offset is likely to differ from today's.
func (u user) chooseDate() (day string) {
	day = time.Now().AddDate(0, 6, 0).Format(time.DateOnly)
	u.fill("#invite-names", "Ada")
	assert.Equal(u.t, "false", u.property("#invite-expires_on", "checkVisibility()"))
	u.value(element("#invite-expires_in") + `.value = "date"`)
	assert.Equal(u.t, "true", u.property("#invite-expires_on", "checkVisibility()"))
	u.value(element("#invite-expires_on") + `.value = ` + quoted(day))
	return day
}

func TestDayEndsInTheBrowsersZone(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		u, s := newUser(), newPasswordSite(t)
		switch b := u.driver.(type) {
		case *tab:
			call(b, emulation.SetTimezoneOverride, emulation.SetTimezoneOverrideParams{TimezoneID: "America/New_York"})
		case *firefoxTab:
			_, err := b.send("emulation.setTimezoneOverride", `{"timezone": "America/New_York", "contexts": [`+quoted(b.id)+`]}`)
			require.NoError(t, err)
		}
		u.open(s.panelURL())
		day := u.chooseDate()
		u.sees("in your time zone, America/New_York")
		u.follow("#invite .primary")

		zone, err := time.LoadLocation("America/New_York")
		require.NoError(t, err)
		assert.Equal(t, day+" 23:59:59", s.invites()[0].ExpiresAt.In(zone).Format(time.DateTime))
		assert.Regexp(t, `\nExpires: .*11:59.PM E[SD]T$`, u.copyWith("#guests button"))
	})
}
