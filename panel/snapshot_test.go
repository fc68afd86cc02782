package panel_test

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/url"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/panel"
)

func TestPageThatShowedAnotherSecretChangesNothing(t *testing.T) {
	o := newOwner(t, panel.Config{})
	loaded := o.get(200)
	o.change(protect.Change{Password: "newer"})
	for action, typed := range map[string]string{
		"save": "hint=Cave", "remove": "ends=0", "revoke": "", "invite": "names=A", "access": "ttl=1h",
	} {
		assert.Contains(t, o.post(409, loaded.form(action, typed)).html, "has changed since", action)
	}
	assert.NoError(t, o.try("newer"))
}

func TestActionNeverLandsOnNewerProtection(t *testing.T) {
	for action, typed := range map[string]string{
		"save": "protection=pin&secret=1234", "remove": "ends=0", "revoke": "", "invite": "names=A", "access": "ttl=1h",
	} {
		o := newOwner(t, panel.Config{})
		form := o.get(200).form(action, typed)
		var replaced protect.Status
		reads := 0
		o.store.Before("Get", func(context.Context) error {
			if reads++; reads == 2 { // the first is the panel's check
				o.store.Fail("Get", nil)
				o.change(protect.Change{Password: "newer"})
				replaced = o.status()
			}
			return nil
		})
		assert.NotContains(t, o.post(409, form).html, protect.AccessParameter, action)
		assert.Equal(t, replaced, o.status(), action)
	}
}

func TestStaleTabWritesOnlyWhatItsOwnerChanged(t *testing.T) {
	o := newOwner(t, panel.Config{SelfManaged: true})
	o.change(protect.Change{Hint: new("Cave"), SelfManaged: new(true)})
	stale := o.get(200)
	o.submit(200, "save", "hint=&self_managed=off")

	refused := o.post(400, stale.form("save", "classification=other"))
	o.post(200, refused.form("save", "classification=personal"))
	assert.Equal(t, "password||personal|false", o.settings(), "by way of a refusal")

	o.change(protect.Change{Classification: protect.ClassGeneral})
	o.post(200, stale.form("save", "classification=work"))
	assert.Equal(t, "password||work|false", o.settings())
}

func TestConflictWritesNothingAndKeepsOnlyTheOwnersEdits(t *testing.T) {
	for name, elsewhere := range map[string]protect.Change{
		"the same field": {Hint: new("Theirs"), SelfManaged: new(false)},
		"the secret":     {Hint: new("Theirs"), SelfManaged: new(false), Password: "newer"},
	} {
		o := newOwner(t, panel.Config{SelfManaged: true})
		o.change(protect.Change{SelfManaged: new(true)})
		stale := o.get(200)
		o.change(elsewhere)
		conflict := o.post(409, stale.form("save", "hint=Mine&classification=work&secret=mine+too"))
		o.post(400, conflict.form("save", "")) // not without the secret
		assert.Equal(t, "password|Theirs|general|false", o.settings(), name)
		o.post(200, conflict.form("save", "secret=mine+too"))
		assert.Equal(t, "password|Mine|work|false", o.settings(), name)
	}
}

func TestEditDuringTheRequestIsNotOverwritten(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.beforeWrite(func() { o.change(protect.Change{Hint: new("Theirs")}) })
	o.submit(409, "save", "hint=Mine")
	assert.Equal(t, "Theirs", o.status().Hint)
}

func TestNewSecretIsRefusedIfItWouldManageTheLinkUnseen(t *testing.T) {
	for when, schedule := range map[string]func(*owner, func()){
		"before the request": func(_ *owner, change func()) { change() },
		"during the request": (*owner).beforeWrite,
	} {
		o := newOwner(t, panel.Config{SelfManaged: true})
		form := o.get(200).form("save", "secret=for+visitors")
		schedule(o, func() { o.change(protect.Change{SelfManaged: new(true)}) })
		o.post(409, form)
		assert.NoError(t, o.try(password), when)
	}
}

func TestReloadRepeatsNothing(t *testing.T) {
	o := newOwner(t, panel.Config{})
	for _, c := range []struct {
		action, typed string
		again         int
	}{
		{action: "save", typed: "hint=Cave", again: 409},
		{action: "invite", typed: "names=A&max_uses=1", again: 200},
		{action: "extend", typed: "max_uses=2", again: 409},
		{action: "withdraw", again: 404},
		{action: "save", typed: "secret=newer", again: 409},
		{action: "revoke", again: 409},
		{action: "remove", typed: "ends=0", again: 409},
	} {
		form := o.get(200).form(c.action, c.typed)
		o.post(200, form)
		writes := o.store.Calls("Put")
		o.post(c.again, form)
		assert.Equal(t, writes, o.store.Calls("Put"), c.action)
	}
}

// stored is the model's idea of a link. The details are under the names of their fields.
type stored struct {
	secret  string // empty for a public link
	epoch   int
	details map[string]string
	invites []string
}

func (s stored) clone() stored {
	s.details = maps.Clone(s.details)
	s.invites = slices.Clone(s.invites)
	return s
}

func (s *stored) endUnlocks() {
	s.epoch++
	s.invites = nil
}

// tab is a page that is still open, and the link as it was when the page was made.
type tab struct {
	page
	saw stored
}

// owners plays two owners with two tabs each, and a script, against the model.
type owners struct {
	*owner
	random  *rand.Rand
	model   stored
	results map[string]int
}

var detailChoices = []struct {
	field  string
	values []string
}{
	{field: "hint", values: []string{"", "Cave", "Lake"}},
	{field: "classification", values: []string{"general", "work", "nsfw"}},
	{field: "self_managed", values: []string{"on", "off"}},
}

func TestWhatIsStoredIsWhatSomebodySawAndChose(t *testing.T) {
	results := map[string]int{}
	for seed := range uint64(12) {
		o := &owners{owner: newOwner(t, panel.Config{SelfManaged: true}), random: rand.New(rand.NewPCG(seed, 27)), results: results}
		o.model = stored{secret: password, details: map[string]string{"hint": "", "classification": "general", "self_managed": "off"}}
		tabs := make([]tab, 4)
		for i := range tabs {
			tabs[i] = o.open(o.get(200))
		}
		for step := range 120 {
			at := &tabs[o.random.IntN(len(tabs))]
			switch choice := o.random.IntN(20); {
			case choice < 5:
				*at = o.open(o.get(200))
			case choice < 7:
				o.runScript()
			case choice < 16 || at.saw.secret == "":
				*at = o.save(*at, step)
			case choice < 18:
				*at = o.inviteFrom(*at, step)
			default:
				*at = o.endAll(*at, []string{"revoke", "remove"}[choice%2])
			}
			o.compare(fmt.Sprintf("seed %d, step %d", seed, step))
		}
	}
	for _, result := range []string{"save 200", "save 400", "save 409", "invite 200", "invite 409", "remove 200", "revoke 409"} {
		assert.Greater(t, results[result], 5, result)
	}
}

// open requires that a page's form shows what is stored.
func (o *owners) open(p page) tab {
	form := p.form("save", "")
	for field, value := range o.model.details {
		require.Equal(o.t, value, form.Get(field), field)
	}
	return tab{page: p, saw: o.model.clone()}
}

func (o *owners) send(action string, status int, form url.Values) page {
	o.results[fmt.Sprint(action, " ", status)]++
	return o.post(status, form)
}

func (o *owners) runScript() {
	if o.model.secret == "" {
		return
	}
	detail := detailChoices[o.random.IntN(len(detailChoices))]
	value := detail.values[o.random.IntN(len(detail.values))]
	o.script(200, "do=edit&"+detail.field+"="+value)
	o.model.details[detail.field] = value
}

func (o *owners) save(from tab, step int) tab {
	form := from.form("save", "")
	next := o.model.clone()
	stale := from.saw.epoch != o.model.epoch
	for _, detail := range detailChoices {
		if o.random.IntN(2) == 0 {
			form.Set(detail.field, detail.values[o.random.IntN(len(detail.values))])
		}
		if chosen := form.Get(detail.field); chosen != from.saw.details[detail.field] {
			next.details[detail.field] = chosen
			stale = stale || from.saw.details[detail.field] != o.model.details[detail.field]
		}
	}
	if from.saw.secret == "" || form.Has("retype") || o.random.IntN(6) == 0 {
		// A refusal comes with a new page, which must not pass off the old one's values as the owner's.
		if !stale && o.random.IntN(3) == 0 {
			form.Set("secret", "no")
			return tab{page: o.send("save", 400, form), saw: o.model.clone()}.requireKeeps(next)
		}
		next.secret = fmt.Sprint("secret ", step)
		form.Set("secret", next.secret)
		if form.Get("ends") == "keep" && o.random.IntN(2) == 0 {
			next.epoch++
		} else {
			next.endUnlocks()
			form.Set("ends", strconv.Itoa(len(from.saw.invites)))
			stale = stale || !slices.Equal(from.saw.invites, o.model.invites)
		}
		// Nobody hands out a secret without knowing whether it manages the link.
		stale = stale || from.saw.details["self_managed"] != o.model.details["self_managed"]
	}
	if stale {
		return tab{page: o.send("save", 409, form), saw: o.model.clone()}.requireKeeps(next)
	}
	o.model = next
	return o.open(o.send("save", 200, form))
}

// requireKeeps requires that a refused form has the owner's edits, and otherwise what is stored.
func (at tab) requireKeeps(wanted stored) tab {
	for field, value := range wanted.details {
		require.Equal(at.t, value, at.form("save", "").Get(field), field)
	}
	return at
}

func (o *owners) inviteFrom(from tab, step int) tab {
	name := fmt.Sprint("guest ", step)
	form := from.form("invite", "names="+url.QueryEscape(name))
	if from.saw.epoch != o.model.epoch {
		return o.open(o.send("invite", 409, form))
	}
	o.model.invites = append(o.model.invites, name)
	return o.open(o.send("invite", 200, form))
}

func (o *owners) endAll(from tab, action string) tab {
	form := from.form(action, "ends="+strconv.Itoa(len(from.saw.invites)))
	losesUnseenHint := action == "remove" && from.saw.details["hint"] != o.model.details["hint"]
	if from.saw.epoch != o.model.epoch || !slices.Equal(from.saw.invites, o.model.invites) || losesUnseenHint {
		return o.open(o.send(action, 409, form))
	}
	o.model.endUnlocks()
	if action == "remove" {
		o.model.secret = ""
		o.model.details["hint"] = ""
		o.model.details["self_managed"] = "off"
	}
	return o.open(o.send(action, 200, form))
}

func (o *owners) compare(where string) {
	status := o.status()
	require.Equal(o.t, o.model.secret != "", status.Protected(), where)
	require.Equal(o.t, o.model.details["hint"], status.Hint, where)
	require.EqualValues(o.t, o.model.details["classification"], status.Classification, where)
	require.Equal(o.t, o.model.details["self_managed"] == "on", status.Protected() && status.SelfManaged, where)
	require.Equal(o.t, o.model.invites, o.names(), where)
	if status.Protected() {
		require.NoError(o.t, o.try(o.model.secret), where)
	}
}
