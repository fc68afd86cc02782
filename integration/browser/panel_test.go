package browser

import (
	"fmt"
	"html"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/panel"
)

// ownersRoutes has the links, the panel of /a behind a stripped prefix, and a form for the new link /b.
func (s *site) ownersRoutes() *http.ServeMux {
	manage, err := panel.New(s.guard, panel.Config{
		Brand:       middleware.Brand{Name: "sho.rt", Accent: "#0a7d55"},
		SelfManaged: true,
		Link: func(*http.Request) (panel.Link, error) {
			return panel.Link{Link: linkFor("a"), Address: "https://sho.rt/launch", May: panel.All, Back: "/"}, nil
		},
	})
	require.NoError(s.t, err)
	mux := http.NewServeMux()
	mux.Handle("/", s.handler())
	mux.Handle("/admin/", http.StripPrefix("/admin", manage))
	mux.HandleFunc("/new", func(w http.ResponseWriter, r *http.Request) {
		heading := "New link"
		if r.Method == http.MethodPost {
			heading = s.create(manage, r)
		}
		writePage(w, `<h1>`+html.EscapeString(heading)+`</h1><form method="post">`+string(manage.Fields(r))+
			`<button id="create">Create</button></form>`)
	})
	return mux
}

func (s *site) create(manage *panel.Panel, r *http.Request) (heading string) {
	change, err := manage.Change(r)
	if err != nil {
		return err.Error()
	}
	if _, err := s.gate.Update(r.Context(), linkFor("b"), change); err != nil {
		return err.Error()
	}
	return "Created"
}

func (s *site) panelURL() string { return serve(s.t, s.ownersRoutes()) + "/admin/a" }

func (s *site) status() protect.Status {
	status, err := s.gate.Describe(s.t.Context(), linkFor("a"))
	require.NoError(s.t, err)
	return status
}

func (s *site) opensWith(code, secret string) bool {
	_, err := s.gate.Verify(s.t.Context(), linkFor(code), protect.Attempt{Secret: protect.Secret(secret)})
	return err == nil
}

func (s *site) invites() []protect.Invite {
	invites, err := s.gate.Invites(s.t.Context(), linkFor("a"))
	require.NoError(s.t, err)
	return invites
}

func TestOwnerSavesWhatTheyTyped(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		u, s := newUser(), newPasswordSite(t)
		u.open(s.panelURL())
		u.fill("#save-secret", "amber-otter")
		u.fill("#save-hint", "amber-otter")
		u.follow("#save")
		u.sees("The hint gives the password or PIN away")
		assert.True(t, s.opensWith("a", password))

		u.fill("#save-secret", "amber-otter")
		u.fill("#save-hint", "An animal")
		u.load(func() { u.typeKeys("\r") })
		u.sees("Saved.")
		assert.Equal(t, "An animal", s.status().Hint)
		assert.True(t, s.opensWith("a", "amber-otter"), "Enter presses Save, and not Generate")
	})
}

func TestGenerateOnlyFillsTheField(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		u, s := newUser(), newPasswordSite(t)
		s.invite(protect.Invite{})
		u.open(s.panelURL())
		u.click("[data-generates]")
		assert.Regexp(t, `^[2-9a-hjkmnp-z]{4}(-[2-9a-hjkmnp-z]{4}){3}$`, u.property("#save-secret", "value"))
		u.click("[name=protection][value=pin]")
		u.click("[data-generates]")
		generated := u.copyWith("[data-copies=save-secret]")
		require.Regexp(t, `^\d{6}$`, generated)
		assert.Equal(t, "false", u.property("#save-secret", "translate"))
		assert.True(t, s.opensWith("a", password))

		u.click("#save-ends")
		u.follow("#save")
		assert.Empty(t, s.invites())
		assert.True(t, s.opensWith("a", generated))
	})
}

func TestBackToAHalfFilledFormSavesNoHalf(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		u, s := newUser(), newPasswordSite(t)
		s.invite(protect.Invite{})
		u.open(s.panelURL())
		u.fill("#save-secret", "amber-otter")
		u.fill("#save-hint", "An animal")
		u.open(s.url)
		u.back()
		assert.Empty(t, u.property("#save-secret", "value"))
		u.follow("#save")
		u.sees("nothing new to save")
	})
}

func TestStaleTab(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		s := newSite(t, protect.Config{}, middleware.Config{})
		s.protect("a", protect.Protection{Password: password, Hint: "Cave", SelfManaged: true})
		address, fresh, stale := s.panelURL(), newUser(), newUser()
		stale.open(address)
		fresh.open(address)
		fresh.fill("#save-hint", "")
		fresh.follow("#save")
		stale.value(element("#save-classification") + `.value = "work"`)
		stale.follow("#save")
		assert.Empty(t, s.status().Hint)
		assert.Equal(t, protect.ClassWork, s.status().Classification)

		const box = "[name=self_managed][type=checkbox]"
		fresh.click(box)
		fresh.fill("#save-secret", "a new password")
		fresh.follow("#save")
		stale.fill("#save-hint", "Lake")
		stale.follow("#save")
		stale.sees("has changed since")
		assert.Equal(t, "false", stale.property(box, "checked"))
		stale.follow("#save")
		assert.False(t, s.status().SelfManaged)

		// A browser may restore a form's fields at a reload, which would pass old values off as edits.
		s.protect("a", protect.Protection{Password: password, Hint: "River", Classification: protect.ClassNSFW, SelfManaged: true})
		stale.reload()
		stale.follow("#save")
		stale.sees("nothing new to save")

		s.protect("a", protect.Protection{PIN: pin})
		stale.follow("#access button")
		stale.sees("has changed since")
		assert.NotContains(t, stale.property("html", "outerHTML"), protect.AccessParameter)
	})
}

func TestFieldsInAHostsForm(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		u, s := newUser(), newPasswordSite(t)
		address := serve(t, s.ownersRoutes()) + "/new"
		u.open(address)
		u.fill("#protect-secret", "open sesame")
		u.follow("#create")
		assert.True(t, s.opensWith("b", "open sesame"), "typing selects Password")

		u.open(address)
		u.click("[data-generates]")
		generated := u.copyWith("[data-copies]")
		u.follow("#create")
		assert.True(t, s.opensWith("b", generated))
	})
}

func TestGeneratingWithoutJavaScript(t *testing.T) {
	b, s := newTabWithoutScripts(t), newPasswordSite(t)
	origin := serve(t, s.ownersRoutes())
	b.open(origin + "/new")
	b.click("[name=protect_generate]")
	b.follow("#create")
	generated := b.property("#protect-secret", "value")
	assert.False(t, s.opensWith("b", generated))
	b.follow("#create")
	assert.True(t, s.opensWith("b", generated))
}

func TestGuestListFromPasteToSpreadsheet(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, newUser func() user) {
		u, s := newUser(), newPasswordSite(t)
		u.open(s.panelURL())
		assert.NotContains(t, u.text("#invite"), "One use lets")
		u.fill("#invite-names", "Ada\nLee, Bo\n\n=1+1")
		u.fill("#invite-max_uses", "1")
		assert.Contains(t, u.text("#invite"), "One use lets one browser in for up to a day.")
		u.follow("#invite .primary")

		link, guestPassword := u.text("#invite-link-1"), u.text("#invite-password-1")
		assert.Equal(t, link+"\nInvite password: "+guestPassword, u.copyWith("#guests li:nth-child(2) button"))
		rows := strings.Split(u.copyWith("[data-copies=guest-rows]"), "\n")
		require.Len(t, rows, 4)
		assert.Equal(t, "Lee, Bo\t"+link+"\t"+guestPassword+"\tnever", rows[2])
		assert.Regexp(t, "^'=1", rows[3])

		u.reload()
		assert.Equal(t, link, u.text("#invite-link-1"), "a reload shows the same invites")
		assert.Len(t, s.invites(), 3)

		require.True(t, s.opensWith("a", guestPassword))
		u.open(u.value("location.href"))
		u.sees("Opened so far: 1 of 3")
		u.follow(".invite > form button")
		assert.True(t, s.opensWith("a", guestPassword), "one press allows one more use")

		u.click(".invite details:last-child summary")
		assert.Regexp(t, `Withdraw the invite for .?Ada.?\?`, u.text(".invite"))
		u.follow(".invite .danger")
		assert.Len(t, s.invites(), 2)
	})
}

func TestHundredInvitesOnAPhone(t *testing.T) {
	axe, b, s := axeSource(t), newTab(t), newPasswordSite(t)
	run(b, chromedp.EmulateViewport(320, 640))
	b.open(s.panelURL())
	var names strings.Builder
	for i := range 97 {
		fmt.Fprintf(&names, "Guest %d\n", i)
	}
	names.WriteString("Guest 1\nعلی رضا\n" + strings.Repeat("W", 100))
	eval[string](b, element("#invite-names")+".value = "+quoted(names.String()))
	eval[string](b, element("#invite-expires_in")+`.value = "24h"`)
	check := func(name string) {
		eval[chromedp.Void](b, axe)
		assert.LessOrEqual(t, eval[int](b, "document.documentElement.scrollWidth"), 320, name)
		assert.Empty(t, b.axeFindings(), name)
	}
	require.Equal(t, http.StatusOK, b.follow("#invite .primary"))
	check("the list as it was read")
	b.click("#row-97")
	require.Equal(t, http.StatusOK, b.follow("#invite .primary"))
	require.True(t, s.opensWith("a", b.text("#invite-password-3")))
	check("the result")

	b.open(b.url())
	assert.Less(t, eval[int](b, "document.documentElement.scrollHeight"), 4*640, "the long group is folded")
	b.click("#invites summary")
	b.click(".invite summary")
	check("the list")
}

func TestPanelByKeyboard(t *testing.T) {
	b, s := newTab(t), newPasswordSite(t)
	week := time.Now().Add(7 * 24 * time.Hour)
	made, err := s.gate.CreateInvites(t.Context(), linkFor("a"), protect.GuestList{Names: []string{"Auditor"}, MaxUses: 1, ExpiresAt: week})
	require.NoError(t, err)
	require.True(t, s.opensWith("a", string(made[0].Password)))
	b.open(s.panelURL())
	for presses := 0; eval[string](b, "document.activeElement.id") != "invite-names"; presses++ {
		require.Less(t, presses, 20)
		b.typeKeys("\t")
	}
	require.Equal(t, http.StatusOK, b.load(func() { b.typeKeys("Print shop\rPress office\t\r") }))
	assert.Contains(t, b.text("#invite-link-1"), "https://sho.rt/launch?protect_access=inv")

	if dir := os.Getenv("PROTECT_TEST_SCREENSHOTS"); dir != "" { // the manual's picture is the last
		for _, name := range []string{"panel-invited", "panel"} {
			for suffix, width := range map[string]int64{"-phone": 320, "": 760} {
				run(b, chromedp.EmulateViewport(width, 700))
				require.NoError(t, os.WriteFile(filepath.Join(dir, name+suffix+".png"), run(b, chromedp.FullScreenshot(100)), 0o600))
			}
			b.open(b.url())
		}
	}
}
