package protect

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"runtime"
	"strings"
	"time"
	"unicode"

	"github.com/protect/protect/internal/queue"
)

// Outcome says what an [Event] records. Later releases may add more.
type Outcome string

// Outcomes of an attempt.
const (
	OutcomeCorrect     Outcome = "correct"
	OutcomeWrong       Outcome = "wrong"
	OutcomeLimited     Outcome = "limited"     // refused without a comparison
	OutcomeInvalid     Outcome = "invalid"     // not a possible secret, a dead token, or an invite that cannot be used
	OutcomeUnavailable Outcome = "unavailable" // see [ErrUnavailable]
)

// Outcomes of a change.
const (
	OutcomeSecretSet       Outcome = "secret_set"
	OutcomeEdited          Outcome = "edited"      // anything that leaves the secret, or the lack of one, as it is
	OutcomeUnprotected     Outcome = "unprotected" // a secret was removed, or may have been, as the record was lost
	OutcomeRevoked         Outcome = "revoked"
	OutcomeDeleted         Outcome = "deleted"
	OutcomeUpgraded        Outcome = "hash_upgraded"
	OutcomeAccessGranted   Outcome = "access_granted"
	OutcomeInvited         Outcome = "invited"
	OutcomeExtended        Outcome = "invite_extended"
	OutcomeWithdrawn       Outcome = "invite_withdrawn"
	OutcomeLockoutsCleared Outcome = "lockouts_cleared"
)

// OutcomeLockedOut follows the wrong guess that began a lockout, once across all replicas.
const OutcomeLockedOut Outcome = "locked_out"

// OutcomeUnknown stands in for the event of a change, or of an invite's use, that
// may have been made. [Event.Intended] says which. See [ErrOutcomeUnknown].
const OutcomeUnknown Outcome = "unknown"

// Channel is the route that an attempt came through. A host may name its own.
type Channel string

// The channels of packages middleware and api.
const (
	ChannelForm   Channel = "form"
	ChannelBasic  Channel = "basic"
	ChannelAccess Channel = "access_link"
	ChannelVerify Channel = "verify"
	ChannelLogin  Channel = "login"
	ChannelChange Channel = "change_password"
	ChannelFile   Channel = "file"
	ChannelInvite Channel = "invite_link"
)

// Ways past the gate that are no attempt, and so are in no [Event].
const (
	ChannelPublic Channel = "public"
	ChannelCookie Channel = "cookie"
	ChannelToken  Channel = "token"
)

// Client is who makes an attempt. Limits count an IPv4 address or an IPv6 /64
// as one client, and all attempts without an address as one more.
type Client struct {
	IP        netip.Addr
	UserAgent string
	// Claim, if set, is at least 26 random characters that one browser alone has, as
	// from [crypto/rand.Text]. With the claim that spent a use, the same invite opens
	// again for no further use, until the unlock that it gave ends. So a response that
	// is lost burns no invite. Package middleware sets it, and no [Event] has it.
	Claim Secret `json:"-"`
}

// Event is one line of the audit trail. It never holds a secret. Channel and
// Client are set for attempts, and for a change made with the old secret.
type Event struct {
	// Time puts a link's changes in order. Their events may arrive in another.
	Time    time.Time
	Outcome Outcome
	// Intended is set for [OutcomeUnknown]: the Outcome, if the change was made.
	Intended Outcome
	Link     Link
	Channel  Channel
	Client   Client // UserAgent is cut to 256 bytes and has no control characters
	// Invite is the invite concerned, if any, as the event left it: Uses is 1 at its
	// first opening. The log has only its ID.
	Invite Invite
	// Replaces is set for [OutcomeInvited], if the invite takes the place of the one
	// with this ID. That one's [OutcomeWithdrawn] comes just before.
	Replaces string
	// InvitesKept is set for [OutcomeSecretSet] and [OutcomeRevoked], if the link's
	// invites stay. Otherwise both end them all.
	InvitesKept bool
	// Lockout is set for [OutcomeLockedOut].
	Lockout Lockout
}

const maxUserAgentBytes = 256

// audit is the part of a gate that has the logger and the OnEvent hook.
type audit struct {
	logger  *slog.Logger
	onEvent func(context.Context, Event)
}

func (a *audit) log() *slog.Logger {
	if a.logger == nil {
		return slog.Default()
	}
	return a.logger
}

// emit logs an event and gives it to the hook, even if the request's context has ended.
func (a *audit) emit(ctx context.Context, e Event) {
	ctx = context.WithoutCancel(ctx)
	if e.Time.IsZero() {
		e.Time = time.Now()
	}
	e.Client.UserAgent = printable(e.Client.UserAgent)
	e.Client.Claim = ""
	a.logEvent(ctx, &e)
	if a.onEvent == nil {
		return
	}
	// The hook may keep the event, and some frameworks reuse a request's memory.
	e.Link = Link{ID: strings.Clone(e.Link.ID), Domain: strings.Clone(e.Link.Domain), Code: strings.Clone(e.Link.Code)}
	e.Client.UserAgent = strings.Clone(e.Client.UserAgent)
	a.onEvent(queue.WithoutWaitLimit(ctx), e)
}

func (a *audit) logEvent(ctx context.Context, e *Event) {
	logger := a.log()
	if !logger.Enabled(ctx, slog.LevelInfo) {
		return
	}
	attrs := append(make([]slog.Attr, 0, 8),
		slog.String("outcome", string(e.Outcome)),
		slog.String("link_id", e.Link.ID),
		slog.String("domain", e.Link.Domain),
		slog.String("code", e.Link.Code),
	)
	if e.Channel != "" || e.Client != (Client{}) {
		attrs = append(attrs,
			slog.String("channel", string(e.Channel)),
			slog.String("ip", e.Client.IP.String()),
			slog.String("user_agent", e.Client.UserAgent),
		)
	}
	if e.Invite.ID != "" {
		attrs = append(attrs, slog.String("invite_id", e.Invite.ID))
	}
	if e.Replaces != "" {
		attrs = append(attrs, slog.String("replaces", e.Replaces))
	}
	if e.InvitesKept {
		attrs = append(attrs, slog.Bool("invites_kept", true))
	}
	if e.Outcome == OutcomeLockedOut {
		attrs = append(attrs,
			slog.String("client", cmp.Or(e.Lockout.Client, "everybody")),
			slog.Time("until", e.Lockout.Until),
		)
	}
	if e.Intended != "" {
		attrs = append(attrs, slog.String("intended", string(e.Intended)))
	}
	// The line has the event's time, which slog.Logger would not give it.
	var source [1]uintptr
	runtime.Callers(1, source[:])
	line := slog.NewRecord(e.Time, slog.LevelInfo, "protect: audit", source[0])
	line.AddAttrs(attrs...)
	_ = logger.Handler().Handle(ctx, line) // as slog.Logger ignores it
}

// fault logs a back end's failure and returns it. The log is the only place for its text, which no
// response may carry. A visitor's hanging up is no failure, and is not logged.
func (a *audit) fault(ctx context.Context, link Link, err error) error {
	if !errors.Is(err, context.Canceled) {
		a.log().ErrorContext(ctx, "protect: back end failed", "link_id", link.ID, "error", err)
	}
	return err
}

// printable makes a visitor's text safe for any log or database column.
func printable(text string) string {
	text = strings.ToValidUTF8(text[:min(len(text), maxUserAgentBytes)], "?")
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return '?'
		}
		return r
	}, text)
}

func outcomeOf(err error) Outcome {
	if err == nil {
		return OutcomeCorrect
	}
	if _, limited := errors.AsType[*LimitError](err); limited {
		return OutcomeLimited
	}
	switch {
	case errors.Is(err, ErrOutcomeUnknown):
		return OutcomeUnknown
	case errors.Is(err, ErrUnavailable):
		return OutcomeUnavailable
	case errors.Is(err, ErrWrongSecret) && !isDeadInvite(err):
		return OutcomeWrong
	}
	return OutcomeInvalid
}
