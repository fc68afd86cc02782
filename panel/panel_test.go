package panel_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/panel"
)

func TestNewNamesTheFieldToFix(t *testing.T) {
	guard, find := newOwner(t, panel.Config{}).guard, func(*http.Request) (panel.Link, error) { return panel.Link{}, nil }
	for cause, cfg := range map[string]panel.Config{
		"Config.Link is required": {},
		"Config.Brand.Accent":     {Link: find, Brand: middleware.Brand{Accent: "red"}},
		`Config.Text has "titel"`: {Link: find, Text: map[string]string{"titel": "Schutz"}},
		`Config.Text has "title"`: {Link: find, Text: map[string]string{"title": ""}},
	} {
		_, err := panel.New(guard, cfg)
		assert.ErrorContains(t, err, cause)
	}
	_, err := panel.New(nil, panel.Config{Link: find})
	assert.ErrorContains(t, err, "guard is nil")
}

func TestOnlyTheHookLetsAnybodyIn(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.invite("A private name")
	removal, allowed := o.get(200).form("remove", "ends=1"), o.link
	refused := func(status int) {
		t.Helper()
		assert.NotRegexp(t, `launch|private|hook's secret|<h2`, o.get(status).html+o.post(status, removal).html)
		assert.True(t, o.status().Protected())
	}
	o.hookErr = protect.ErrNotFound
	refused(404)
	o.hookErr = errors.New("the hook's secret")
	refused(503)
	assert.Contains(t, o.log.String(), "the hook's secret")
	o.hookErr, o.link.May = nil, 0
	refused(403)
	o.link = allowed
	o.link.Address = "/launch"
	refused(503)
	assert.Contains(t, o.log.String(), "Link.Address must be a whole address")
}

func TestWhatIsRefusedIsNeitherOfferedNorDone(t *testing.T) {
	for action, c := range map[string]struct {
		needs panel.Action
		typed string
	}{
		"save":     {panel.SetSecret | panel.Edit, "protection=pin&secret=1234&ends=1&hint=Cave"},
		"remove":   {panel.Remove, "ends=1"},
		"revoke":   {panel.Revoke, "ends=1"},
		"invite":   {panel.Invite, "names=B"},
		"withdraw": {panel.Withdraw, ""},
		"access":   {panel.GrantAccess, "ttl=1h"},
		"clear":    {panel.Lockouts, ""},
	} {
		o := newOwner(t, panel.Config{})
		o.invite("A private name")
		for range 5 {
			require.ErrorIs(t, o.try("wrong"), protect.ErrWrongSecret)
		}
		form, writes := o.get(200).form(action, c.typed), o.store.Calls("Put")
		o.link.May = panel.All &^ c.needs
		assert.NotContains(t, o.post(403, form).offers(), action)
		assert.Equal(t, writes, o.store.Calls("Put"))

		o.link.May = c.needs
		alone := o.get(200)
		assert.Equal(t, []string{action}, alone.offers())
		assert.Equal(t, c.needs&(panel.Invite|panel.Withdraw) != 0, strings.Contains(alone.html, "A private name"), action)
		assert.Equal(t, c.needs == panel.Lockouts, strings.Contains(alone.html, "address is not known"), action)
		o.post(200, form)
	}
}

func TestEachFieldNeedsItsOwnPermission(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.submit(403, "save", "self_managed=on")

	o.link.May = panel.SetSecret | panel.Remove
	assert.False(t, o.get(200).form("save", "").Has("hint"))
	o.submit(403, "save", "protection=pin&secret=1234&hint=Cave")
	o.submit(403, "remove", "ends=0&classification=nsfw")
	o.script(403, "do=edit&hint=Cave")

	o.link.May = panel.Edit
	assert.False(t, o.get(200).form("save", "").Has("secret"))
	o.submit(403, "save", "protection=pin&secret=1234")
	o.script(403, "do=secret&protection=pin&secret=1234")
	assert.Equal(t, "password||general|false", o.settings())
	assert.NoError(t, o.try(password))
}

func TestExtendingFallsUnderInvite(t *testing.T) {
	o := newOwner(t, panel.Config{})
	form := o.submit(200, "invite", "names=Ada&max_uses=1").form("extend", "max_uses=2")
	o.link.May = panel.All &^ panel.Invite
	assert.NotContains(t, o.post(403, form).offers(), "extend")
	o.link.May = panel.Invite
	o.post(200, form)
}

func TestOtherSitesAndMethodsChangeNothing(t *testing.T) {
	o := newOwner(t, panel.Config{})
	removal := o.get(200).form("remove", "ends=0").Encode()
	for name, value := range map[string]string{"Sec-Fetch-Site": "same-site", "Origin": "https://other.example"} {
		r := postOf(strings.NewReader(removal))
		r.Header.Set(name, value)
		o.send(403, r)
	}
	o.send(200, httptest.NewRequest(http.MethodGet, "/manage?"+removal, nil))
	o.send(400, httptest.NewRequest(http.MethodPost, "/manage?"+removal, nil))
	assert.Equal(t, "GET, HEAD, POST", o.send(405, httptest.NewRequest(http.MethodPut, "/manage", strings.NewReader(removal))).header.Get("Allow"))
	o.send(400, postOf(strings.NewReader(removal+"&x=%zz")))
	o.send(400, postOf(strings.NewReader(removal+"&x="+strings.Repeat("x", 256<<10))))
	assert.True(t, o.status().Protected())
}

func TestEverythingStaysText(t *testing.T) {
	const markup = `"><script>x</script>`
	o := newOwner(t, panel.Config{
		Brand: middleware.Brand{Name: markup, Logo: "https://cdn.example/logo.png"}, Text: map[string]string{"title": markup, "copied": markup},
		Attempts: func(*http.Request, protect.Link) ([]protect.Event, error) {
			return []protect.Event{{Outcome: markup, Channel: markup, Client: protect.Client{UserAgent: markup}, Invite: protect.Invite{Name: markup}}}, nil
		},
	})
	o.link.Description, o.link.Back = markup, "javascript:alert(1)"
	o.change(protect.Change{Hint: new(markup)})
	o.invite(markup)
	got := o.submit(400, "invite", "max_uses="+url.QueryEscape(markup)+"&"+names("</textarea>"+markup))
	assert.NotContains(t, o.submit(200, "invite", names("</textarea>"+markup+"\n"+markup)).html, "<script>x")
	assert.NotRegexp(t, `<script>x|javascript:`, got.html)
	nonce := got.find(`<script nonce="(\w+)"`)
	assert.Equal(t, "default-src 'none'; base-uri 'none'; frame-ancestors 'self'; img-src data: 'self' https://cdn.example; "+
		"script-src 'nonce-"+nonce+"'; style-src 'nonce-"+nonce+"'", got.header.Get("Content-Security-Policy"))
	assert.NotContains(t, o.get(200).html, nonce)
}

func TestStricterFramingHolds(t *testing.T) {
	o := newOwner(t, panel.Config{})
	for name, c := range map[string]struct{ header, value, options, ancestors string }{
		"nothing set":  {header: "X-Other", options: "SAMEORIGIN", ancestors: "'self'"},
		"DENY":         {header: "X-Frame-Options", value: "deny", options: "DENY", ancestors: "'none'"},
		"no ancestors": {header: "Content-Security-Policy", value: "frame-ancestors  'none'", options: "DENY", ancestors: "'none'"},
	} {
		w := httptest.NewRecorder()
		w.Header().Set(c.header, c.value)
		o.panel.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
		assert.Equal(t, c.options, w.Header().Get("X-Frame-Options"), name)
		assert.Contains(t, w.Header().Get("Content-Security-Policy"), "frame-ancestors "+c.ancestors, name)
	}
}

func TestAPartThatFailsLeavesTheRest(t *testing.T) {
	var failure error
	o := newOwner(t, panel.Config{Attempts: func(*http.Request, protect.Link) ([]protect.Event, error) {
		events := []protect.Event{{Outcome: protect.OutcomeSecretSet}}
		for range 60 {
			events = append(events, protect.Event{Time: time.Unix(0, 0), Outcome: protect.OutcomeWrong, Channel: protect.ChannelForm})
		}
		return events, failure
	}})
	listed := o.get(200).html
	assert.Equal(t, 50, strings.Count(listed, ">wrong<"))
	assert.NotContains(t, listed, "secret_set")
	assert.Contains(t, listed, `<time datetime="1970-01-01T00:00:00Z">`)

	failure = errors.New("down")
	o.limiter.Fail("Lockouts", failure)
	got := o.get(200)
	assert.Equal(t, 2, strings.Count(got.html, "can’t be shown"))
	assert.Contains(t, got.offers(), "save")
}

func TestAttemptsNameInvitesOnlyToThoseWhoMayListThem(t *testing.T) {
	o := newOwner(t, panel.Config{Attempts: func(*http.Request, protect.Link) ([]protect.Event, error) {
		return []protect.Event{{Outcome: protect.OutcomeCorrect, Channel: protect.ChannelInvite, Invite: protect.Invite{Name: "A private name"}}}, nil
	}})
	assert.Contains(t, o.get(200).html, "A private name")
	o.link.May = panel.View
	assert.NotContains(t, o.get(200).html, "A private name")
}

func TestLimiterWithoutLockoutsHasNoSuchPart(t *testing.T) {
	o := newOwner(t, panel.Config{}, func(cfg *protect.Config) { cfg.Limiter = struct{ protect.Limiter }{cfg.Limiter} })
	assert.NotRegexp(t, `id="(lockouts|attempts)"`, o.get(200).html)
}
