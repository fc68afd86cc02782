package panel

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/fold"
	"github.com/protect/protect/internal/invites"
)

// guest is an invite that has just been made, with what to send to its recipient.
type guest struct {
	protect.Invite
	Address, Password string
}

// GuestRows returns the new invites as a spreadsheet takes them from the clipboard: a heading, and then
// a line for each, with tabs between the cells.
func (v *view) GuestRows() string {
	heading := v.columnNames(v.Done.List)
	rows := []string{asRow(heading, v.text["invite.link"], v.text["invite.password"], v.text["invite.expires"])}
	for _, g := range v.Done.Guests {
		rows = append(rows, asRow(v.Done.List.cellsOf(g.Invite), g.Address, g.Password, v.expiryCell(g.ExpiresAt)))
	}
	return strings.Join(rows, "\n")
}

func asRow(typed []string, ours ...string) string {
	var cells []string
	for _, cell := range typed {
		cells = append(cells, asText(cell))
	}
	return strings.Join(append(cells, ours...), "\t")
}

// formulaStart matches where a spreadsheet could begin a formula. A quotation mark at the start would be
// dropped, and what follows it read instead. Some programs also end a cell at a comma or a semicolon.
var formulaStart = regexp.MustCompile(`(^)(["=+\-@＝＋－＠])|([,;] ?)("*[=+\-@＝＋－＠])`)

// asText puts an apostrophe, which makes a cell plain text, in front of anything that could be a formula.
func asText(cell string) string {
	cell = strings.Join(strings.FieldsFunc(cell, unicode.IsControl), " ") // a heading is not checked as a name is
	return formulaStart.ReplaceAllString(fold.Line(cell), "$1$3'$2$4")
}

// tagLength is how many characters of an invite's ID tell it from others of the same name.
const tagLength = 4

// Tag is empty unless another of the link's invites has the same name.
func (v *view) Tag(invite protect.Invite) string {
	if !v.HasNamesake(invite) {
		return ""
	}
	return "#" + invite.ID[:min(tagLength, len(invite.ID))]
}

// HasNamesake reports whether another of the link's invites is for the same guest, to judge by its name.
func (v *view) HasNamesake(invite protect.Invite) bool {
	return slices.ContainsFunc(v.idsByName[fold.NameKey(invite.Name)], func(id string) bool { return id != invite.ID })
}

func idsByName(all []protect.Invite) map[string][]string {
	ids := map[string][]string{}
	for _, invite := range all {
		name := fold.NameKey(invite.Name)
		ids[name] = append(ids[name], invite.ID)
	}
	return ids
}

// inviteGroup is the invites that have been opened, or those that have not.
type inviteGroup struct {
	Label   string // the name of a phrase
	Invites []protect.Invite
	Folded  bool
}

// maxUnfolded is the longest group that starts unfolded. More would push the rest of the page out of reach.
const maxUnfolded = 8

// InviteGroups returns the groups that have any invites.
func (v *view) InviteGroups() []inviteGroup {
	unopened := inviteGroup{Label: "invites.unopened"}
	opened := inviteGroup{Label: "invites.opened"}
	for _, invite := range v.Invites {
		if invite.Uses == 0 {
			unopened.Invites = append(unopened.Invites, invite)
		} else {
			opened.Invites = append(opened.Invites, invite)
		}
	}
	isPosted := func(invite protect.Invite) bool { return invite.ID == v.typed.Get("invite") }
	var groups []inviteGroup
	for _, group := range []inviteGroup{unopened, opened} {
		group.Folded = len(group.Invites) > maxUnfolded && !slices.ContainsFunc(group.Invites, isPosted)
		if len(group.Invites) > 0 {
			groups = append(groups, group)
		}
	}
	return groups
}

// OpenedSummary says how many of the invites have been opened.
func (v *view) OpenedSummary() (string, error) {
	opened := 0
	for _, invite := range v.Invites {
		if invite.Uses > 0 {
			opened++
		}
	}
	summary, err := v.Count("invites.summary", opened)
	return fill(summary, "{total}", len(v.Invites)), err
}

// UseExplained says what one use of an invite gives.
func (v *view) UseExplained() (string, error) {
	lifetime, err := v.Duration(v.unlockLifetime)
	return strings.ReplaceAll(v.text["invite.uses.about"], "{lifetime}", lifetime), err
}

func hasExpired(i protect.Invite) bool {
	return !i.ExpiresAt.IsZero() && !time.Now().Before(i.ExpiresAt)
}

func isUsedUp(i protect.Invite) bool { return i.MaxUses > 0 && i.Uses >= i.MaxUses }

func opens(i protect.Invite) bool { return !hasExpired(i) && !isUsedUp(i) }

// Expired reports whether an invite has.
func (*view) Expired(i protect.Invite) bool { return hasExpired(i) }

// UsedUp reports whether an invite has no uses left.
func (*view) UsedUp(i protect.Invite) bool { return isUsedUp(i) }

// OneMore is the limit that gives a used-up invite one more use.
func (*view) OneMore(i protect.Invite) string { return strconv.Itoa(i.Uses + 1) }

// EndedIDs names the invites that nobody can use, or is still in by.
func (v *view) EndedIDs() (ids []string) {
	for _, i := range v.Invites {
		if hasExpired(i) || isUsedUp(i) && !invites.MayStillBeIn(i.LastUsedAt, v.unlockLifetime) {
			ids = append(ids, i.ID)
		}
	}
	return ids
}
