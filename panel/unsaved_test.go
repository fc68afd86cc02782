package panel_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/protect/protect"
	"github.com/protect/protect/panel"
)

func (p page) unsent() string { return p.find(`(?s)(<form id="unsent".*?</form>)`) }

func TestFaultKeepsWhatWasTyped(t *testing.T) {
	for name, fail := range map[string]func(*owner, error){
		"the store": func(o *owner, err error) { o.store.Fail("Get", err) },
		"the hook":  func(o *owner, err error) { o.hookErr = err },
	} {
		o := newOwner(t, panel.Config{})
		list, save := o.get(200).form("invite", names("Ada\r\nBo")), o.get(200).form("save", "secret=leaked+no+more&hint=Lake")
		fail(o, errors.New("down"))
		listAgain, saveAgain := o.post(503, list), o.post(503, save)
		assert.Contains(t, listAgain.html, "Ada\r\nBo</textarea>", name)
		assert.NotContains(t, saveAgain.html, "leaked", name)

		fail(o, nil)
		o.post(200, valuesIn(listAgain.unsent()))
		assert.Equal(t, []string{"Ada", "Bo"}, o.names(), name)
		assert.Equal(t, "Lake", o.post(400, valuesIn(saveAgain.unsent())).form("save", "").Get("hint"), name)
		assert.Empty(t, o.status().Hint, "the hint is not saved without its secret")
	}
}

func TestStaleFormKeepsItsHintAndSaysWhatChanged(t *testing.T) {
	o := newOwner(t, panel.Config{})
	form := o.get(200).form("save", "hint=Mine")
	o.change(protect.Change{Hint: new("Theirs"), Classification: protect.ClassWork})
	stale := o.post(409, form)
	assert.Regexp(t, `The hint is now “.Theirs.”\. The category is now “.Work.”\.$`, stale.find(`role="alert">([^<]+)`))
	o.post(200, stale.form("save", ""))
	assert.Equal(t, "password|Mine|work|false", o.settings())
}

func TestHostsRefusalSaysThatTheSecretIsNotSentBack(t *testing.T) {
	o := newOwner(t, panel.Config{})
	assert.Contains(t, o.panel.Fields(postOf(strings.NewReader("protection=password&secret=k7m2-abcd"))), "paste it again")
	assert.NotContains(t, o.panel.Fields(httptest.NewRequest(http.MethodGet, "/", nil)), "paste it again")
}

func TestDeletedLinksPageHasAWayBack(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.link.Back, o.hookErr = "/links", protect.ErrNotFound
	gone := o.get(404).html
	assert.Contains(t, gone, `href="/links"`)
	assert.NotContains(t, gone, o.link.Address)
}
