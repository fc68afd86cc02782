package main

import (
	"bytes"
	"fmt"
	"mime/multipart"
	"net/http"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

// managedLink is the link /plan, as its signed-in owner sees it.
type managedLink struct {
	*running
	link protect.Link
	page string
}

func manage(t *testing.T, change protect.Change) managedLink {
	s := start(t, options{apiKey: "owner"})
	s.expect(http.StatusSeeOther, "/dashboard/sign-in", "key=owner")
	l, _, err := s.create(t.Context(), draft{code: "plan", url: "https://example.com/"}, change)
	require.NoError(t, err)
	return managedLink{s, l.Link.Link, "/dashboard/links/" + l.ID}
}

func (m managedLink) settings() string {
	s, err := m.gate.Describe(m.t.Context(), m.link)
	require.NoError(m.t, err)
	return fmt.Sprintf("%s|%s|%s|%t", s.Type, s.Hint, s.Classification, s.SelfManaged)
}

func (m managedLink) changeElsewhere(change protect.Change) {
	_, err := m.gate.Update(m.t.Context(), m.link, change)
	require.NoError(m.t, err)
}

// The hidden and ticked fields that the link's page had in earlier releases, which a
// browser sends without being asked.
const (
	presetPublic      = "protection=none&self_managed=off&was_public=yes"
	presetSelfManaged = "protection=password&self_managed=off&self_managed=keep"
)

func withSecret(preset string) string {
	form, _ := url.ParseQuery(preset)
	form.Set("protection", "password")
	form.Set("secret", "for visitors")
	return form.Encode()
}

var everySetting = protect.Change{Password: "hunter2", Hint: new("Cave"), Classification: protect.ClassNSFW, SelfManaged: new(true)}

func TestAbsentFormFieldChangesNothing(t *testing.T) {
	m := manage(t, everySetting)
	for _, form := range []string{"hint=new", "protection=", "protecton=password", "secret=other", "protection=password&self_managed=maybe", "protection=none&self_managed=on"} {
		assert.NotContains(t, m.expect(http.StatusBadRequest, m.page+"/protect", form).Body, "Saved.")
	}
	for _, form := range []string{"protection=password", "protection=password&secret=other"} {
		m.expect(http.StatusOK, m.page+"/protect", form)
		assert.Equal(t, "password|Cave|nsfw|true", m.settings(), form)
	}
	m.expect(http.StatusOK, m.page+"/protect", "protection=password&hint=")
	assert.Equal(t, "password||nsfw|true", m.settings())

	m.expect(http.StatusOK, m.page+"/protect", "protection=none&hint=Open")
	m.expect(http.StatusOK, m.page+"/protect", "protection=none&classification=work")
	assert.Equal(t, "none|Open|work|true", m.settings())
}

func TestNewLinkIsPublicOnlyIfNothingElseWasMeant(t *testing.T) {
	m := manage(t, everySetting)
	const form = "url=https://example.com/&slug=new"
	for _, slip := range []string{"&password=hunter2", "&protecton=pin", "&hint=Cave", "&protection=", "&protection=none&hint=Cave&from_page=yes", "&protection=none&generate=on"} {
		m.expect(http.StatusBadRequest, "/dashboard/links", form+slip)
	}
	m.expect(http.StatusSeeOther, "/dashboard/links", form)
	m.expect(http.StatusFound, "/new", "")
	m.expect(http.StatusSeeOther, "/dashboard/links", form+"er&protection=none&hint=Cave")
}

func TestFormIsReadInEitherEncodingAndNoOther(t *testing.T) {
	m := manage(t, everySetting)
	postParts := func(addSecret func(*multipart.Writer) error) int {
		var body bytes.Buffer
		parts := multipart.NewWriter(&body)
		require.NoError(t, parts.WriteField("protection", "password"))
		require.NoError(t, addSecret(parts))
		require.NoError(t, parts.Close())
		return m.request(http.MethodPost, m.page+"/protect", parts.FormDataContentType(), body.String()).Status
	}
	assert.Equal(t, http.StatusOK, postParts(func(w *multipart.Writer) error { return w.WriteField("secret", "second") }))
	assert.Equal(t, http.StatusBadRequest, postParts(func(w *multipart.Writer) error {
		_, err := w.CreateFormFile("secret", "secret.txt")
		return err
	}))
	assert.Equal(t, http.StatusBadRequest, postParts(func(w *multipart.Writer) error {
		return w.WriteField("padding", string(make([]byte, 16<<10)))
	}))
	for _, path := range []string{m.page + "/protect", m.page + "/access", "/dashboard/links"} {
		for _, contentType := range []string{"", "application/json", "text/plain"} {
			assert.Equal(t, http.StatusUnsupportedMediaType, m.request(http.MethodPost, path, contentType, "protection=pin&ttl=1m").Status)
		}
	}
	assert.Equal(t, "password|Cave|nsfw|true", m.settings())
	m.expect(http.StatusSeeOther, "/plan", "password=second")
	for _, fieldless := range []string{"/revoke", "/remove"} {
		assert.Equal(t, http.StatusOK, m.request(http.MethodPost, m.page+fieldless, "application/json", "{}").Status)
	}
}

func TestOldPageDoesNotRemoveANewerSecret(t *testing.T) {
	m := manage(t, protect.Change{Remove: true})
	const old = presetPublic + "&hint=new"
	m.changeElsewhere(everySetting)
	m.expect(http.StatusConflict, m.page+"/protect", old)
	assert.Equal(t, "password|Cave|nsfw|true", m.settings())
}

func TestDashboardShowsAndChangesSelfManaged(t *testing.T) {
	const tag = `<span class="tag">Self-managed</span>`
	m := manage(t, everySetting)
	assert.Contains(t, m.send("/", "").Body, tag)
	assert.Contains(t, m.expect(http.StatusOK, m.page+"/protect", withSecret(presetSelfManaged)).Body, tag)

	const unticked = "protection=password&self_managed=off"
	assert.NotContains(t, m.expect(http.StatusOK, m.page+"/protect", unticked).Body, tag)
	assert.Equal(t, "password|Cave|nsfw|false", m.settings())

	m.expect(http.StatusOK, m.page+"/protect", unticked+"&self_managed=on")
	assert.Equal(t, "password|Cave|nsfw|true", m.settings())

	const create = "url=https://example.com/&self_managed=off&self_managed=on&protection=pin&secret="
	assert.Contains(t, m.expect(http.StatusBadRequest, "/dashboard/links", create+"12").Body, `name="self_managed" value="on" checked`)
	assert.Contains(t, m.send(m.expect(http.StatusSeeOther, "/dashboard/links", create+"1234").Location(), "").Body, tag)
}

func TestDashboardDoesNotPassSelfManagedOnFromAPublicLink(t *testing.T) {
	m := manage(t, everySetting)
	m.changeElsewhere(protect.Change{Remove: true})
	assert.NotRegexp(t, `name="self_managed"[^>]* checked`, m.send(m.page, "").Body)
	for name, form := range map[string]string{"fresh page": presetPublic, "old page": presetSelfManaged, "script": ""} {
		m.changeElsewhere(protect.Change{Remove: true, SelfManaged: new(true)})
		m.expect(http.StatusOK, m.page+"/protect", withSecret(form))
		assert.Equal(t, "password||nsfw|false", m.settings(), name)
	}
}

func TestFreePlanCreatesOnlyPlainLinks(t *testing.T) {
	s := start(t, options{apiKey: "owner", freePlan: true, signup: true})
	s.expect(http.StatusSeeOther, "/dashboard/sign-in", "key=owner")
	const form = "url=https://example.com/"
	for _, setting := range []string{"self_managed=on", "classification=work", "hint=Cave"} {
		s.expect(http.StatusForbidden, "/dashboard/links", form+"&protection=none&"+setting)
	}
	s.expect(http.StatusSeeOther, "/dashboard/links", form)
	assert.Contains(t, s.expect(http.StatusCreated, "/create", `{"url_code":"mine","url":"https://example.com/"}`).Body, `"self_managed":false`)
}

func TestPageInAScriptRoutesAnswerWorks(t *testing.T) {
	m := manage(t, everySetting)
	page := m.expect(http.StatusOK, m.page+"/access", "ttl=1h").Body
	form := "do=edit&hint=New&epoch=" + find(t, `name="epoch" value="(\w+)"`, page) + "&once=" + find(t, `name="once" value="(\w+)"`, page)
	m.expect(http.StatusOK, m.page+"/access", form)
	assert.Equal(t, "password|New|nsfw|true", m.settings())
	m.expect(http.StatusConflict, m.page+"/access", form)
	assert.NotContains(t, m.expect(http.StatusOK, m.page+"/access", "").Body, "protect_access")
}

func TestLostRecordCanBeRepaired(t *testing.T) {
	m := manage(t, everySetting)
	m.exec("DELETE FROM protect_records")
	assert.Contains(t, m.expect(http.StatusOK, m.page, "").Body, "Needs repair")
	m.expect(http.StatusOK, m.page+"/protect", "protection=pin&secret=1234")
	m.expect(http.StatusSeeOther, "/plan", "pin=1234")
}
