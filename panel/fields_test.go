package panel_test

import (
	"bytes"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/panel"
)

func TestFieldsBecomeAChange(t *testing.T) {
	p := newOwner(t, panel.Config{}).panel
	for form, want := range map[string]protect.Change{
		"protection=none&secret=&hint=&classification=general": {Remove: true, Hint: new(""), Classification: protect.ClassGeneral},
		"protection=password&secret=hunter2&hint=Cave&url=x":   {Password: "hunter2", Hint: new("Cave")},
		"protection=pin&secret=0042&classification=nsfw":       {PIN: "0042", Hint: new(""), Classification: protect.ClassNSFW},
	} {
		change, err := p.Change(postOf(strings.NewReader(form)))
		require.NoError(t, err)
		assert.Equal(t, want, change)
	}
}

func TestDoubtIsNeverAPublicLink(t *testing.T) {
	o := newOwner(t, panel.Config{})
	for form, field := range map[string]string{
		"":                                       "protection",
		"secret=sesame":                          "protection",
		"protection=none&secret=sesame":          "protection",
		"protection=none&secret=&secret=sesame":  "protection",
		"protection=none&secret=%zz":             "protection",
		"protection=none&hint=Cave":              "protection",
		"protection=none&protection=password":    "protection",
		"protection=password&secret=&hint=Cave":  "secret",
		"protection=password&secret=+++++":       "secret",
		"protection=pin&secret=sesame":           "secret",
		"protection=none&classification=unknown": "classification",
	} {
		r := postOf(strings.NewReader(form))
		r.URL.RawQuery = "protection=none"
		change, err := o.panel.Change(r)
		var input *protect.InputError
		require.ErrorAs(t, err, &input, form)
		assert.Equal(t, field, input.Field, form)
		_, err = o.gate.Prepare(t.Context(), change)
		assert.Error(t, err, "even for a host that ignores the error")
	}
}

func TestFieldsKeepWhatWasTypedAndSayWhatIsWrong(t *testing.T) {
	p := newOwner(t, panel.Config{}).panel
	blank := string(p.Fields(httptest.NewRequest(http.MethodGet, "/new?hint=Cave", nil)))
	assert.Contains(t, blank, `value="none" required checked`)
	assert.NotRegexp(t, `Cave|protect-error|<script|<style|style=`, blank)

	again := string(p.Fields(postOf(strings.NewReader("protection=pin&secret=sesame&hint=%3Cb%3E&classification=work"))))
	assert.Regexp(t, `(?s)value="pin" required checked.*id="protect-secret-error"><strong>The PIN must.*value="&lt;b&gt;".*value="work" selected`, again)
	assert.NotContains(t, again, "sesame")

	for _, form := range []string{"secret=sesame", "protection=none&secret=sesame"} {
		again = string(p.Fields(postOf(strings.NewReader(form))))
		assert.Contains(t, again, "protect-protection-error")
		assert.NotContains(t, again, "checked", "or sending it again, now without the secret, would make a public link")
	}
}

func TestChangeLeavesTheHostItsUpload(t *testing.T) {
	var body bytes.Buffer
	parts := multipart.NewWriter(&body)
	file, err := parts.CreateFormFile("file", "notes.txt")
	require.NoError(t, err)
	_, err = file.Write(make([]byte, 1<<20))
	require.NoError(t, err)
	require.NoError(t, parts.WriteField("protection", "pin"))
	require.NoError(t, parts.WriteField("secret", "0042"))
	require.NoError(t, parts.Close())
	r := postOf(&body)
	r.Header.Set("Content-Type", parts.FormDataContentType())

	change, err := newOwner(t, panel.Config{}).panel.Change(r)
	require.NoError(t, err)
	assert.EqualValues(t, "0042", change.PIN)
	_, upload, err := r.FormFile("file")
	require.NoError(t, err)
	assert.EqualValues(t, 1<<20, upload.Size)
}
