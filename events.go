package protect

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"strings"
	"time"
	"unicode"
)

const maxUserAgentBytes = 256

// Outcome says what an [Event] records. Later releases may add more.
type Outcome string

// Outcomes of an attempt.
const (
	OutcomeCorrect     Outcome = "correct"
	OutcomeWrong       Outcome = "wrong"
	OutcomeLimited     Outcome = "limited"     // refused without a comparison
	OutcomeInvalid     Outcome = "invalid"     // not a possible secret, or a dead access token
	OutcomeUnavailable Outcome = "unavailable" // see [ErrUnavailable]
)

// Outcomes of a change.
const (
	OutcomeSecretSet     Outcome = "secret_set"
	OutcomeEdited        Outcome = "edited" // hint, classification or self-managed flag
	OutcomeUnprotected   Outcome = "unprotected"
	OutcomeRevoked       Outcome = "revoked"
	OutcomeDeleted       Outcome = "deleted"
	OutcomeUpgraded      Outcome = "hash_upgraded"
	OutcomeAccessGranted Outcome = "access_granted"
)

// Channel is the door that an attempt came through. A host may name its own.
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
)

// Client is who makes an attempt. Limits count an IPv4 address or an IPv6 /64
// as one client, and all attempts without an address as one more.
type Client struct {
	IP        netip.Addr
	UserAgent string
}

// Event is one line of the audit trail. It never holds a secret. Channel and
// Client are set for attempts, and for a change made with the old secret.
type Event struct {
	Time    time.Time
	Outcome Outcome
	Link    Link
	Channel Channel
	Client  Client // UserAgent is cut to 256 bytes and has no control characters
}

func (g *Gate) emit(ctx context.Context, e Event) {
	ctx = context.WithoutCancel(ctx)
	e.Time = time.Now()
	e.Client.UserAgent = printable(e.Client.UserAgent)
	if logger := g.Logger(); logger.Enabled(ctx, slog.LevelInfo) {
		attrs := append(make([]slog.Attr, 0, 7),
			slog.String("outcome", string(e.Outcome)), slog.String("link_id", e.Link.ID),
			slog.String("domain", e.Link.Domain), slog.String("code", e.Link.Code))
		if e.Channel != "" || e.Client != (Client{}) {
			attrs = append(attrs, slog.String("channel", string(e.Channel)),
				slog.String("ip", e.Client.IP.String()), slog.String("user_agent", e.Client.UserAgent))
		}
		logger.LogAttrs(ctx, slog.LevelInfo, "protect: audit", attrs...)
	}
	if g.onEvent != nil {
		g.onEvent(ctx, e)
	}
}

// fault logs a back end's failure, whose text no response may carry.
func (g *Gate) fault(ctx context.Context, link Link, err error) error {
	if !errors.Is(err, context.Canceled) {
		g.Logger().ErrorContext(ctx, "protect: back end failed", "link_id", link.ID, "error", err)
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
