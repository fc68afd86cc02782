package panel_test

import (
	"bytes"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"net/url"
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
		"protection=password&password=hunter2":                 {Password: "hunter2", Hint: new("")},
		"protection=pin&pin=0042&password=":                    {PIN: "0042", Hint: new("")},
		"protection=pin&secret=0042&password=my+account":       {PIN: "0042", Hint: new("")},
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
		"":                                                "protection",
		"secret=sesame":                                   "protection",
		"protection=none&secret=sesame":                   "protection",
		"protection=none&secret=&secret=sesame":           "protection",
		"protection=none&secret=%zz":                      "protection",
		"protection=none&password=sesame":                 "protection",
		"protection=none&pin=0042":                        "protection",
		"protection=pin&pin=0042&password=other":          "protection",
		"protection=password&secret=&password=my+account": "secret",
		"protection=none&protect_generate=on":             "secret",
		"protection=none&hint=Cave":                       "protection",
		"protection=none&protection=password":             "protection",
		"protection=password&secret=&hint=Cave":           "secret",
		"protection=password&secret=+++++":                "secret",
		"protection=pin&secret=sesame":                    "secret",
		"protection=none&classification=unknown":          "classification",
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
	assert.NotRegexp(t, `Cave|protect-error|<style|style=|type="password"`, blank)

	again := string(p.Fields(postOf(strings.NewReader("protection=pin&secret=sesame&hint=%3Cb%3E&classification=work"))))
	assert.Regexp(t, `(?s)value="pin" required checked.*id="protect-secret-error"><strong>The PIN must.*value="&lt;b&gt;".*value="work" selected`, again)
	assert.NotContains(t, again, "sesame")

	for _, form := range []string{"secret=sesame", "protection=none&secret=sesame&hint=sesame"} {
		again = string(p.Fields(postOf(strings.NewReader(form))))
		assert.NotContains(t, again, "sesame")
		assert.Contains(t, again, "protect-protection-error")
		assert.NotContains(t, again, "required checked", "or sending it again, now without the secret, would make a public link")
	}
}

func TestOptionalFields(t *testing.T) {
	p := newOwner(t, panel.Config{FieldsOptional: true}).panel
	public := protect.Change{Remove: true, Hint: new("")}
	for form, want := range map[string]protect.Change{
		"":                           public,
		"url=x":                      public,
		"url=x&password=&pin=":       public,
		"url=x&_secret=csrf":         public,
		"protection=none&utm[{a}]=1": public,
		"client_secret=x&pinned=1":   public,
		"protection=none&secret=&password=my+account": public,
		"url=x&password=hunter2":                      {Password: "hunter2", Hint: new("")},
		"url=x&pin=0042&hint=Age":                     {PIN: "0042", Hint: new("Age")},
	} {
		change, err := p.Change(postOf(strings.NewReader(form)))
		require.NoError(t, err, form)
		assert.Equal(t, want, change, form)
	}

	withQuery := func(form, query string) *http.Request {
		r := postOf(strings.NewReader(form))
		r.URL.RawQuery = query
		return r
	}
	asJSON := postOf(strings.NewReader(`{"password":"hunter2"}`))
	asJSON.Header.Set("Content-Type", "application/json")
	streamed := uploadOf(t, "file", 7, withPIN)
	_, err := streamed.MultipartReader()
	require.NoError(t, err)
	rendered := postOf(strings.NewReader("url=x&password=50%off"))
	p.Fields(rendered)
	for name, r := range map[string]*http.Request{
		"in a form that the host reads as a stream": streamed,
		"malformed, after Fields has read it":       rendered,
		"as JSON from curl":                         postOf(strings.NewReader(`{"url":"x","password":"hunter2"}`)),
		"in the query":                              withQuery("url=x", "password=hunter2"),
		"as JSON":                                   asJSON,
		"as a file":                                 uploadOf(t, "password", 7, nil),
		"in capitals":                               postOf(strings.NewReader("Password=hunter2")),
		"after a byte-order mark":                   postOf(strings.NewReader("\ufeffpassword=hunter2")),
		"inside a list":                             postOf(strings.NewReader("password[0]=hunter2")),
		"in camel case":                             postOf(strings.NewReader("urlPass=hunter2")),
		"as a hash, beside our fields":              postOf(strings.NewReader("protection=none&secret=&password_hash=x")),
		"in capitals, beside our fields":            postOf(strings.NewReader("protection=none&secret=&Secret=hunter2")),
		"as a list":                                 postOf(strings.NewReader("password[]=hunter2")),
		"as a hash":                                 postOf(strings.NewReader("url=x&password_hash=x")),
		"as a PIN's hash, beside Public":            postOf(strings.NewReader("protection=none&pin_hash=x")),
		"in capitals, beside Public":                postOf(strings.NewReader("protection=none&Password=hunter2")),
		"in the query, beside Public":               withQuery("protection=none", "password=hunter2"),
		"in the query, beside our fields":           withQuery("protection=none&secret=", "pin=0042"),
		"malformed":                                 postOf(strings.NewReader("url=x&password=100%")),
		"of no known kind":                          postOf(strings.NewReader("secret=hunter2")),
		"only a hint":                               postOf(strings.NewReader("hint=Cave")),
	} {
		_, err := p.Change(r)
		assert.Error(t, err, name)
		again := string(p.Fields(r))
		assert.Contains(t, again, "protect-error", name)
		assert.NotContains(t, again, `value="none" required checked`, name)
	}
	for _, form := range []string{"url=x&password=a", "url=x&password=hunter2"} {
		assert.NotContains(t, p.Fields(postOf(strings.NewReader(form))), `value="none" required checked`, form)
	}
}

func TestFormThatTheHostStreamedDoesNotComeBackAsPublic(t *testing.T) {
	streamed := uploadOf(t, "file", 7, withPIN)
	_, err := streamed.MultipartReader()
	require.NoError(t, err)
	assert.NotContains(t, newOwner(t, panel.Config{}).panel.Fields(streamed), "required checked")
}

func TestHostCanPreselectAKind(t *testing.T) {
	p := newOwner(t, panel.Config{}).panel
	fields := string(p.FieldsWith(postOf(strings.NewReader("undo=7")), panel.FieldOptions{Kind: protect.TypePIN, Nonce: "abc"}))
	assert.Contains(t, fields, `<script nonce="abc" `)
	_, err := p.Change(postOf(strings.NewReader(valuesIn(fields).Encode())))
	assert.ErrorContains(t, err, "Enter the password or PIN", "one press does not make it public")
}

func TestFieldsGenerateWithoutAScript(t *testing.T) {
	p := newOwner(t, panel.Config{}).panel
	asked := postOf(strings.NewReader("protection=none&secret=&protect_generate=on&hint=Cave"))
	_, err := p.Change(asked)
	require.Error(t, err, "its owner has not seen the secret yet")

	form := valuesIn(string(p.Fields(asked)))
	change, err := p.Change(postOf(strings.NewReader(form.Encode())))
	require.NoError(t, err)
	assert.Len(t, change.Password, 19)
	assert.EqualValues(t, form.Get("secret"), change.Password)
	assert.Equal(t, "Cave", *change.Hint)
}

// countedZeros is a body of any length, that counts what is read of it.
type countedZeros struct{ read int64 }

func (z *countedZeros) Read(p []byte) (int, error) {
	clear(p)
	z.read += int64(len(p))
	return len(p), nil
}

// uploadOf returns a multipart form with the fields and one file. It declares no length.
func uploadOf(t *testing.T, file string, size int64, fields url.Values) *http.Request {
	r, _ := countedUploadOf(t, file, size, fields)
	return r
}

func countedUploadOf(t *testing.T, file string, size int64, fields url.Values) (*http.Request, *countedZeros) {
	var start bytes.Buffer
	parts := multipart.NewWriter(&start)
	for name := range fields {
		require.NoError(t, parts.WriteField(name, fields.Get(name)))
	}
	_, err := parts.CreateFormFile(file, "notes.txt")
	require.NoError(t, err)
	content := &countedZeros{}
	r := postOf(io.MultiReader(&start, io.LimitReader(content, size), strings.NewReader("\r\n--"+parts.Boundary()+"--\r\n")))
	r.Header.Set("Content-Type", parts.FormDataContentType())
	return r, content
}

var withPIN = url.Values{"protection": {"pin"}, "secret": {"0042"}}

func TestOversizedFormIsRefusedEarly(t *testing.T) {
	p := newOwner(t, panel.Config{}).panel
	for declared, mostRead := range map[int64]int64{-1: 33 << 20, 300 << 20: 0} {
		r, content := countedUploadOf(t, "file", 300<<20, withPIN)
		r.ContentLength = declared
		_, err := p.Change(r)
		assert.ErrorContains(t, err, "too large")
		again := string(p.Fields(r))
		assert.Contains(t, again, "too large")
		assert.NotContains(t, again, "required checked", "Public must not stand in for what was chosen")
		assert.LessOrEqual(t, content.read, mostRead)
	}
	assert.Less(t, len(p.Fields(postOf(strings.NewReader("protection=pin&hint="+strings.Repeat(`"`, 9<<20))))), 16<<10)
}

func TestChangeLeavesTheHostItsUpload(t *testing.T) {
	p := newOwner(t, panel.Config{}).panel
	large := uploadOf(t, "file", 33<<20, withPIN)
	require.NoError(t, large.ParseMultipartForm(64<<20), "under the host's own limit")
	for size, r := range map[int64]*http.Request{1 << 20: uploadOf(t, "file", 1<<20, withPIN), 33 << 20: large} {
		change, err := p.Change(r)
		require.NoError(t, err)
		assert.EqualValues(t, "0042", change.PIN)
		_, upload, err := r.FormFile("file")
		require.NoError(t, err)
		assert.Equal(t, size, upload.Size)
	}
}

func TestHostThatRequiresASecret(t *testing.T) {
	o := newOwner(t, panel.Config{RequireSecret: true, FieldsOptional: true})
	fields := string(o.panel.Fields(httptest.NewRequest(http.MethodGet, "/new", nil)))
	assert.NotContains(t, fields, `value="none"`)
	assert.Contains(t, fields, `value="password" required checked`)
	for _, form := range []string{"protection=none", "protection=none&secret=", "url=x"} {
		_, err := o.panel.Change(postOf(strings.NewReader(form)))
		assert.ErrorContains(t, err, "Every link needs", form)
	}
	_, err := o.panel.Change(postOf(strings.NewReader("pin=0042")))
	assert.NoError(t, err)

	assert.NotContains(t, o.script(403, "do=remove&ends=0").offers(), "remove")
	assert.True(t, o.status().Protected())
	require.NoError(t, o.gate.Delete(t.Context(), launch))
	assert.NotContains(t, o.get(200).html, "made public")
}

func TestHostsNestedFieldsAreItsOwn(t *testing.T) {
	o := newOwner(t, panel.Config{FieldsOptional: true})
	for _, form := range []string{"protection=none&secret=&webhook[secret]=abc", "protection=none&user[password]=abc", "quiz[hint]=a"} {
		change, err := o.panel.Change(postOf(strings.NewReader(form)))
		require.NoError(t, err, form)
		assert.True(t, change.Remove, form)
	}
}
