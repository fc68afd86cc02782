package panel_test

import (
	"context"
	"errors"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/panel"
)

func TestSecretIsSetGeneratedAndRemoved(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.submit(200, "edit", "hint=Cave&classification=work")
	assert.NotContains(t, o.submit(200, "secret", "protection=password&secret=open+sesame").html, "sesame")
	assert.NoError(t, o.try("open sesame"))
	for _, kind := range []protect.Type{protect.TypePIN, protect.TypePassword} {
		generated := o.submit(200, "secret", "generate=on&protection="+string(kind)).shown("shown-once")
		assert.NoError(t, o.try(generated))
		assert.NotContains(t, o.get(200).html+o.log.String(), generated)
		status := o.status()
		assert.Equal(t, []any{kind, "Cave", protect.ClassWork}, []any{status.Type, status.Hint, status.Classification})
	}
	assert.Equal(t, []string{"secret"}, o.submit(200, "remove", "ends=0").offers())
	assert.False(t, o.status().Protected())
}

func TestWhatIsShownOnceIsAWholeAddress(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.link.Address = "https://sho.rt/file?id=7#top"
	tokenOf := func(address string) protect.Secret {
		require.Regexp(t, `^https://sho\.rt/file\?id=7&protect_access=[\w-]+#top$`, address)
		return protect.Secret(strings.TrimSuffix(address[strings.LastIndex(address, "=")+1:], "#top"))
	}
	pass, err := o.gate.Redeem(t.Context(), o.status(), tokenOf(o.submit(200, "access", "ttl=1h").shown("shown-once")), protect.Client{})
	require.NoError(t, err)
	assert.WithinDuration(t, time.Now().Add(time.Hour), pass.Expires, 10*time.Minute)

	made := o.submit(200, "invite", "name=Auditor&max_uses=2&expires_in=24h")
	_, err = o.gate.AcceptInvite(t.Context(), launch, protect.Attempt{Secret: tokenOf(made.shown("invite-link"))})
	assert.NoError(t, err)
	assert.NoError(t, o.try(made.shown("invite-password")))
	assert.WithinDuration(t, time.Now().Add(24*time.Hour), o.invites()[0].ExpiresAt, time.Hour)
	assert.Regexp(t, `(?s)Auditor.*Used up.*2 of 2`, o.get(200).html)

	withdrawal := o.get(200).form("withdraw", "")
	o.submit(200, "withdraw", "")
	assert.Empty(t, o.invites())
	o.post(404, withdrawal)
}

func TestWhatIsShownOnceSurvivesAFaultAfterTheAction(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.store.Before("Put", func(context.Context) error {
		o.store.Fail("Get", errors.New("down"))
		return nil
	})
	got := o.submit(200, "secret", "protection=pin&generate=on")
	assert.Empty(t, got.offers())
	o.get(503)
	o.store.Fail("Get", nil)
	assert.NoError(t, o.try(got.shown("shown-once")))
}

func TestClearingLockoutsEndsNothingElse(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.invite("A")
	for range 5 {
		require.ErrorIs(t, o.try("wrong"), protect.ErrWrongSecret)
	}
	assert.Contains(t, o.submit(200, "clear", "").html, "Nobody is locked out")
	assert.NoError(t, o.try(password))
	assert.Len(t, o.invites(), 1)
}

func TestInvitesEndOnlyInTheNumberThatWasAgreed(t *testing.T) {
	for action, typed := range map[string]string{"secret": "protection=pin&secret=1234", "revoke": "", "remove": ""} {
		o := newOwner(t, panel.Config{})
		o.invite("A")
		loaded := o.get(200)
		o.post(400, loaded.form(action, typed))
		o.invite("B")
		asked := o.post(400, loaded.form(action, typed+"&ends=1"))
		assert.Regexp(t, `value="2" required aria-invalid[^>]*> [^<]* 2 invites`, asked.html)
		require.Len(t, o.invites(), 2)
		o.post(200, asked.form(action, typed+"&ends=2"))
		assert.Empty(t, o.invites())
	}
}

func TestMissingFieldRemovesNothing(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.change(protect.Change{Hint: new("Cave")})
	for field, status := range map[string]int{"do": 400, "ends": 400, "epoch": 409, "once": 409} {
		form := o.get(200).form("remove", "ends=0")
		form.Del(field)
		o.post(status, form)
	}
	for _, typed := range []string{"", "protection=none", "protection=password", "secret=other", "protection=none&generate=on"} {
		o.submit(400, "secret", typed)
	}
	o.submit(200, "edit", "")
	assert.Equal(t, "Cave", o.status().Hint)
	assert.NoError(t, o.try(password))
}

func TestStalePageChangesNothing(t *testing.T) {
	o := newOwner(t, panel.Config{})
	loaded := o.get(200)
	o.change(protect.Change{Password: "newer"})
	for action, typed := range map[string]string{"secret": "protection=pin&secret=1234", "remove": "ends=0", "edit": "hint=Cave", "invite": "name=A", "access": "ttl=1h"} {
		assert.Contains(t, o.post(409, loaded.form(action, typed)).html, "has changed since")
	}
	assert.NoError(t, o.try("newer"))

	o.store.Before("Put", func(context.Context) error {
		o.store.Fail("Put", nil)
		o.change(protect.Change{Password: "newest"})
		return nil
	})
	o.submit(409, "remove", "ends=0")
	assert.NoError(t, o.try("newest"), "even if it goes stale during the request")
}

func TestReloadRepeatsNothing(t *testing.T) {
	o := newOwner(t, panel.Config{})
	var sent []url.Values
	for _, step := range [][2]string{{"access", "ttl=1h"}, {"edit", "hint=Cave"}, {"invite", "name=A"}, {"withdraw", ""}} {
		sent = append(sent, o.get(200).form(step[0], step[1]))
		o.post(200, sent[len(sent)-1])
	}
	for _, form := range sent {
		assert.NotContains(t, o.post(409, form).html, "protect_access")
	}

	for _, step := range [][2]string{{"invite", "name=A"}, {"secret", "protection=pin&generate=on&ends=1"}, {"revoke", ""}} {
		form := o.get(200).form(step[0], step[1])
		o.post(200, form)
		o.jar, _ = cookiejar.New(nil) // the answer was lost
		o.post(409, form)
	}
}

func TestBadInputIsExplainedBesideItsField(t *testing.T) {
	o := newOwner(t, panel.Config{})
	for _, c := range []struct{ action, typed, field, says, keeps string }{
		{"secret", "protection=pin&secret=sesame", "secret", "4 or 6 digits", `value="pin" required checked`},
		{"secret", "protection=password&secret=", "secret", "Enter the password", `value="password" required checked`},
		{"edit", "classification=nsfw&hint=" + strings.Repeat("h", 201), "hint", "200", `(?s)value="h{201}".*value="nsfw" selected`},
		{"edit", "classification=other&hint=Cave", "classification", "must be general", `value="Cave"`},
		{"invite", "name=&expires_in=168h", "name", "1 to 100", `value="168h" selected`},
		{"invite", "name=Auditor&max_uses=0", "max_uses", "whole number", `(?s)value="Auditor".*value="0"`},
		{"invite", "name=Auditor&expires_in=-1h", "expires_in", "400 days", `value="Auditor"`},
		{"access", "ttl=soon", "ttl", "Choose when", `Nothing was changed`},
	} {
		got, id := o.submit(400, c.action, c.typed), c.action+"-"+c.field+"-error"
		assert.Contains(t, got.find(`id="`+id+`"><strong>([^<]+)`), c.says)
		assert.Contains(t, got.html, `aria-describedby="`+id+`"`)
		assert.Regexp(t, c.keeps, got.html)
		assert.NotContains(t, got.html, "sesame")
	}
	assert.NoError(t, o.try(password))
	assert.Empty(t, o.invites())
}

func TestMissingRecordCanBeRepaired(t *testing.T) {
	for action, typed := range map[string]string{"secret": "protection=pin&secret=1234", "remove": "ends=0"} {
		o := newOwner(t, panel.Config{})
		require.NoError(t, o.gate.Delete(t.Context(), launch))
		broken := o.get(200)
		assert.Contains(t, broken.html, "Needs repair")
		assert.Equal(t, []string{"secret", "remove"}, broken.offers())
		o.submit(200, action, typed)
		assert.Equal(t, action == "secret", o.status().Protected())
		o.post(409, broken.form("remove", "ends=0"))
	}
}

func TestSelfManagedSwitch(t *testing.T) {
	o := newOwner(t, panel.Config{SelfManaged: true})
	ticked := o.submit(200, "edit", "self_managed=on")
	assert.True(t, o.status().SelfManaged)
	o.change(protect.Change{SelfManaged: new(false)})
	o.post(200, ticked.form("edit", "self_managed="+ticked.find(`name="self_managed" value="(\w+)" checked`)))
	assert.False(t, o.status().SelfManaged, "an old page does not turn it on again")
	o.change(protect.Change{SelfManaged: new(true)})
	o.submit(200, "edit", "")
	assert.False(t, o.status().SelfManaged)
}
