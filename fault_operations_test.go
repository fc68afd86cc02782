package protect_test

import (
	"context"
	"errors"
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

// outcome is how an operation ended, in words that a fault must not change, except to
// unavailable, unknown or panicked.
type outcome string

const (
	done        outcome = "done"
	gotIn       outcome = "got in"
	shownLocked outcome = "shown as protected"
	shownPublic outcome = "shown as public"
	wrongSecret outcome = "wrong secret"
	unavailable outcome = "unavailable"
	unknown     outcome = "unknown"
	panicked    outcome = "panicked"

	destinationText = "the destination"
)

// operation is one thing that a host, a visitor or an owner does.
type operation struct {
	name string
	want outcome
	// prepare runs before any call is counted or broken.
	prepare func(*host)
	run     func(context.Context, *host) outcome

	hasClaim        bool // it is a browser's use of the one-time invite
	remembered      bool // the gate remembers a right entry
	sharedAddresses bool
	imported        bool // the link has an expensive hash from another system
}

// overHTTP tells a request, whose name starts with its kind, from a method of the gate.
func (op operation) overHTTP() bool { return strings.Contains(op.name, ": ") }

var operations = slices.Concat(attempts, readings, changes, visits, panelActions)

// outcomeOf names an error by every exported error that it matches, so that a fault which
// reads as anything more than ErrUnavailable shows.
func outcomeOf(success outcome, err error) outcome {
	if err == nil {
		return success
	}
	var matches []error
	for _, exported := range exportedErrors {
		if errors.Is(err, exported) {
			matches = append(matches, exported)
		}
	}
	switch {
	case slices.Equal(matches, []error{protect.ErrUnavailable}), matches == nil && errors.Is(err, errDown):
		return unavailable
	case slices.Equal(matches, []error{protect.ErrUnavailable, protect.ErrOutcomeUnknown}):
		return unknown
	case slices.Equal(matches, []error{protect.ErrWrongSecret}):
		return wrongSecret
	}
	return outcome(fmt.Sprint(matches))
}

func passOutcome(pass protect.Pass, err error) outcome {
	if pass.Value != "" {
		return gotIn
	}
	return outcomeOf("no pass and no error", err)
}

func statusOutcome(status protect.Status, err error) outcome {
	if !status.Protected() {
		return shownPublic
	}
	return outcomeOf(shownLocked, err)
}

func errorOutcome[Result any](_ Result, err error) outcome { return outcomeOf(done, err) }

func verifying(secret protect.Secret) func(context.Context, *host) outcome {
	return func(ctx context.Context, h *host) outcome {
		return passOutcome(h.gate.Verify(ctx, launch, attempt(secret, visitor)))
	}
}

func (h *host) browsersAttempt(ctx context.Context, secret protect.Secret) protect.Attempt {
	a := claiming(secret, myClaim)
	a.BeforeUse = new(func(protect.Invite) error { return h.failingHook(ctx, "BeforeUse") })
	return a
}

var attempts = []operation{
	{name: "Verify", want: gotIn, run: verifying(right)},
	{name: "Verify, remembered", want: gotIn, remembered: true, run: verifying(right)},
	{name: "Verify, on credit", want: gotIn, remembered: true, sharedAddresses: true, run: verifying(right)},
	{name: "Verify, with an upgrade", want: gotIn, imported: true, run: verifying(right)},
	{name: "Verify, wrong", want: wrongSecret, run: verifying(wrong)},
	{name: "Verify, wrong beside a remembered entry", want: wrongSecret, remembered: true, run: verifying(wrong)},
	{name: "Verify, wrong on credit", want: wrongSecret, remembered: true, sharedAddresses: true, run: verifying(wrong)},
	{name: "Verify, an invite's password", want: gotIn, hasClaim: true, run: func(ctx context.Context, h *host) outcome {
		return passOutcome(h.gate.Verify(ctx, launch, h.browsersAttempt(ctx, h.oneTime.Password)))
	}},
	{name: "AcceptInvite", want: gotIn, hasClaim: true, run: func(ctx context.Context, h *host) outcome {
		return passOutcome(h.gate.AcceptInvite(ctx, launch, h.browsersAttempt(ctx, h.oneTime.Token)))
	}},
	{name: "Login", want: gotIn, run: func(ctx context.Context, h *host) outcome {
		return passOutcome(h.gate.Login(ctx, launch, attempt(h.oneTime.Password, visitor)))
	}},
	{name: "Redeem", want: gotIn, run: func(ctx context.Context, h *host) outcome {
		return passOutcome(h.gate.Redeem(ctx, h.status, h.held[2], client(visitor)))
	}},
	{name: "Redeem, an invite's token", want: shownLocked, run: func(ctx context.Context, h *host) outcome {
		pass, err := h.gate.Redeem(ctx, h.status, h.oneTime.Token, client(visitor))
		if errors.Is(err, protect.ErrInviteNotAccepted) && !errors.Is(err, protect.ErrUnavailable) {
			return shownLocked
		}
		return passOutcome(pass, err)
	}},
	{name: "RefreshToken", want: gotIn, run: func(ctx context.Context, h *host) outcome {
		return passOutcome(h.gate.RefreshToken(ctx, h.held[1]))
	}},
}

var readings = []operation{
	{name: "Describe", want: shownLocked, run: func(ctx context.Context, h *host) outcome {
		return statusOutcome(h.gate.Describe(ctx, launch))
	}},
	{name: "DescribeRecord", want: shownLocked, run: func(ctx context.Context, h *host) outcome {
		return statusOutcome(h.gate.DescribeRecord(ctx, launch, protect.Record{}))
	}},
	{name: "CheckToken", want: shownLocked, run: func(ctx context.Context, h *host) outcome {
		return statusOutcome(h.gate.CheckToken(ctx, h.held[1]))
	}},
	{name: "PrepareCopy", want: shownLocked, run: func(ctx context.Context, h *host) outcome {
		record, err := h.gate.PrepareCopy(ctx, launch)
		if err != nil {
			return outcomeOf(done, err)
		}
		return statusOutcome(h.gate.DescribeRecord(ctx, other, record))
	}},
	{name: "Prepare", want: done, run: func(ctx context.Context, h *host) outcome {
		return errorOutcome(h.gate.Prepare(ctx, protect.Change{Password: h.newSecret}))
	}},
	{name: "Invites", want: "3 listed", run: func(ctx context.Context, h *host) outcome {
		invites, err := h.gate.Invites(ctx, launch)
		return outcomeOf(outcome(fmt.Sprint(len(invites), " listed")), err)
	}},
	{name: "Lockouts", want: "1 listed", run: func(ctx context.Context, h *host) outcome {
		lockouts, err := h.gate.Lockouts(ctx, launch)
		return outcomeOf(outcome(fmt.Sprint(len(lockouts), " listed")), err)
	}},
	{name: "GrantAccess", want: done, run: func(ctx context.Context, h *host) outcome {
		return errorOutcome(h.gate.GrantAccess(ctx, launch, time.Hour))
	}},
}

var changes = []operation{
	{name: "Protect", want: done, run: func(ctx context.Context, h *host) outcome {
		return outcomeOf(done, h.gate.Protect(ctx, launch, protect.Protection{Password: h.newSecret, Hint: "new"}))
	}},
	{name: "Protect, if changed", want: done, run: func(ctx context.Context, h *host) outcome {
		return outcomeOf(done, h.gate.Protect(ctx, launch, protect.Protection{Password: h.newSecret, IfChanged: true}))
	}},
	{name: "Update", want: done, run: func(ctx context.Context, h *host) outcome {
		return errorOutcome(h.gate.Update(ctx, launch, protect.Change{Hint: new("new")}))
	}},
	{name: "Update, with the old secret", want: done, run: func(ctx context.Context, h *host) outcome {
		return errorOutcome(h.gate.Update(ctx, launch, protect.Change{Password: h.newSecret, Old: new(attempt(right, visitor))}))
	}},
	{
		name: "Create", want: done,
		prepare: func(h *host) { require.NoError(h.t, h.store.Delete(h.t.Context(), launch.ID)) },
		run: func(ctx context.Context, h *host) outcome {
			return errorOutcome(h.gate.Create(ctx, launch, protect.Change{Password: h.newSecret, Hint: new("new")}))
		},
	},
	{name: "Unprotect", want: done, run: func(ctx context.Context, h *host) outcome {
		return outcomeOf(done, h.gate.Unprotect(ctx, launch))
	}},
	{name: "Revoke", want: done, run: func(ctx context.Context, h *host) outcome {
		return outcomeOf(done, h.gate.Revoke(ctx, launch))
	}},
	{name: "Delete", want: done, run: func(ctx context.Context, h *host) outcome {
		return outcomeOf(done, h.gate.Delete(ctx, launch))
	}},
	{name: "CreateInvite", want: done, run: func(ctx context.Context, h *host) outcome {
		return errorOutcome(h.gate.CreateInvite(ctx, launch, protect.Invite{Name: "new"}))
	}},
	{name: "CreateInvites", want: done, run: func(ctx context.Context, h *host) outcome {
		return errorOutcome(h.gate.CreateInvites(ctx, launch, protect.GuestList{Names: []string{"first", "second", "third"}}))
	}},
	{name: "CreateInvites, with a request ID", want: done, run: func(ctx context.Context, h *host) outcome {
		return errorOutcome(h.inviteRepeatably(ctx))
	}},
	{name: "ExtendInvite", want: done, run: func(ctx context.Context, h *host) outcome {
		return errorOutcome(h.gate.ExtendInvite(ctx, launch, h.oneTime.ID, protect.Extension{MaxUses: new(2)}))
	}},
	{name: "WithdrawInvite", want: done, run: func(ctx context.Context, h *host) outcome {
		return outcomeOf(done, h.gate.WithdrawInvite(ctx, launch, h.oneTime.ID))
	}},
	{name: "Update, keeping invites", want: done, run: func(ctx context.Context, h *host) outcome {
		return errorOutcome(h.gate.Update(ctx, launch, protect.Change{Password: h.newSecret, KeepInvites: true}))
	}},
	{name: "CreateInvites, replacing", want: done, run: func(ctx context.Context, h *host) outcome {
		made, err := h.gate.CreateInvites(ctx, launch, protect.GuestList{Replaces: h.oneTime.ID, RequestID: myClaim})
		h.noteKeys(made...)
		return outcomeOf(done, err)
	}},
	{name: "WithdrawEndedInvites", want: done, run: func(ctx context.Context, h *host) outcome {
		return errorOutcome(h.gate.WithdrawEndedInvites(ctx, launch))
	}},
	{name: "ClearLockouts", want: done, run: func(ctx context.Context, h *host) outcome {
		return outcomeOf(done, h.gate.ClearLockouts(ctx, launch))
	}},
}

func (h *host) inviteRepeatably(ctx context.Context) ([]protect.Invite, error) {
	made, err := h.gate.CreateInvites(ctx, launch, protect.GuestList{Names: []string{"twin"}, RequestID: myClaim})
	h.noteKeys(made...)
	return made, err
}

// request sends one to the site. Its text may name the host's secrets, as in {cookie}.
func (h *host) request(ctx context.Context, method, target, body string, headers ...string) *httptest.ResponseRecorder {
	site := h.site()
	issued := httptest.NewRecorder()
	h.guard.SetCookie(issued, httptest.NewRequest(http.MethodGet, "/", nil), launch, protect.Pass{Value: h.held[0], Session: true})
	cookie, _, _ := strings.Cut(issued.Header().Get("Set-Cookie"), ";")
	fill := strings.NewReplacer(
		"{new secret}", string(h.newSecret), "{cookie}", cookie, "{login}", string(h.held[1]), "{access}", string(h.held[2]),
		"{invite}", string(h.oneTime.Token), "{invite password}", string(h.oneTime.Password), "{invite ID}", h.oneTime.ID,
	).Replace
	r := httptest.NewRequestWithContext(ctx, method, fill(target), strings.NewReader(fill(body)))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Set(pair[0], fill(pair[1]))
	}
	w := httptest.NewRecorder()
	site.ServeHTTP(w, r)
	return w
}

// unlockCookie matches the cookie that a visitor earns, and not the page's own.
var unlockCookie = regexp.MustCompile(`pl_[\w-]{11}=\w`)

func visiting(method, target, body string, headers ...string) func(context.Context, *host) outcome {
	return func(ctx context.Context, h *host) outcome {
		w := h.request(ctx, method, target, body, headers...)
		text := w.Body.String() + strings.Join(w.Header()["Set-Cookie"], "\n")
		switch {
		case strings.Contains(text, destinationText), strings.Contains(text, "access_token"), unlockCookie.MatchString(text):
			return gotIn
		case w.Code == http.StatusUnauthorized, strings.Contains(text, `"password_protected":true`):
			return shownLocked
		case w.Code == http.StatusForbidden:
			return wrongSecret
		case w.Code == http.StatusServiceUnavailable:
			return faultOutcome(w)
		}
		return outcome(fmt.Sprint("status ", w.Code))
	}
}

func faultOutcome(w *httptest.ResponseRecorder) outcome {
	if strings.Contains(w.Body.String(), "may have been saved") {
		return unknown
	}
	return unavailable
}

var fromBrowser = []string{"Sec-Fetch-Site", "same-origin", "Accept", "text/html", "Cookie", "pl_~page=" + string(myClaim)}

var visits = []operation{
	{name: "visit: no key", want: shownLocked, run: visiting("GET", "/launch", "", fromBrowser...)},
	{name: "visit: no key, with Allow", want: shownLocked, run: visiting("GET", "/inline", "")},
	{name: "visit: cookie", want: gotIn, run: visiting("GET", "/launch", "", "Cookie", "{cookie}")},
	{name: "visit: login token", want: gotIn, run: visiting("GET", "/launch", "", "Authorization", "Bearer {login}")},
	{name: "visit: access link", want: gotIn, run: visiting("GET", "/launch?protect_access={access}", "")},
	{name: "visit: Basic", want: gotIn, run: visiting("GET", "/inline", "", "Authorization", "Basic Omh1bnRlcjI=")},
	{name: "visit: form", want: gotIn, run: visiting("POST", "/launch", "protect_unlock=page&password=hunter2", fromBrowser...)},
	{name: "visit: wrong form", want: wrongSecret, run: visiting("POST", "/launch", "password=wrong")},
	{name: "visit: invite's page", want: shownLocked, run: visiting("GET", "/launch?protect_access={invite}", "", fromBrowser...)},
	{
		name: "visit: invite's button", want: gotIn, hasClaim: true,
		run: visiting("POST", "/launch?protect_access={invite}", "protect_unlock=page", fromBrowser...),
	},
	{name: "route: verify", want: gotIn, run: visiting("POST", "/api/links/42/verify", `{"password": "{invite password}"}`)},
	{name: "route: file", want: gotIn, run: visiting("POST", "/api/user/files/42/password", `{"password": "hunter2"}`)},
	{name: "route: login", want: gotIn, run: visiting("POST", "/login", `{"url_code": "launch", "url_pass": "hunter2"}`)},
	{name: "route: look-up", want: shownLocked, run: visiting("GET", "/api/links/slug/launch", "")},
	{name: "route: owner's read", want: shownLocked, run: visiting("GET", "/api/link-protection/42", "")},
	{
		name: "route: extend", want: "status 200",
		run: visiting("PATCH", "/api/link-invites/42/{invite ID}", `{"max_uses": null}`),
	},
	{name: "route: reissue", want: "status 201", run: visiting("POST", "/api/link-invites/42/{invite ID}/reissue", "")},
	{name: "route: guests", want: "status 201", run: visiting("POST", "/api/link-guests/42", `{"names": ["new", "another"]}`)},
	{name: "route: edit", want: shownLocked, run: visiting("PATCH", "/api/links/42", `{"protection_hint": "new"}`)},
}

var (
	actionField = regexp.MustCompile(`name="do" value="(\w+)"`)
	hiddenField = regexp.MustCompile(`type="hidden" name="([\w.]+)" value="([^"]*)"`)
)

func (h *host) panelPage() string {
	return h.request(h.t.Context(), "GET", "/manage", "").Body.String()
}

func (h *host) panelOutcome(w *httptest.ResponseRecorder) outcome {
	if strings.Contains(w.Body.String(), `class="tag none"`) && h.ledger().protected {
		return shownPublic
	}
	switch w.Code {
	case http.StatusServiceUnavailable:
		return faultOutcome(w)
	case http.StatusOK:
		return done
	}
	return outcome(fmt.Sprint("status ", w.Code))
}

// panelAction posts the first form for an action, with what the owner types into it.
func panelAction(action, typed string) operation {
	return operation{
		name: "panel: " + action, want: done,
		prepare: func(h *host) {
			_, form, found := strings.Cut(h.panelPage(), `name="do" value="`+action+`"`)
			require.True(h.t, found)
			form, _, _ = strings.Cut(form, "</form>")
			h.form = typed + "&do=" + action
			for _, field := range hiddenField.FindAllStringSubmatch(form, -1) {
				h.form += "&" + field[1] + "=" + url.QueryEscape(html.UnescapeString(field[2]))
			}
		},
		run: func(ctx context.Context, h *host) outcome {
			return h.panelOutcome(h.request(ctx, "POST", "/manage", h.form))
		},
	}
}

func (op operation) named(name string) operation {
	op.name = name
	return op
}

var panelActions = []operation{
	{name: "panel: page", want: done, run: func(ctx context.Context, h *host) outcome {
		return h.panelOutcome(h.request(ctx, "GET", "/manage", ""))
	}},
	panelAction("save", "protection=password&ends=3&hint=new&secret={new secret}"),
	panelAction("remove", "ends=3"),
	panelAction("revoke", "ends=3"),
	panelAction("invite", "names=new%0Aanother"),
	panelAction("extend", "max_uses=9"),
	panelAction("withdraw", ""),
	panelAction("replace", ""),
	panelAction("tidy", ""),
	panelAction("revoke", "ends=keep").named("panel: revoke, keeping invites"),
	panelAction("access", "ttl=1h"),
	panelAction("clear", ""),
}
