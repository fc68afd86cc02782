package panel

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"regexp"
	"strconv"
	"strings"

	"github.com/protect/protect"
)

// One rule covers every stale page, second tab and reload. A form carries the values that it showed.
// Only what the owner has changed is written. If that has also been changed elsewhere, nothing is.
//
// The secret cannot be shown, so the link's epoch stands for it, in a field of its own. Every
// action depends on the secret, so each is refused if the epoch has changed.

// The values that a form can have shown. The last two are one invite's.
const (
	shownHint           = "hint"
	shownClassification = "classification"
	shownSelfManaged    = "self_managed"
	shownInvites        = "invites"
	shownMaxUses        = "max_uses"
	shownExpiry         = "expiry"
)

// shownOrder is their order in a form's onceField. A new one goes at the end.
var shownOrder = [...]string{shownHint, shownClassification, shownSelfManaged, shownInvites, shownMaxUses, shownExpiry}

// snapshot is what one form showed. It is not signed, because whoever forges it could as well load the page.
type snapshot struct {
	// formID is random, and the same in each request that comes from one form.
	formID  string
	digests map[string]string // nil if the form came from no page
	// editsAll is for a script that has borrowed a page's onceField. A browser sends every field of
	// a form, but a script sends only those that it means to set.
	editsAll bool
}

func newSnapshot(status protect.Status, invites []protect.Invite) snapshot {
	return snapshot{
		formID: rand.Text(),
		digests: map[string]string{
			shownHint:           digest(status.Hint),
			shownClassification: digest(string(status.Classification)),
			shownSelfManaged:    digest(selfManagedText(status)),
			shownInvites:        digest(invitesText(invites)),
		},
	}
}

// withInvite is for a form that extends that invite.
func (s snapshot) withInvite(invite protect.Invite) snapshot {
	s.digests = maps.Clone(s.digests)
	s.digests[shownMaxUses] = digest(maxUsesText(invite))
	s.digests[shownExpiry] = digest(expiryText(invite))
	return s
}

func (s snapshot) withID(formID string) snapshot {
	s.formID = formID
	return s
}

func (s snapshot) isFromPage() bool { return s.digests != nil }

func (s snapshot) String() string {
	parts := []string{s.formID}
	for _, name := range shownOrder {
		parts = append(parts, s.digests[name])
	}
	return strings.Join(parts, "_")
}

// parseSnapshot reads a form's onceField. A script has seen no page, and sends any random word instead.
// Such a form showed nothing, so all of its fields count as changed and none can be stale.
func parseSnapshot(text string) snapshot {
	if !fromPage.MatchString(text) {
		return snapshot{formID: text}
	}
	parts := strings.Split(text, "_")
	s := snapshot{formID: parts[0], digests: map[string]string{}}
	for i, name := range shownOrder {
		s.digests[name] = parts[1+i]
	}
	return s
}

// fromPage matches what String writes: the form's ID, and then the digests of the link and of any invite.
var fromPage = regexp.MustCompile(`^[^_]{26,}(_[0-9a-f]{16}){4}(_([0-9a-f]{16})?){2}$`)

// edited reports whether the owner has changed a field. It fails with errStale if somebody else has too.
func (s snapshot) edited(name, typed, stored string) (bool, error) {
	if !s.differs(name, typed) {
		return false, nil
	}
	return true, s.check(name, stored)
}

func (s snapshot) differs(name, typed string) bool {
	return s.editsAll || s.digests[name] != digest(typed)
}

// check fails with errStale if the form showed something other than what is stored.
func (s snapshot) check(name, stored string) error {
	if s.digests[name] != "" && s.digests[name] != digest(stored) {
		return errStale
	}
	return nil
}

func digest(value string) string {
	sum := sha256.Sum256([]byte(value))
	return hex.EncodeToString(sum[:8])
}

// selfManagedText counts a public link as "off", because giving it a secret clears the flag.
func selfManagedText(status protect.Status) string {
	if hasSecret(status) && status.SelfManaged {
		return "on"
	}
	return "off"
}

func invitesText(invites []protect.Invite) string {
	ids := make([]string, len(invites))
	for i, invite := range invites {
		ids[i] = invite.ID
	}
	return strings.Join(ids, " ")
}

func maxUsesText(invite protect.Invite) string {
	if invite.MaxUses == 0 {
		return ""
	}
	return strconv.Itoa(invite.MaxUses)
}

func expiryText(invite protect.Invite) string {
	return strconv.FormatInt(invite.ExpiresAt.UnixMilli(), 10)
}
