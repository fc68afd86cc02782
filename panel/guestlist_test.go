package panel_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect/panel"
)

func TestTableIsShownFirstAndComesBackInColumns(t *testing.T) {
	o := newOwner(t, panel.Config{})
	const table = "Party\r\nWho\tMail\t=Seat\r\nAnn Lee\ta@example.com\t+1\r\n\"Bo\r\n(Acme)\"\tb@example.com\r\n"
	review := o.submit(200, "invite", names(table)+"&max_uses=2")
	assert.Empty(t, o.invites())
	form := review.form("invite", "")
	assert.Equal(t, []string{"2", "3"}, form["guest"])

	made := o.post(200, form)
	rows := made.rows()
	require.Len(t, rows, 2)
	assert.Equal(t, []string{"Ann Lee", "a@example.com", "'+1", made.shown("invite-link"), made.shown("invite-password"), "never"}, rows[0])
	assert.Equal(t, []string{"Bo (Acme)", "b@example.com", ""}, rows[1][:3])
	assert.Equal(t, "Who\tMail\t'=Seat\tInvite link\tInvite password\tExpires", made.find(`id="guest-rows"[^>]*>(.*)`))
	assert.Equal(t, rows, o.post(200, form).rows(), "a double click makes one set")
	assert.Equal(t, []string{"Ann Lee a@example.com +1", "Bo (Acme) b@example.com"}, o.names())
	assert.Equal(t, 2, o.invites()[0].MaxUses)
}

func TestMailsToLineGetsAHeading(t *testing.T) {
	o := newOwner(t, panel.Config{})
	made := o.post(200, o.submit(200, "invite", names("Ann <a@example.com>; Bo <b@example.com>")).form("invite", ""))
	assert.Regexp(t, "^Name\tE-mail\tInvite link", made.find(`id="guest-rows"[^>]*>(.*)`))
	assert.Len(t, o.invites(), 2)
}

func TestListPastedAgainTicksOnlyTheNewName(t *testing.T) {
	o := newOwner(t, panel.Config{})
	otherTab := o.get(200)
	o.submit(200, "invite", names("Ann\nBo"))
	review := o.post(200, otherTab.form("invite", names("ANN\nBo\nCy")))
	assert.Equal(t, []string{"2"}, review.form("invite", "")["guest"])
	o.post(200, review.form("invite", "guest=0&guest=2"))
	assert.Equal(t, []string{"Ann", "Bo", "ANN", "Cy"}, o.names(), "the owner's ticks decide")

	assert.Regexp(t, `stop working at once. .Ann. has another invite`, o.get(200).html)
	assert.Regexp(t, `.Ann. has another invite`, o.submit(200, "withdraw", "").find(`role="status">([^<]+)`))
	assert.NotContains(t, o.submit(200, "withdraw", "").html, "another invite")
}

func TestTicksOutlastARefusalAndNotAnEdit(t *testing.T) {
	o := newOwner(t, panel.Config{})
	review := o.submit(200, "invite", names("Ann\nBo\nann"))
	refused := o.post(400, review.form("invite", "guest=1&max_uses=x"))
	assert.Equal(t, []string{"1"}, refused.form("invite", "")["guest"])

	unticked := review.form("invite", "")
	unticked.Del("guest")
	assert.Contains(t, o.post(400, unticked).html, "Tick at least one")

	edited := o.post(200, review.form("invite", names("Name\nAnn\nBo")))
	assert.Equal(t, []string{"1", "2"}, edited.form("invite", "")["guest"])
	assert.Empty(t, o.invites())
}

func TestTablePastTheLimitsIsRefusedAtOnce(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.invite("Earlier")
	for table, says := range map[string]string{
		"Name\r\n" + numbered("G%d\tx", 100):       "Line 101: A link can have 100 invites",
		"Ann\tx\r\nBo\t" + strings.Repeat("x", 98): "Line 2: A row’s cells make",
		"Ann\tx\r\nB\x01o\tx":                      "Line 2: That text cannot be used",
		strings.Repeat("Ann\r\n", 300):             "Line 251: A list can have 250 rows",
	} {
		got := o.submit(400, "invite", names(table))
		assert.Contains(t, got.find(`id="invite-names-error"><strong>([^<]+)`), says)
		assert.Equal(t, table, got.form("invite", "").Get("names"))
	}
	assert.Len(t, o.invites(), 1)
}

func TestScriptsListIsMadeAtOnce(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.script(200, "do=invite&"+names("Name\nAda\tLee\nAda Lee"))
	assert.Equal(t, []string{"Name", "Ada Lee", "Ada Lee"}, o.names())
}

func TestScriptThatCopiesThePagesFieldsGetsItsInvitesAtOnce(t *testing.T) {
	o := newOwner(t, panel.Config{})
	got := o.get(200)
	got.html = strings.ReplaceAll(got.html, "<button", "<ignored")
	o.post(200, got.form("invite", names("Sam\nSam")))
	assert.Len(t, o.invites(), 2)
}

func TestGuestIsKnownUnderTheNameThatAScriptGave(t *testing.T) {
	o := newOwner(t, panel.Config{})
	o.invite("Ann <a@example.com>")
	review := o.submit(200, "invite", names("Ann, a@example.com\nBo, b@example.com"))
	assert.Equal(t, []string{"1"}, review.form("invite", "")["guest"])
}

func TestControlCharacterHidesNoFormulaInAHeading(t *testing.T) {
	o := newOwner(t, panel.Config{})
	made := o.post(200, o.submit(200, "invite", names("\x01=1+1\tMail\nAnn\ta@example.com")).form("invite", ""))
	assert.Regexp(t, "^'=1", made.find(`id="guest-rows"[^>]*>(.*)`))
}
