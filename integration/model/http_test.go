package model

import (
	"cmp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// scenario is one visitor's way to one host's link.
type scenario struct {
	Mounting, WrongID, CookieName                                    string
	RequireRecord, AskEveryTime, PageStatusOK, ParsesForms, KeepsRow bool

	Browser, KeepsCookies bool
	Way                   string // a pass's name, or how a password is sent
	Password              string
	Form, Separator       string

	// Earlier is an owner's change before the visit, and Meanwhile a change or a fault during it.
	Earlier, Meanwhile string
}

var (
	passWays     = []string{"cookie", "invite's cookie", "ticket", "login token", "access link", "invite link"}
	passwordWays = []string{"form", "bare form", "Basic", "verify", "file", "login", "change_password", "look-up"}
	changes      = []string{"delete", "re-create", "re-create as public", "re-create as the guesser's", "new secret", "unprotect", "revoke", "withdraw"}
)

func drawScenario(t *rapid.T) scenario {
	// Rapid prefers the first of a list. A permutation's first element is more even.
	one := func(name string, of ...string) string { return rapid.Permutation(of).Draw(t, name)[len(of)-1] }
	flag := func(name string) bool { return rapid.Bool().Draw(t, name) }
	s := scenario{
		Mounting: one("mounting", "Wrap", "Serve", "ServeRecord", "Allow", "AllowRecord"), CookieName: one("cookie name", "", "u_{id}"),
		RequireRecord: flag("RequireRecord"), AskEveryTime: flag("AskEveryTime"), PageStatusOK: flag("PageStatusOK"),
		ParsesForms: flag("the host parses forms"), KeepsRow: flag("the host keeps its row"),
		Browser: flag("browser"), KeepsCookies: flag("keeps cookies"),
		Way:      one("way", slices.Concat(passWays, passwordWays)...),
		Password: one("password", ownersPassword, guessersPassword, "invite's password"),
		Form:     one("form", "none", "the host's", "stale"), Separator: one("separator", "&", "?", "&amp;"),
		Meanwhile: one("meanwhile", append(changes, "back-end error")...),
	}
	if flag("changed earlier") {
		s.Earlier = one("earlier", changes...)
	}
	if strings.HasSuffix(s.Mounting, "Record") && slices.Index(passwordWays, s.Way) < 3 {
		s.WrongID = one("wrong ID", "", "", "no such record", decoy.ID)
	}
	return s
}

// Whatever happens between two steps of a request, a destination is shown only to
// a visitor with evidence for that very version of the link.
func TestHandlersAgreeWithTheModel(t *testing.T) {
	const scenariosPerCheck = 12
	rapid.Check(t, func(t *rapid.T) {
		for range scenariosPerCheck {
			s := drawScenario(t)
			rapid.SyncTest(t, func(t *rapid.T) {
				h := newHost(t, s)
				for step := 0; h.visitWithInterference(step); step++ {
				}
			})
		}
	})
}

// visitWithInterference reports whether the visit had that many steps.
func (h *host) visitWithInterference(at int) (interfered bool) {
	h.versions, h.handled = []*version{{}}, nil
	h.change("create")
	passes := h.issue()
	if h.Earlier != "" {
		h.change(h.Earlier)
	}
	h.versions = []*version{h.now()}

	steps := 0
	h.setInterference(func() error {
		if steps++; steps-1 != at {
			return nil
		}
		if interfered = true; h.Meanwhile == "back-end error" {
			return errBackEnd
		}
		h.change(h.Meanwhile)
		return nil
	})
	v := h.newVisitor(at)
	accepted := v.present(cmp.Or(passes[h.Way], passes[h.Password], h.Password), passes["login token"])
	h.setInterference(nil)

	h.checkWhoGotIn(v, accepted, at)
	h.checkNothingOfOursTravelled(passes, at)
	if !interfered && h.mustArrive() {
		require.True(h.t, strings.Contains(v.saw, h.now().destination), "the visitor did not arrive: %+v", h.scenario)
	}
	return interfered
}

func (h *host) setInterference(interfere func() error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.interfere = interfere
}

// hasEvidence is the whole model.
func (h *host) hasEvidence(v *version) bool {
	isPass := slices.Contains(passWays, h.Way)
	switch {
	case v.password == "", h.Way == "look-up":
		return false
	case h.Form == "stale" && v.password == guessersPassword && (isPass && h.Way != "invite link" || h.Way == "Basic"):
		return true // the form beside the credential
	case isPass:
		return v.passes[h.Way]
	}
	return v.password == h.Password || v.passes[h.Password]
}

func (h *host) checkWhoGotIn(v *visitor, accepted bool, at int) {
	for _, seen := range strings.Split(v.saw, destinations)[1:] {
		require.True(h.t, slices.ContainsFunc(h.versions, func(one *version) bool {
			return one.destination == destinations+seen[:26] && (one.password == "" || h.hasEvidence(one))
		}), "a destination was shown without evidence, with %s at step %d: %+v", h.Meanwhile, at, h.scenario)
	}
	if accepted {
		require.True(h.t, slices.ContainsFunc(h.versions, h.hasEvidence), "a wrong password was accepted at step %d: %+v", at, h.scenario)
	}
	if accepted && h.Way == "change_password" {
		require.True(h.t, h.overwritten.selfManaged && h.overwritten.password == h.Password,
			"a token changed a link that it does not manage, at step %d: %+v", at, h.scenario)
	}
}

func (h *host) checkNothingOfOursTravelled(passes map[string]string, at int) {
	handled := strings.Join(h.handled, "\n")
	// On a public link, these cannot be told from the host's own.
	hostsOwn := slices.ContainsFunc(h.versions, func(v *version) bool { return v.password == "" })
	ours := []string{"protect_", "pl_", "u_7", "u_~"}
	for name, value := range passes {
		if name == "login token" && !h.versions[0].passes[name] || name == "invite's password" && hostsOwn {
			continue
		}
		if name != "login token" || len(h.versions) == 1 && h.WrongID == "" {
			ours = append(ours, value)
		}
	}
	if !hostsOwn {
		ours = append(ours, "secret")
	}
	if !hostsOwn && !h.Browser {
		ours = append(ours, "Basic")
	}
	for _, text := range ours {
		require.NotContains(h.t, handled, text, "step %d: %+v", at, h.scenario)
	}
}

// mustArrive is for a visit that nothing disturbs.
func (h *host) mustArrive() bool {
	switch now := h.now(); {
	case now.destination == "", h.Way == "change_password":
		return false
	case now.password == "":
		return h.Way != "login"
	case h.WrongID != "", !h.hasEvidence(now), h.Way == "Basic" && (h.Browser || h.Form == "stale"):
		return false
	case h.Way == "file":
		return h.KeepsCookies && !h.AskEveryTime
	case h.Form == "stale" && (h.Way == "login token" || strings.Contains(h.Way, "cookie") && !h.KeepsCookies):
		return false // this visitor does not repeat a header after a redirect
	}
	return h.Way != "login" || !h.AskEveryTime
}
