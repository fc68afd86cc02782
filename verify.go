package protect

import (
	"cmp"
	"context"
	"fmt"
	"time"
)

// Attempt is one presentation of a password or PIN.
type Attempt struct {
	Secret  Secret // as typed
	Client  Client
	Channel Channel // for the audit trail
}

// Format implements [fmt.Formatter]. Without it, %s on a struct that points to an
// Attempt, as [Change] does, would print the secret by reflection.
func (a Attempt) Format(f fmt.State, verb rune) {
	type attempt Attempt
	_, _ = fmt.Fprintf(f, fmt.FormatString(f, verb), attempt(a))
}

// Verify checks an attempt under the guess limits, audits it, and returns an
// unlock cookie. It fails with [ErrWrongSecret], a [*LimitError], an
// [*InputError] for text that cannot be a secret, [ErrUnprotected] or
// [ErrUnavailable].
func (g *Gate) Verify(ctx context.Context, link Link, attempt Attempt) (Pass, error) {
	status, err := g.try(ctx, link, attempt)
	if err != nil {
		return Pass{}, err
	}
	return g.passes.issueCookie(&status, time.Time{})
}

// try is the only way to a comparison, so no door skips the limits or the audit.
func (g *Gate) try(ctx context.Context, link Link, attempt Attempt) (Status, error) {
	var c comparison
	err := g.admission.enter(link)
	if err == nil {
		defer g.admission.leave(link)
		c.record, err = g.records.load(ctx, link)
	}
	if c.status = c.record.status(link); err == nil && !c.status.Protected() {
		return Status{}, ErrUnprotected
	}
	if err == nil {
		err = c.prepare(attempt.Secret)
	}
	if err == nil {
		err = g.compareUnderLimits(ctx, &c, attempt.Client)
	}
	g.audit.emit(ctx, Event{Outcome: outcomeOf(err), Link: link, Channel: attempt.Channel, Client: attempt.Client})
	if err != nil {
		return Status{}, err
	}
	if g.hashing.wantsUpgrade(&c) {
		g.upgrade(ctx, link, c.cleaned, c.record.secretHash())
	}
	return c.status, nil
}

func (g *Gate) compareUnderLimits(ctx context.Context, c *comparison, client Client) (err error) {
	queue, cancel := g.queue.start(ctx)
	defer cancel()
	place, err := g.admission.reserve(queue, &c.status, client)
	if err != nil {
		return err
	}
	defer func() {
		// A limiter that fails now hides the result, right or wrong.
		err = cmp.Or(g.admission.settle(ctx, c.status.Link, place, c.compared && !c.correct), err)
	}()
	return g.hashing.compare(queue, c)
}
