package panel_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect/panel"
)

// synctest's clock starts on 1 January 2000.

func TestDayEndsInTheOwnersZoneOrElseInUTC(t *testing.T) {
	for offset, want := range map[string]struct{ instant, cell string }{
		"":     {"2000-06-30T23:59:59Z", "2000-06-30 23:59 UTC"},
		"330":  {"2000-06-30T18:29:59Z", "2000-06-30 23:59 UTC+05:30"},
		"-480": {"2000-07-01T07:59:59Z", "2000-06-30 23:59 UTC-08:00"},
	} {
		synctest.Test(t, func(t *testing.T) {
			o, date := newOwner(t, panel.Config{}), "=date&expires_on=2000-06-30&utc_offset="+offset
			assert.Contains(t, o.get(200).html, "until that day ends in UTC")
			made := o.submit(200, "invite", names("Ada\nBo")+"&expires_in"+date)
			assert.Equal(t, want.instant, o.invites()[0].ExpiresAt.Format(time.RFC3339))
			assert.Equal(t, want.cell, made.rows()[0][3])
			assert.Equal(t, want.instant, made.find(`id="invite-expiry">.*?datetime="([^"]+)`))
			assert.Contains(t, made.html, `data-copies="invite-link invite-password-line invite-expiry"`)

			access := o.submit(200, "access", "ttl"+date)
			assert.Equal(t, want.instant, access.find(`id="shown-until">.*?datetime="([^"]+)`))
			assert.Contains(t, access.html, `data-copies="shown-once shown-until"`)
		})
	}
}

func TestDateThatCannotBeUsed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := newOwner(t, panel.Config{})
		for _, typed := range []string{"", "1999-12-31", "2000-02-30", "30/06/2000", "2002-01-01", "2000-06-30&utc_offset=9999"} {
			refused := o.submit(400, "invite", "names=Ada&expires_in=date&expires_on="+typed)
			assert.Equal(t, "date", refused.form("invite", "").Get("expires_in"))
		}
		require.Empty(t, o.invites())
	})
}

func TestScriptsDateCanOnlyBeMovedLater(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := newOwner(t, panel.Config{})
		o.script(200, "do=invite&name=Ada&expires_on=2000-03-01")
		o.submit(400, "extend", "expires_in=date&expires_on=2000-02-01")
		o.submit(200, "extend", "expires_in=date&expires_on=2000-04-01")
		assert.Equal(t, "2000-04-01", o.invites()[0].ExpiresAt.Format(time.DateOnly))
	})
}

func TestUsedAndExpiredInviteOpensWithTheFormsDefaults(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := newOwner(t, panel.Config{})
		key := o.submit(200, "invite", "names=Ada&max_uses=1&expires_in=1h").shown("invite-password")
		require.NoError(t, o.try(key))
		time.Sleep(2 * time.Hour)
		assert.NotContains(t, o.get(200).find(`(?s)<li class="invite">(.*?)<details`), "Expires")
		o.submit(200, "extend", "")
		require.NoError(t, o.try(key))

		time.Sleep(200 * time.Hour)
		assert.Contains(t, o.submit(200, "extend", "max_uses=2").html, "still does not open")
	})
}
