package panel_test

import (
	"errors"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/panel"
)

func TestWhatIsShownOnceIsAWholeAddress(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.link.Address = "https://sho.rt/file?id=7#top"
	tokenOf := func(address string) protect.Secret {
		require.Regexp(t, `^https://sho\.rt/file\?id=7&protect_access=[\w-]+#top$`, address)
		return protect.Secret(strings.TrimSuffix(address[strings.LastIndex(address, "=")+1:], "#top"))
	}
	access := o.submit(200, "access", "ttl=1h").shown("shown-once")
	pass, err := o.gate.Redeem(t.Context(), o.status(), tokenOf(access), protect.Client{})
	require.NoError(t, err)
	assert.WithinDuration(t, time.Now().Add(time.Hour), pass.Expires, 10*time.Minute)

	made := o.submit(200, "invite", "names=Auditor&max_uses=2&expires_in=24h")
	_, err = o.gate.AcceptInvite(t.Context(), launch, protect.Attempt{Secret: tokenOf(made.shown("invite-link"))})
	assert.NoError(t, err)
	assert.NoError(t, o.try(made.shown("invite-password")))
	assert.WithinDuration(t, time.Now().Add(24*time.Hour), o.invites()[0].ExpiresAt, time.Hour)
	assert.Regexp(t, `(?s)Auditor.*Opened, no uses left.*2 of 2`, o.get(200).html)
}

func TestWhatIsShownOnceSurvivesAFaultAfterTheAction(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.beforeWrite(func() { o.store.Fail("Get", errors.New("down")) })
	got := o.submit(200, "invite", "names=Auditor")
	assert.Empty(t, got.offers())
	o.get(503)
	o.store.Fail("Get", nil)
	assert.NoError(t, o.try(got.shown("invite-password")))
}

func TestClearingLockoutsEndsNothingElse(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.invite("A")
	for range 5 {
		require.ErrorIs(t, o.try("wrong"), protect.ErrWrongSecret)
	}
	assert.NotContains(t, o.submit(200, "clear", "").html, `id="lockouts"`)
	assert.NoError(t, o.try(password))
	assert.Len(t, o.invites(), 1)
}

func TestBadInputIsExplainedBesideItsField(t *testing.T) {
	o := newOwner(t, panel.Config{})
	for name, c := range map[string]struct{ action, typed, field, says, keeps string }{
		"letters in a PIN": {"save", "protection=pin&secret=sesame", "secret", "4 or 6 digits", `value="pin" required checked`},
		"a short password": {"save", "secret=abc&hint=Cave", "secret", "4 to 128", `value="Cave"`},
		"a tab":            {"save", "secret=open%09sesame", "secret", "cannot be used", `name="retype"`},
		"another kind":     {"save", "protection=pin", "secret", "Enter the password", `value="pin" required checked`},
		"a long hint": {
			"save", "classification=nsfw&hint=" + strings.Repeat("h", 201), "hint", "200", `(?s)value="h{201}".*value="nsfw" selected`,
		},
		"no such category": {"save", "classification=other&hint=Cave", "classification", "categories", `value="Cave"`},
		"no names":         {"invite", "names=&expires_in=168h", "names", "at least one", `value="168h" selected`},
		"no uses":          {"invite", "names=Auditor&max_uses=0", "max_uses", "whole number", `(?s)Auditor</textarea>.*value="0"`},
		"a past expiry":    {"invite", "names=Auditor&expires_in=-1h", "expires_in", "400 days", `Auditor</textarea>`},
		"no lifetime":      {"access", "ttl=soon", "ttl", "Choose when", `Nothing was changed`},
	} {
		got, id := o.submit(400, c.action, c.typed), c.action+"-"+c.field+"-error"
		assert.Contains(t, got.find(`id="`+id+`"><strong>([^<]+)`), c.says, name)
		assert.Contains(t, got.html, `aria-describedby="`+id+`"`, name)
		assert.Regexp(t, c.keeps, got.html, name)
		assert.NotContains(t, got.html, "sesame", name)
	}
	assert.NoError(t, o.try(password))
	assert.Empty(t, o.invites())
}

func TestScriptThatReusesAPagesFields(t *testing.T) {
	o := newOwner(t, panel.Config{SelfManaged: true})
	page := o.get(200).form("save", "")
	post := func(status int, once, typed string) {
		form, err := url.ParseQuery(typed + "&epoch=" + page.Get("epoch") + "&once=" + once)
		require.NoError(t, err)
		o.post(status, form)
	}
	post(200, page.Get("once"), "do=edit&self_managed=on")
	post(409, page.Get("once"), "do=edit&self_managed=off")

	for range 2 {
		post(200, strings.Repeat("A", 26), "do=invite&name=Guest")
	}
	assert.Len(t, o.invites(), 2)
}

func TestScriptsKeepTheirFields(t *testing.T) {
	o := newOwner(t, panel.Config{SelfManaged: true})
	o.script(200, "do=edit&hint=Cave&classification=work&self_managed=on")
	assert.NotContains(t, o.script(200, "do=secret&protection=password&secret=open+sesame&self_managed=keep").html, "sesame")
	assert.NoError(t, o.try("open sesame"))
	for _, kind := range []protect.Type{protect.TypePIN, protect.TypePassword} {
		generated := o.script(200, "do=secret&generate=on&protection="+string(kind)).shown("shown-once")
		assert.NoError(t, o.try(generated))
		assert.NotContains(t, o.get(200).html+o.log.String(), generated)
		assert.Equal(t, string(kind)+"|Cave|work|true", o.settings())
	}
	for _, typed := range []string{"", "protection=none", "protection=password", "secret=other", "protection=none&generate=on"} {
		o.script(400, "do=secret&"+typed)
	}
	assert.NoError(t, o.try(o.script(200, "do=invite&name=Auditor&newest=").shown("invite-password")))
	o.script(400, "do=remove&ends=0")
	o.script(200, "do=remove&ends=100")
	assert.False(t, o.status().Protected())
}
