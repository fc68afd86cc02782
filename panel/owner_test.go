package panel_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"html"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/panel"
	"github.com/protect/protect/protecttest"
)

const password = "hunter2"

var launch = protect.Link{ID: "42", Code: "launch"}

// owner is a browser without JavaScript, at the panel of a link with a password.
type owner struct {
	t              *testing.T
	gate           *protect.Gate
	guard          *middleware.Guard
	panel          *panel.Panel
	store, limiter *protecttest.Spy
	log            bytes.Buffer
	link           panel.Link // what the hook returns
	hookErr        error
}

func newOwner(t *testing.T, cfg panel.Config, edits ...func(*protect.Config)) *owner {
	o := &owner{t: t, link: panel.Link{Link: launch, Address: "https://sho.rt/launch", May: panel.All}}
	gateConfig := protect.Config{RequireRecord: true, Logger: slog.New(slog.NewTextHandler(&o.log, nil))}
	gateConfig.Store, o.store = protecttest.FakeStore()
	gateConfig.Limiter, o.limiter = protecttest.FakeLimiter()
	for _, edit := range edits {
		edit(&gateConfig)
	}
	o.gate = protecttest.NewGate(t, gateConfig)
	o.change(protect.Change{Password: password})
	var err error
	o.guard, err = middleware.New(o.gate, middleware.Config{})
	require.NoError(t, err)
	cfg.Link = func(*http.Request) (panel.Link, error) { return o.link, o.hookErr }
	o.panel, err = panel.New(o.guard, cfg)
	require.NoError(t, err)
	return o
}

// change is made by somebody else.
func (o *owner) change(change protect.Change) {
	_, err := o.gate.Update(o.t.Context(), launch, change)
	require.NoError(o.t, err)
}

func (o *owner) invite(name string) protect.Invite {
	invite, err := o.gate.CreateInvite(o.t.Context(), launch, protect.Invite{Name: name})
	require.NoError(o.t, err)
	return invite
}

func (o *owner) invites() []protect.Invite {
	all, err := o.gate.Invites(o.t.Context(), launch)
	require.NoError(o.t, err)
	return all
}

func (o *owner) names() (names []string) {
	for _, invite := range o.invites() {
		names = append(names, invite.Name)
	}
	return names
}

func (o *owner) status() protect.Status {
	status, err := o.gate.Describe(o.t.Context(), launch)
	require.NoError(o.t, err)
	return status
}

func (o *owner) settings() string {
	s := o.status()
	return fmt.Sprintf("%s|%s|%s|%t", s.Type, s.Hint, s.Classification, s.SelfManaged)
}

func (o *owner) try(secret string) error {
	_, err := o.gate.Verify(o.t.Context(), launch, protect.Attempt{Secret: protect.Secret(secret)})
	return err
}

type page struct {
	t      *testing.T
	header http.Header
	html   string
}

func postOf(body io.Reader) *http.Request {
	r := httptest.NewRequest(http.MethodPost, "https://sho.rt/manage/launch", body)
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return r
}

func (o *owner) send(status int, r *http.Request) page {
	o.t.Helper()
	w := httptest.NewRecorder()
	o.panel.ServeHTTP(w, r)
	require.Equal(o.t, status, w.Code, w.Body.String()[strings.Index(w.Body.String(), "<main>")+1:])
	require.Equal(o.t, "no-store", w.Header().Get("Cache-Control"))
	require.Contains(o.t, w.Body.String(), "</html>")
	require.Empty(o.t, w.Result().Cookies())
	return page{t: o.t, header: w.Header(), html: w.Body.String()}
}

func (o *owner) get(status int) page {
	o.t.Helper()
	return o.send(status, httptest.NewRequest(http.MethodGet, "https://sho.rt/manage/launch", nil))
}

func (o *owner) post(status int, form url.Values) page {
	o.t.Helper()
	return o.send(status, postOf(strings.NewReader(form.Encode())))
}

// submit fills in and sends a form of a fresh page.
func (o *owner) submit(status int, action, typed string) page {
	o.t.Helper()
	return o.post(status, o.get(200).form(action, typed))
}

var (
	inputTag    = regexp.MustCompile(`<(?:input|button class="primary") [^>]*name="(\w+)"[^>]*>`)
	valueAttr   = regexp.MustCompile(` value="([^"]*)"`)
	textareaTag = regexp.MustCompile(`(?s)<textarea [^>]*name="(\w+)"[^>]*>\n(.*?)</textarea>`)
	selectTag   = regexp.MustCompile(`(?s)<select [^>]*name="(\w+)".*?<option value="([^"]*)" selected`)
)

// form returns what a browser would send for an action's first form, after the owner has typed into it.
func (p page) form(action, typed string) url.Values {
	p.t.Helper()
	return p.forms(action, typed)[0]
}

// forms is form for all the forms of an action.
func (p page) forms(action, typed string) (all []url.Values) {
	p.t.Helper()
	changes, err := url.ParseQuery(typed)
	require.NoError(p.t, err)
	pattern := regexp.MustCompile(`(?s)<input type="hidden" name="do" value="` + action + `">.*?</form>`)
	for _, markup := range pattern.FindAllString(p.html, -1) {
		form := valuesIn(markup)
		maps.Copy(form, changes)
		all = append(all, form)
	}
	require.NotEmpty(p.t, all, "the page has no form for %s", action)
	return all
}

func valuesIn(markup string) url.Values {
	form := url.Values{}
	for _, input := range inputTag.FindAllStringSubmatch(markup, -1) {
		isChoice := strings.Contains(input[0], `type="radio"`) || strings.Contains(input[0], `type="checkbox"`)
		if isChoice && !strings.Contains(input[0], " checked") {
			continue
		}
		if input[1] != "guest" { // the only field with several values
			form.Del(input[1])
		}
		form.Add(input[1], html.UnescapeString(valueAttr.FindStringSubmatch(input[0])[1]))
	}
	for _, area := range textareaTag.FindAllStringSubmatch(markup, -1) {
		if area[2] != "" {
			form.Set(area[1], html.UnescapeString(area[2]))
		}
	}
	for _, chosen := range selectTag.FindAllStringSubmatch(markup, -1) {
		form.Set(chosen[1], chosen[2])
	}
	return form
}

// script posts a form as a program would that has seen no page.
func (o *owner) script(status int, typed string) page {
	o.t.Helper()
	form, err := url.ParseQuery(typed)
	require.NoError(o.t, err)
	form.Set("epoch", o.status().Epoch())
	form.Set("once", rand.Text())
	return o.post(status, form)
}

// beforeWrite does something between the panel's checks and its next write.
func (o *owner) beforeWrite(do func()) {
	o.store.Before("Put", func(context.Context) error {
		o.store.Fail("Put", nil)
		do()
		return nil
	})
}

func (p page) find(pattern string) string {
	p.t.Helper()
	found := regexp.MustCompile(pattern).FindStringSubmatch(p.html)
	require.NotNil(p.t, found, "%s is not on the page", pattern)
	return html.UnescapeString(found[1])
}

func (p page) shown(id string) string { return p.find(`id="` + id + `">([^<]+)`) }

func (p page) offers() (actions []string) {
	for _, found := range regexp.MustCompile(`name="do" value="(\w+)"`).FindAllStringSubmatch(p.html, -1) {
		actions = append(actions, found[1])
	}
	return actions
}
