package middleware_test

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

func newInvitedSite(t *testing.T) (s *site, guestPassword, token string) {
	s = newSite(t, protect.Config{}, middleware.Config{})
	s.client.Jar = nil
	invite, err := s.gate.CreateInvite(t.Context(), link("a"), protect.Invite{Name: "Ann"})
	require.NoError(t, err)
	return s, string(invite.Password), string(invite.Token)
}

func TestInvitesKeyIsPickedOutOfThePasswordField(t *testing.T) {
	s, key, token := newInvitedSite(t)
	address := "https://sho.rt/invites?protect_access=" + token
	for _, typed := range []string{
		key + ".", `"` + key + `"`, "They have been sent: " + key + ", see you there", strings.ToUpper(key), "密码是" + key + "。",
		"Use " + strings.ReplaceAll(key, "-", " ") + "!", strings.ReplaceAll(key, "-", ""), strings.ReplaceAll(key, "-", "\u2013"),
		address, "<" + strings.ToUpper(address) + ">", token, address[:50] + " " + address[50:],
		"You are invited to our little party in the garden on Saturday " + key,
		"https://sho.rt/team-meet-next-week?protect_access=" + token, "Ann Parker-" + key, address[:55] + "… Invite password, for the party: " + key,
		address + "Invite password: " + key, "Ann\t" + address + "\t" + key + "\tnever",
	} {
		assert.Equal(t, 303, s.submit("/a", typed).Status, typed)
	}
	assert.Equal(t, 403, s.submit("/a", password+".").Status, "the link's own password stays exact")
	assert.Equal(t, 403, s.submit("/a", "2222-2222-2222-2222 "+key).Status, "one attempt tries one candidate")
	assert.Equal(t, 403, s.submit("/a", "Ann\t2222-2222-2222-2222").Status)
	assert.Equal(t, 400, s.submit("/a", "Ann\tLee").Status)

	for range 2 {
		s.submit("/a", miscopied(token))
	}
	assert.Equal(t, 429, s.submit("/a", address).Status, "it is under the guess limits")
}

func miscopied(token string) string { return token[:20] + "0" + token[21:] }

func TestInvitesTokenIsPickedOutOfTheAddress(t *testing.T) {
	s, _, token := newInvitedSite(t)
	for _, query := range []string{
		"protect_access=" + strings.ToUpper(token), strings.ToUpper("protect_access=" + token), "protectaccess=" + token,
		"Protect%20access=" + token, "protect%C2%A7access=" + token, "protect_access=%3C" + token + "%3E",
		"protect_access=3D" + token[:9] + "=%0D%0A" + token[9:] + "Regards", "protect_access=" + token[:20] + "-" + token[20:],
	} {
		assert.Contains(t, s.get("/a?x=1&"+query).Body, "You’re invited", query)
		require.Equal(t, 303, s.do("POST", "/a?x=1&"+query, "protect_unlock=1").Status, query)
		assert.Equal(t, "x=1", s.last().query)
	}

	const hostsOwn = "protectaccess=1&Protect-Access=invoices,reports,customers,orders,payments,refunds"
	s.get("/public?" + hostsOwn)
	assert.Equal(t, hostsOwn, s.last().query)
}

func TestMiscopiedTokenIsNotCalledWithdrawn(t *testing.T) {
	s, _, token := newInvitedSite(t)
	address := "/a?protect_access=" + url.QueryEscape(miscopied(token))
	for _, got := range []string{s.get(address).Body, s.do("POST", address, "protect_unlock=1").Body} {
		assert.Contains(t, got, "Copy the whole address")
		assert.NotContains(t, got, "withdrawn")
	}
	assert.Contains(t, s.get("/a?protect_access=inv"+strings.Repeat("a", 36)).Body, "withdrawn")
	assert.Empty(t, s.seen())
}

func TestChatsBotGetsTheCardAndItsBrowserGetsIn(t *testing.T) {
	s, _, _ := newInvitedSite(t)
	pass, err := s.gate.GrantAccess(t.Context(), link("a"), time.Hour)
	require.NoError(t, err)
	address := "/a?protect_access=" + string(pass.Value)
	for _, bot := range []string{"Viber", "WhatsApp", "Lemmy/0.19", "Chatwork LinkPreview v1", "meta-externalagent/1.1"} {
		assert.Contains(t, s.get(address, "User-Agent", bot).Body, "og:title", bot)
	}
	for _, app := range []string{"Viber/22.0", "Notion/3.1 Electron/30", "MetaIAB Facebook", "Valve Steam Client"} {
		assert.Equal(t, 307, s.get(address, "User-Agent", "Mozilla/5.0 (Linux; Android 16) Chrome/140 "+app).Status, app)
	}
}
