package panel_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect/panel"
)

func TestOnePressKeepsTheGuestsEvenUnseenOnes(t *testing.T) {
	for action, typed := range map[string]string{"save": "secret=after+the+leak", "revoke": ""} {
		o := newOwner(t, panel.Config{})
		seen := o.invite("Seen")
		form, epoch := o.get(200).form(action, typed), o.status().Epoch()
		unseen := o.invite("Unseen")
		assert.Regexp(t, "invites still work|open their own invite again", o.post(200, form).html)
		assert.NotEqual(t, epoch, o.status().Epoch())
		assert.NoError(t, o.try(string(seen.Password)), action)
		assert.NoError(t, o.try(string(unseen.Password)), action)
	}
}

func TestRefusedFormKeepsTheChoiceToEndInvites(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.invite("Ada")
	assert.Equal(t, "1", o.submit(400, "save", "secret=1&ends=1").form("save", "").Get("ends"))
	o.submit(400, "remove", "ends=keep")
}

func TestReplacingGivesTheSameNewKeysToADoubleClick(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := newOwner(t, panel.Config{})
		lost := o.invite("Ada")
		o.invite("Bo")
		time.Sleep(time.Hour)
		form, otherTab := o.get(200).form("replace", ""), o.get(200).form("replace", "")
		key := o.post(200, form).shown("invite-password")
		assert.Equal(t, key, o.post(200, form).shown("invite-password"))
		o.post(404, otherTab)
		assert.NoError(t, o.try(key))
		assert.Error(t, o.try(string(lost.Password)))
		assert.Equal(t, []string{"Ada", "Bo"}, o.names())

		time.Sleep(11 * time.Minute)
		assert.NotContains(t, o.post(200, form).html, key)
	})
}

func TestReplacingNeverHandsOutALinkThatCannotOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := newOwner(t, panel.Config{})
		key := o.submit(200, "invite", "names=Ada&max_uses=1&expires_in=1h").shown("invite-password")
		whileUnused := o.get(200).form("replace", "")
		require.NoError(t, o.try(key))
		assert.Equal(t, "2", o.post(400, whileUnused).form("replace", "").Get("max_uses"))

		time.Sleep(2 * time.Hour)
		assert.Contains(t, o.submit(400, "replace", "max_uses=1").html, "no uses left")
		assert.Contains(t, o.submit(400, "replace", "expires_in=unchanged").html, "Choose a new expiry")
		key = o.submit(200, "replace", "").shown("invite-password")

		o.beforeWrite(func() { require.NoError(t, o.try(key)) })
		assert.Contains(t, o.submit(400, "replace", "").html, "no uses left")
	})
}

func TestReplacingTakesBothRights(t *testing.T) {
	for _, may := range []panel.Action{panel.All &^ panel.Invite, panel.All &^ panel.Withdraw} {
		o := newOwner(t, panel.Config{})
		invite := o.invite("Ada")
		form := o.get(200).form("replace", "")
		o.link.May = may
		assert.NotContains(t, o.post(403, form).offers(), "replace")
		assert.NoError(t, o.try(string(invite.Password)))
	}
}

func TestOnePressClearsTheEndedInvitesThatThePageShowed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := newOwner(t, panel.Config{})
		o.submit(200, "invite", names("Expired\nExpired too")+"&expires_in=1h")
		o.submit(200, "invite", "names=Later&expires_in=24h")
		require.NoError(t, o.try(o.submit(200, "invite", "names=Still+in&max_uses=1").shown("invite-password")))
		assert.NotContains(t, o.get(200).offers(), "tidy")

		time.Sleep(23 * time.Hour)
		loaded := o.get(200)
		assert.Contains(t, loaded.html, "Clear 2 ended invites")
		time.Sleep(2 * time.Hour)
		assert.Contains(t, o.post(200, loaded.form("tidy", "")).html, "2 ended invites were cleared")
		assert.Contains(t, o.post(200, loaded.form("tidy", "")).html, "no ended invite left")
		assert.Equal(t, []string{"Later", "Still in"}, o.names())
		o.submit(400, "tidy", "ended=")
		o.submit(200, "tidy", "")
		assert.Empty(t, o.names())
	})
}
