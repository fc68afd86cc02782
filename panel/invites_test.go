package panel_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/url"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/panel"
)

func names(pasted string) string { return "names=" + url.QueryEscape(pasted) }

func numbered(format string, count int) string {
	var lines strings.Builder
	for i := range count {
		fmt.Fprintf(&lines, format+"\r\n", i)
	}
	return lines.String()
}

// rows returns what the button for a spreadsheet copies, without its heading.
func (p page) rows() (cells [][]string) {
	for _, line := range strings.Split(p.find(`(?s)id="guest-rows"[^>]*>(.*?)</textarea>`), "\n")[1:] {
		cells = append(cells, strings.Split(line, "\t"))
	}
	return cells
}

func TestOnePressInvitesAGuestList(t *testing.T) {
	o := newOwner(t, panel.Config{})
	writes := o.store.Calls("Put")
	form := o.get(200).form("invite", names(numbered("Guest %d", 30))+"&expires_in=168h")
	made := o.post(200, form)
	rows := made.rows()
	require.Len(t, rows, 30)
	assert.Equal(t, rows, o.post(200, form).rows(), "a reload shows the same ones")
	assert.Equal(t, writes+1, o.store.Calls("Put"))
	assert.Equal(t, []string{"Guest 7", made.shown("invite-link-7"), made.shown("invite-password-7")}, rows[7][:3])

	require.NoError(t, o.try(rows[7][2]))
	for i, invite := range o.invites() {
		assert.Equal(t, rows[i][0], invite.Name)
		assert.Equal(t, i == 7, invite.Uses == 1)
		assert.Zero(t, invite.MaxUses, "the form starts with no limit")
		assert.WithinDuration(t, time.Now().Add(168*time.Hour), invite.ExpiresAt, time.Hour)
	}
	later := o.get(200).html
	assert.Regexp(t, `(?s)Opened so far: 1 of 30.*<details>\s*<summary>Not opened yet \(29\).*Guest 29.*Opened \(1\).*Guest 7`, later)
	assert.NotContains(t, later+o.log.String(), rows[7][2])
}

func TestTryingAgainAfterALostWriteMakesNoSecondSet(t *testing.T) {
	o := newOwner(t, panel.Config{})
	form := o.get(200).form("invite", names("Ada\nBo"))
	first := o.post(200, form).rows() // as if the store had made this write, and then timed out
	o.store.Before("Get", func(context.Context) error {
		o.store.Fail("Get", nil)
		return errors.New("down")
	})
	assert.Equal(t, first, o.post(200, o.post(503, form).form("invite", names("Ada\nBo"))).rows())

	form.Set("expires_in", "1h")
	assert.Contains(t, o.post(200, form).html, "invited already", "another expiry is another request")
}

func TestPastedListIsCleaned(t *testing.T) {
	for name, c := range map[string]struct {
		pasted string
		want   []string
	}{
		"a spreadsheet's column": {"\ufeffAda\t\r\n\r\n  Lee,  Bo \r\n", []string{"Ada", "Lee, Bo"}},
		"invisible characters":   {"A\u200bda\u202c\n\u200b\u00a0\n\u3164\n\u202eBo", []string{"Ada", "Bo"}},
		"other line breaks":      {"Ada\rBo\vCy\u2028Di", []string{"Ada", "Bo", "Cy", "Di"}},
		"joiners that shape":     {"علی\u200cرضا\n👩\u200d🔬", []string{"علی\u200cرضا", "👩\u200d🔬"}},
	} {
		o := newOwner(t, panel.Config{})
		o.submit(200, "invite", names(c.pasted))
		assert.Equal(t, c.want, o.names(), name)
	}
	newOwner(t, panel.Config{}).submit(400, "invite", names("\u200b\r\n \t\r\n"))
}

func TestNamesakesCanBeToldApart(t *testing.T) {
	o := newOwner(t, panel.Config{})
	made := o.script(200, "do=invite&"+names("Ada\nBo\nADA"))
	for i, invite := range o.invites() {
		tagged := invite.Name + "</bdi></b> <small>#" + invite.ID[:4]
		assert.Equal(t, []int{2, 0, 2}[i], strings.Count(made.html, tagged), "in the result and in the list")
	}
}

func TestLongestListFits(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.submit(200, "invite", names(numbered("%03d"+strings.Repeat("𠮷", 97), 100)))
	assert.Len(t, o.invites(), 100)
}

func TestBadListNamesItsLineAndMakesNone(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.invite("Earlier")
	for pasted, says := range map[string]string{
		"\r\nAda\r\n\r\n" + strings.Repeat("n", 101): "Line 4: A name must be 1 to 100",
		"Ada\r\nB\x00o":                    "Line 2: That text cannot be used",
		"\r\n" + numbered("Guest %d", 100): "Line 101: A link can have 100 invites",
		numbered("Guest %d", 500):          "Line 100: A link can have 100 invites",
	} {
		got := o.submit(400, "invite", names(pasted))
		assert.Contains(t, got.find(`id="invite-names-error"><strong>([^<]+)`), says)
		assert.Equal(t, strings.ReplaceAll(pasted, "\x00", "\ufffd"), got.find(`(?s)name="names"[^>]*>\n(.*?)</textarea>`))
		assert.Len(t, o.invites(), 1)
	}

	stale := o.get(200).form("invite", names("Ada\r\nBo"))
	o.change(protect.Change{Password: "newer"})
	assert.Contains(t, o.post(409, stale).html, "Ada\r\nBo</textarea>")
}

func TestNoNameBecomesAFormula(t *testing.T) {
	want := map[string]string{
		"=1+1": "'=1+1", "+31 20": "'+31 20", "-A1": "'-A1", "@SUM(A1)": "'@SUM(A1)", "＝1": "'＝1", `"=1"`: `'"=1"`,
		"\u200b =1": "'=1", "Lee,=1": "Lee,'=1", `Lee; "=1"`: `Lee; '"=1"`, "Lee, Bo-Ra": "Lee, Bo-Ra", "bo@example.com": "bo@example.com",
	}
	typed := slices.Sorted(maps.Keys(want))
	rows := newOwner(t, panel.Config{}).script(200, "do=invite&"+names(strings.Join(typed, "\n"))).rows()
	for i, name := range typed {
		assert.Equal(t, want[name], rows[i][0])
	}
}

func TestUseIsExplainedWithTheGatesLifetime(t *testing.T) {
	for lifetime, says := range map[time.Duration]string{0: "a day", 90 * time.Minute: "90 minutes", 72 * time.Hour: "3 days"} {
		o := newOwner(t, panel.Config{}, func(cfg *protect.Config) { cfg.UnlockLifetime = lifetime })
		assert.Contains(t, o.get(200).html, "One use lets one browser in for up to "+says+".")
	}
}

func TestUsedInviteGetsOneMoreUseInOnePress(t *testing.T) {
	o := newOwner(t, panel.Config{})
	guestPassword := o.submit(200, "invite", "names=Ada&max_uses=1").shown("invite-password")
	assert.NotContains(t, o.get(200).html, "Allow one more use")
	require.NoError(t, o.try(guestPassword))
	require.ErrorIs(t, o.try(guestPassword), protect.ErrInviteUsedUp)

	assert.Regexp(t, `The invite for .Ada. is extended`, o.submit(200, "extend", "").html)
	assert.NoError(t, o.try(guestPassword))
	assert.ErrorIs(t, o.try(guestPassword), protect.ErrInviteUsedUp)
}

func TestInviteIsExtendedAndNeverShortened(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := newOwner(t, panel.Config{})
		guestPassword := o.submit(200, "invite", "names=Ada&max_uses=5&expires_in=168h").shown("invite-password")
		made := o.invites()[0]
		assert.NotRegexp(t, `value="(1h|24h)"`, o.get(200).find(`(?s)id="extend-expires_in-\w+"(.*?)</select>`))
		for _, typed := range []string{"max_uses=4", "expires_in=1h", "max_uses=9&expires_in=1h"} {
			assert.Contains(t, o.submit(400, "extend", typed).html, "not shortened", typed)
		}
		assert.Contains(t, o.submit(200, "extend", "").html, "nothing new to save")
		assert.Equal(t, made, o.invites()[0])

		time.Sleep(200 * time.Hour)
		require.ErrorIs(t, o.try(guestPassword), protect.ErrInviteExpired)
		stale := o.get(200)
		assert.Equal(t, "168h", stale.form("extend", "").Get("expires_in"), "more uses alone would not open it")
		o.submit(200, "extend", "expires_in=24h")
		assert.NoError(t, o.try(guestPassword))
		o.post(409, stale.form("extend", "expires_in=720h"))
		o.post(200, stale.form("extend", "max_uses=&expires_in=unchanged"))
		assert.Zero(t, o.invites()[0].MaxUses)
		assert.WithinDuration(t, time.Now().Add(24*time.Hour), o.invites()[0].ExpiresAt, time.Second)

		assert.NotContains(t, o.submit(200, "extend", "expires_in=").offers(), "extend", "no limit is left")
	})
}

func TestWithdrawingAsksByName(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.submit(200, "invite", names("Ada\nBo"))
	asking := o.get(200)
	assert.Regexp(t, `(?s)<details>\s*<summary>Withdraw.*Withdraw the invite for .Bo.\?`, asking.html)
	assert.Regexp(t, `The invite for .Bo. is withdrawn`, o.post(200, asking.forms("withdraw", "")[1]).html)
	assert.Equal(t, []string{"Ada"}, o.names())
}

func TestScriptWithAPagesOnceGetsANewInviteEachTime(t *testing.T) {
	o := newOwner(t, panel.Config{})
	form := o.get(200).form("invite", "name=Ticket")
	assert.NotEqual(t, o.post(200, form).shown("invite-password"), o.post(200, form).shown("invite-password"))
	assert.Len(t, o.invites(), 2)
}

func TestKeysAreShownAgainForTenMinutes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := newOwner(t, panel.Config{})
		form := o.get(200).form("invite", "names=Ada")
		time.Sleep(time.Hour) // the page's own age does not count
		key := o.post(200, form).shown("invite-password")
		time.Sleep(10*time.Minute - time.Second)
		assert.Equal(t, key, o.post(200, form).shown("invite-password"))

		time.Sleep(2 * time.Second)
		late := o.post(200, form).html
		assert.Contains(t, late, "sent earlier")
		assert.NotContains(t, late, key)
		assert.NotContains(t, late, protect.AccessParameter)
		assert.Len(t, o.invites(), 1)
	})
}

func TestFormsRandomIDMayBeLonger(t *testing.T) {
	o := newOwner(t, panel.Config{})
	form := o.get(200).form("invite", "names=Ada")
	form.Set("once", "LONGER"+form.Get("once"))
	assert.Equal(t, o.post(200, form).shown("invite-password"), o.post(200, form).shown("invite-password"))
}

func TestListIsMeasuredBeforeItIsFolded(t *testing.T) {
	o := newOwner(t, panel.Config{})
	form := o.get(200).form("invite", "")
	for _, pasted := range []string{strings.Repeat("\ufdfa", 85_000), strings.Repeat("\ufdfa\n", 60_000)} {
		r := postOf(strings.NewReader(form.Encode() + "&names=" + pasted))
		assert.Less(t, testing.AllocsPerRun(1, func() {
			r.Body, r.Form, r.PostForm = io.NopCloser(strings.NewReader(form.Encode()+"&names="+pasted)), nil, nil
			o.send(400, r)
		}), 50_000.0)
	}
}

func TestLaterExpiryAloneGivesNoMoreUses(t *testing.T) {
	o := newOwner(t, panel.Config{})
	guestPassword := o.submit(200, "invite", "names=Ada&max_uses=1&expires_in=1h").shown("invite-password")
	require.NoError(t, o.try(guestPassword))
	o.post(200, o.get(200).forms("extend", "expires_in=168h")[1])
	assert.ErrorIs(t, o.try(guestPassword), protect.ErrInviteUsedUp)
}
