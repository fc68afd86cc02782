package panel_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/panel"
)

func TestOneSaveStoresAllThatWasTyped(t *testing.T) {
	o := newOwner(t, panel.Config{SelfManaged: true})
	writes := o.store.Calls("Put")
	saved := o.submit(200, "save", "secret=open+sesame&hint=Cave&classification=work&self_managed=on")
	assert.NotContains(t, saved.html, "sesame")
	assert.Equal(t, writes+1, o.store.Calls("Put"))
	assert.Equal(t, "password|Cave|work|true", o.settings())
	assert.NoError(t, o.try("open sesame"))
	assert.ErrorIs(t, o.try(password), protect.ErrWrongSecret)
}

func TestBlankSecretKeepsThePresentOneAndItsUnlocks(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.invite("A")
	before := o.status().Epoch()
	assert.Contains(t, o.submit(200, "save", "").html, "nothing new to save")
	o.submit(200, "save", "hint=Cave")
	assert.Equal(t, "password|Cave|general|false", o.settings())
	assert.Equal(t, before, o.status().Epoch())
	assert.Len(t, o.invites(), 1)
}

func TestPublicLinkHasTheProtectionFormFirstAndNeedsASecret(t *testing.T) {
	o := newOwner(t, panel.Config{SelfManaged: true})
	assert.Equal(t, []string{"invite", "access", "save", "revoke", "remove"}, o.get(200).offers())
	o.change(protect.Change{Remove: true, SelfManaged: new(true)})
	assert.Equal(t, []string{"save"}, o.get(200).offers())

	o.submit(400, "save", "hint=Cave")
	assert.Equal(t, "none||general|true", o.settings())
	o.submit(200, "save", "protection=pin&secret=0042")
	assert.Equal(t, "pin||general|false", o.settings(), "the box was not ticked")
}

func TestRefusedSecretIsNotDroppedAtTheNextSave(t *testing.T) {
	o := newOwner(t, panel.Config{})
	refused := o.submit(400, "save", "secret=open+sesame&hint="+strings.Repeat("h", 201))
	again := o.post(400, refused.form("save", "hint=Cave"))
	assert.Contains(t, again.html, "Type the new password or PIN again")
	assert.Empty(t, o.status().Hint)

	o.post(200, again.form("save", "secret=open+sesame"))
	assert.Equal(t, "Cave", o.status().Hint)
	assert.NoError(t, o.try("open sesame"))
}

func TestGeneratingSavesNothing(t *testing.T) {
	o := newOwner(t, panel.Config{})
	for kind, shape := range map[string]string{"pin": `^\d{6}$`, "password": `^\w{4}(-\w{4}){3}$`} {
		writes := o.store.Calls("Put")
		form := o.submit(200, "save", "protect_generate=on&hint=Cave&protection="+kind).form("save", "")
		assert.Equal(t, writes, o.store.Calls("Put"))
		assert.Regexp(t, shape, form.Get("secret"))

		o.post(200, form)
		assert.Equal(t, kind+"|Cave|general|false", o.settings())
		assert.NoError(t, o.try(form.Get("secret")))
	}
}

func TestHintThatGivesTheSecretAwayIsRefused(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.change(protect.Change{Hint: new("try blue-heron")})
	for _, typed := range []string{
		"protection=password&secret=amber-otter&hint=amber-otter",
		"protection=password&secret=amber-otter&hint=Amber+Otter!",
		"protection=pin&secret=4821&hint=the+PIN+is+4821",
	} {
		got := o.submit(400, "save", typed)
		assert.Contains(t, got.html, "gives the password or PIN away")
		assert.NotRegexp(t, `(?i)otter|is 4821`, got.html)
		_, err := o.panel.Change(postOf(strings.NewReader(typed)))
		assert.ErrorContains(t, err, "gives the password or PIN away")
	}
	o.submit(400, "save", "secret=blue-heron")
	assert.NoError(t, o.try(password))
}

func TestInvitesEndOnlyIfTheOwnerSawThemAndAgreed(t *testing.T) {
	for action, typed := range map[string]string{"save": "protection=pin&secret=1234", "revoke": "", "remove": ""} {
		o := newOwner(t, panel.Config{})
		first := o.invite("A")
		loaded := o.get(200)
		o.post(400, loaded.form(action, typed+"&ends="))

		require.NoError(t, o.gate.WithdrawInvite(t.Context(), launch, first.ID))
		o.invite("B")
		asked := o.post(409, loaded.form(action, typed+"&ends=1"))

		o.beforeWrite(func() { o.invite("C") })
		asked = o.post(409, asked.form(action, typed+"&ends=1"))
		assert.Contains(t, asked.html, "its 2 invites")
		require.Len(t, o.invites(), 2, action)

		o.post(200, asked.form(action, typed+"&ends=2"))
		assert.Empty(t, o.invites(), action)
	}
}

func TestSavingSaysThatInvitesHaveEnded(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.invite("A")
	assert.Contains(t, o.submit(200, "save", "secret=second&ends=1").html, "The invites have ended")
	assert.NotContains(t, o.submit(200, "save", "secret=third").html, "The invites have ended")
}

func TestMissingFieldRemovesNothing(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.change(protect.Change{Hint: new("Cave")})
	for field, status := range map[string]int{"do": 400, "ends": 400, "epoch": 409, "once": 409} {
		form := o.get(200).form("remove", "ends=0")
		form.Del(field)
		o.post(status, form)
	}
	o.script(200, "do=save")
	o.script(400, "do=save&protection=none")
	assert.Equal(t, "password|Cave|general|false", o.settings())
}

func TestMissingRecordCanBeRepaired(t *testing.T) {
	for action, typed := range map[string]string{"save": "protection=pin&secret=1234&classification=work", "remove": "ends=0"} {
		o := newOwner(t, panel.Config{})
		require.NoError(t, o.gate.Delete(t.Context(), launch))
		broken := o.get(200)
		assert.Contains(t, broken.html, "Needs repair")
		assert.Equal(t, []string{"save", "remove"}, broken.offers())
		o.submit(400, "save", "hint=Cave")
		o.submit(200, action, typed)
		assert.Equal(t, action == "save", o.status().Protected())
		o.post(409, broken.form("remove", "ends=0"))
	}
}

func TestHiddenClassificationIsKept(t *testing.T) {
	o := newOwner(t, panel.Config{HideClassification: true})
	o.change(protect.Change{Classification: protect.ClassNSFW})
	shown := o.submit(200, "save", "hint=Cave").html + string(o.panel.Fields(postOf(nil)))
	o.link.May = panel.View
	assert.NotRegexp(t, `classification|Category|Adult`, shown+o.get(200).html)
	assert.Equal(t, "password|Cave|nsfw|false", o.settings())
}
