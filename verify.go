package protect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/protect/protect/internal/hashes"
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
	return g.issueCookie(&status, time.Time{})
}

// try is the only way to a comparison, so no door skips the limits or the audit.
func (g *Gate) try(ctx context.Context, link Link, attempt Attempt) (Status, error) {
	record, err := g.load(ctx, link)
	if err == nil && record.kind() == TypeNone {
		return Status{}, ErrUnprotected
	}
	c := comparison{record: record, status: record.status(link)}
	if err == nil {
		err = c.prepare(attempt.Secret)
	}
	if err == nil {
		err = g.compareUnderLimits(ctx, &c, attempt.Client)
	}
	g.emit(ctx, Event{Outcome: outcomeOf(err), Link: link, Channel: attempt.Channel, Client: attempt.Client})
	if err != nil {
		return Status{}, err
	}
	if c.upgradable && (record.imported || g.hasher.Outdated(c.cleaned, record.secretHash())) {
		g.upgrade(ctx, link, c.cleaned, record.secretHash())
	}
	return c.status, nil
}

// comparison is one attempt on its way through the gate.
type comparison struct {
	record    Record
	status    Status
	cleaned   Secret   // empty if only an imported hash could accept the text
	spellings []Secret // what to try against the hash

	compared   bool // the attempt could have learnt something, so it counts
	correct    bool
	upgradable bool // the slow hash confirmed the whole of cleaned
}

func (c *comparison) prepare(typed Secret) error {
	cleaned, err := cleanSecret("secret", c.status.Type, typed)
	if err == nil {
		c.cleaned, c.spellings = cleaned, []Secret{cleaned}
	}
	// Other systems did not all clean. NUL stays out: hashes pad with it.
	if c.record.imported && typed != cleaned && len(typed) <= maxSecretBytes && !strings.Contains(string(typed), "\x00") {
		c.spellings = append(c.spellings, typed)
		return nil
	}
	return err
}

func (g *Gate) compareUnderLimits(ctx context.Context, c *comparison, client Client) (err error) {
	queue, cancel := g.queueContext(ctx)
	defer cancel()
	reservation, err := g.reserve(queue, &c.status, client)
	if err != nil {
		return err
	}
	defer func() {
		// A limiter that fails now hides the result, right or wrong.
		err = cmp.Or(g.settle(ctx, c.status.Link, reservation, c.compared && !c.correct), err)
	}()
	recall := func() bool {
		match, compared := g.memory.recall(c.status.epoch, c.spellings[0])
		c.correct, c.compared = match, c.compared || compared
		return match
	}
	if !recall() {
		err = g.pool.run(queue, c.status.Link.ID, recall, func() error { return g.compareWithHash(ctx, c) })
	}
	if err == nil && !c.correct {
		return ErrWrongSecret
	}
	return err
}

func (g *Gate) compareWithHash(ctx context.Context, c *comparison) error {
	hash := c.record.secretHash()
	truncates := c.record.imported && strings.HasPrefix(string(hash), "$2")
	for _, secret := range c.spellings {
		// At exactly 72 bytes too, the real password may be longer than this.
		partial := truncates && len(secret) >= hashes.BcryptBytes
		if partial {
			secret = secret[:hashes.BcryptBytes]
		}
		match, err := g.hasher.Verify(secret, hash)
		if err != nil {
			return g.fault(ctx, c.status.Link, unavailable("checking the hash", err))
		}
		c.compared = true
		if match {
			c.correct, c.upgradable = true, !partial && c.cleaned != ""
			g.memory.remember(c.status.epoch, c.spellings[0])
			break
		}
	}
	return nil
}

// upgrade keeps the epoch, so nobody is logged out. If it fails the old hash
// still works, the fault is logged, and a later entry tries again.
func (g *Gate) upgrade(ctx context.Context, link Link, secret, old Secret) {
	ctx = context.WithoutCancel(ctx)
	hash, err := g.hash(ctx, link, secret, old)
	if err != nil {
		return
	}
	_, err = g.rewrite(ctx, link, func(r *Record) error {
		if r.secretHash() != old {
			return errNoWrite
		}
		r.hash, r.imported = &hash, false
		return nil
	})
	if err == nil {
		g.emit(ctx, Event{Outcome: OutcomeUpgraded, Link: link})
	}
}

func outcomeOf(err error) Outcome {
	if err == nil {
		return OutcomeCorrect
	}
	if errors.Is(err, ErrWrongSecret) {
		return OutcomeWrong
	}
	if _, ok := errors.AsType[*LimitError](err); ok {
		return OutcomeLimited
	}
	if _, ok := errors.AsType[*InputError](err); ok {
		return OutcomeInvalid
	}
	return OutcomeUnavailable
}
