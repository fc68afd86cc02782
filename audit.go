package protect

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"time"
	"unicode"
)

const maxUserAgentBytes = 256

// audit is the part of a gate that owns the logger and the hook. It is the one
// part that the others know.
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

func (a *audit) emit(ctx context.Context, e Event) {
	ctx = context.WithoutCancel(ctx)
	e.Time = time.Now()
	e.Client.UserAgent = printable(e.Client.UserAgent)
	if logger := a.log(); logger.Enabled(ctx, slog.LevelInfo) {
		attrs := append(make([]slog.Attr, 0, 7),
			slog.String("outcome", string(e.Outcome)), slog.String("link_id", e.Link.ID),
			slog.String("domain", e.Link.Domain), slog.String("code", e.Link.Code))
		if e.Channel != "" || e.Client != (Client{}) {
			attrs = append(attrs, slog.String("channel", string(e.Channel)),
				slog.String("ip", e.Client.IP.String()), slog.String("user_agent", e.Client.UserAgent))
		}
		if e.Invite.ID != "" {
			attrs = append(attrs, slog.String("invite_id", e.Invite.ID))
		}
		logger.LogAttrs(ctx, slog.LevelInfo, "protect: audit", attrs...)
	}
	if a.onEvent != nil {
		// The hook may keep the event, and some frameworks reuse a request's memory.
		e.Link = Link{strings.Clone(e.Link.ID), strings.Clone(e.Link.Domain), strings.Clone(e.Link.Code)}
		e.Client.UserAgent, e.Invite.Name = strings.Clone(e.Client.UserAgent), strings.Clone(e.Invite.Name)
		a.onEvent(ctx, e)
	}
}

// fault logs a back end's failure, whose text no response may carry.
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
	case errors.Is(err, ErrUnavailable):
		return OutcomeUnavailable
	case errors.Is(err, ErrWrongSecret) && !isDeadInvite(err):
		return OutcomeWrong
	}
	return OutcomeInvalid
}
