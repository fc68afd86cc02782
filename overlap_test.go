package protect_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

// The test for two things at once takes the fault test's operations. At each call that one makes to
// the store, a second gate on the same store runs a writing operation whole. Afterwards:
//
//  1. The record is what one of the two orders would have left.
//  2. A caller who was told of success got it. One who was refused changed nothing, unless told
//     that the outcome is unknown.
//  3. Replaying the events gives the stored state.
//  4. No key that was withdrawn or replaced opens.

// mishap is what else happens to the call that the second operation overlaps.
type mishap string

const (
	noMishap     mishap = "no fault"
	hangUp       mishap = "a hang-up"
	lostResponse mishap = "a lost response"
	// resend is by a store that does not recognise its own write. That breaks Store's contract, so only
	// the fourth rule holds. integration/backends tests the resends of the Redis store, which does.
	resend mishap = "a resend"
)

// overlap says where the second operation runs.
type overlap struct {
	at          int  // the position of a call to the store
	afterEffect bool // and before its response; otherwise before the call
	mishap      mishap
}

func (o overlap) breakage(runSecond func()) breakage {
	b := breakage{at: o.at}
	if o.mishap == hangUp {
		b.cause = context.Canceled
	}
	b.strike = func(ctx context.Context, call func() error) error {
		if !o.afterEffect {
			runSecond()
			if err := ctx.Err(); err != nil {
				return err
			}
		}
		err := call()
		if o.afterEffect {
			runSecond()
		}
		switch {
		case o.mishap == lostResponse:
			return errDown
		case o.mishap == resend:
			return call()
		case ctx.Err() != nil:
			return ctx.Err()
		}
		return err
	}
	return b
}

// ending is what two operations left behind.
type ending struct {
	first, second outcome
	seen          protectionSeen
	uses          string
	events        []protect.Event
	start, end    ledger
	revivedKeys   []string
}

func (e *ending) sameRecordAs(other *ending) bool {
	return e.seen == other.seen && e.uses == other.uses
}

// play sets two replicas up, and lets schedule run an operation on each.
func play(t *testing.T, first, second operation, schedule func(runFirst func(breakage), runSecond func())) (e ending) {
	synctest.Test(t, func(t *testing.T) {
		setting := first
		setting.prepare, setting.imported = nil, first.imported || second.imported
		h := newHost(t, setting)
		replica := h.replica(second)
		if second.prepare != nil && second.overHTTP() {
			second.prepare(replica) // it loads a page
		}
		if first.prepare != nil {
			first.prepare(h)
		}
		e.start = h.ledger()
		h.trail.take()

		schedule(func(b breakage) { e.first, _ = h.run(first, b) }, func() {
			time.Sleep(time.Millisecond) // so that the events' times tell their order
			e.second, _ = replica.run(second, breakage{at: -1})
			time.Sleep(time.Millisecond)
		})

		time.Sleep(pastEveryLease)
		e.events, e.seen, e.end = h.trail.take(), h.see(), h.ledger()
		e.uses = fmt.Sprint(slices.Sorted(maps.Values(e.end.uses)))
		e.revivedKeys = h.revivedKeys(e.events)
	})
	return e
}

// ledger is what the audit trail must be able to tell of a link.
type ledger struct {
	protected bool
	uses      map[string]int // by the ID of each invite that exists
}

func (h *host) ledger() ledger {
	gate := h.observer(h.limiter)
	status, err := gate.Describe(h.t.Context(), launch)
	require.NoError(h.t, err)
	invites, err := gate.Invites(h.t.Context(), launch)
	require.NoError(h.t, err)
	l := ledger{protected: status.Protected(), uses: map[string]int{}}
	for _, invite := range invites {
		l.uses[invite.ID] = invite.Uses
	}
	return l
}

func (l ledger) after(e protect.Event) ledger {
	l.uses = maps.Clone(l.uses)
	switch e.Outcome {
	case protect.OutcomeSecretSet, protect.OutcomeRevoked:
		l.protected = true
		if !e.InvitesKept {
			clear(l.uses)
		}
	case protect.OutcomeUnprotected, protect.OutcomeDeleted:
		l.protected = false
		clear(l.uses)
	case protect.OutcomeInvited:
		l.uses[e.Invite.ID] = e.Invite.Uses
	case protect.OutcomeWithdrawn:
		delete(l.uses, e.Invite.ID)
	case protect.OutcomeCorrect:
		if e.Invite.ID != "" {
			l.uses[e.Invite.ID]++
		}
	}
	return l
}

// replays reports whether the events, in the order of their times, lead to what is stored.
func (e *ending) replays() bool {
	byTime := slices.SortedStableFunc(slices.Values(e.events), func(a, b protect.Event) int { return a.Time.Compare(b.Time) })
	orders := [][]protect.Event{byTime}
	// A deletion reads nothing first, so the gate cannot know on which side of another write it fell.
	if at := slices.IndexFunc(byTime, isDeletion); at >= 0 {
		deletion, others := byTime[at:at+1], slices.Concat(byTime[:at], byTime[at+1:])
		orders = [][]protect.Event{slices.Concat(deletion, others), slices.Concat(others, deletion)}
	}
	for _, order := range orders {
		for _, unknownWasMade := range []bool{false, true} {
			l := e.start
			for _, event := range order {
				if event.Outcome == protect.OutcomeUnknown && unknownWasMade {
					event.Outcome = event.Intended
				}
				l = l.after(event)
			}
			if l.protected == e.end.protected && maps.Equal(l.uses, e.end.uses) {
				return true
			}
		}
	}
	return false
}

func isDeletion(e protect.Event) bool {
	return e.Outcome == protect.OutcomeDeleted || e.Intended == protect.OutcomeDeleted
}

// revivedKeys names the keys that the events say have ended, and that open all the same.
func (h *host) revivedKeys(events []protect.Event) (revived []string) {
	ctx, gate := h.t.Context(), h.observer(protect.NewMemoryLimiter(0))
	status, err := gate.Describe(ctx, launch)
	require.NoError(h.t, err)
	for _, e := range events {
		switch e.Outcome {
		case protect.OutcomeWithdrawn:
			if token, shown := h.shownKeys[e.Invite.ID]; shown {
				if _, err := gate.Redeem(ctx, status, token, client(visitor)); !errors.Is(err, protect.ErrInviteWithdrawn) {
					revived = append(revived, "the invite for "+e.Invite.Name)
				}
			}
		case protect.OutcomeSecretSet, protect.OutcomeRevoked:
			if gate.Check(status, protect.Proof{Cookie: h.held[0]}) == protect.Unlocked {
				revived = append(revived, "a cookie")
			}
			if e.Outcome == protect.OutcomeSecretSet && h.password() == right {
				revived = append(revived, "the old password")
			}
		}
	}
	return revived
}

// serialEndings are what two operations leave when they do not overlap.
type serialEndings struct {
	orders      [2]ending
	secondAlone ending
}

func playInTurn(t *testing.T, first, second operation) serialEndings {
	unbroken := breakage{at: -1}
	return serialEndings{
		orders: [2]ending{
			play(t, first, second, func(runFirst func(breakage), runSecond func()) { runFirst(unbroken); runSecond() }),
			play(t, first, second, func(runFirst func(breakage), runSecond func()) { runSecond(); runFirst(unbroken) }),
		},
		secondAlone: play(t, first, second, func(_ func(breakage), runSecond func()) { runSecond() }),
	}
}

func brokenRules(first operation, o overlap, got *ending, serial *serialEndings) (broken []string) {
	for _, key := range got.revivedKeys {
		broken = append(broken, key+" was ended, and opens")
	}
	if o.mishap == resend {
		return broken
	}

	auditedAsUnknown := slices.ContainsFunc(got.events, func(e protect.Event) bool {
		return e.Outcome == protect.OutcomeUnknown && e.Intended != protect.OutcomeUpgraded // which nobody asked for
	})
	// A visitor is told only to try again, which their claim makes safe.
	isUnknown := got.first == unknown || auditedAsUnknown && strings.HasPrefix(first.name, "visit: ")
	if isUnknown != auditedAsUnknown || isUnknown && o.mishap != lostResponse {
		broken = append(broken, fmt.Sprintf("the caller was told %q, and an unknown outcome was audited: %t", got.first, auditedAsUnknown))
	}

	asInSomeOrder := slices.ContainsFunc(serial.orders[:], func(order ending) bool {
		return got.sameRecordAs(&order) && got.second == order.second && (isUnknown || got.first == order.first)
	})
	changedNothing := got.sameRecordAs(&serial.secondAlone) && got.second == serial.secondAlone.second
	wasRefused := got.first != first.want
	if !asInSomeOrder && (!wasRefused || !changedNothing) {
		broken = append(broken, fmt.Sprintf("the callers were told %q and %q, and the record has %+v", got.first, got.second, got.seen))
	}
	if !got.replays() {
		broken = append(broken, fmt.Sprintf("the %d events do not lead to %+v", len(got.events), got.end))
	}
	return broken
}

func (c hostCall) writes() bool { return c.name == "Store.Put" || c.name == "Store.Delete" }

func overlapsOf(calls []hostCall) (all []overlap) {
	for at, c := range calls {
		if !strings.HasPrefix(c.name, "Store.") {
			continue
		}
		for _, m := range []mishap{noMishap, hangUp, lostResponse} {
			all = append(all, overlap{at: at, mishap: m}, overlap{at: at, mishap: m, afterEffect: true})
		}
		all = append(all, overlap{at: at, mishap: resend, afterEffect: true})
	}
	return all
}

// twinThenWithdrawal is the second half of a double click, whose owner then withdraws what it showed.
var twinThenWithdrawal = operation{name: "CreateInvites and WithdrawInvite", run: func(ctx context.Context, h *host) outcome {
	made, err := h.inviteRepeatably(ctx)
	if err != nil {
		return outcomeOf(done, err)
	}
	return outcomeOf(done, h.gate.WithdrawInvite(ctx, launch, made[0].ID))
}}

func TestTwoThingsAtOnce(t *testing.T) {
	callsOf := map[string][]hostCall{}
	var writers []operation
	for _, op := range operations {
		callsOf[op.name] = runBroken(t, op, breakage{at: -1}).calls
		if slices.ContainsFunc(callsOf[op.name], hostCall.writes) {
			writers = append(writers, op)
		}
	}
	require.Greater(t, len(writers), 20)
	writers = append(writers, twinThenWithdrawal)

	for seed, first := range operations {
		t.Run(first.name, func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(uint64(seed), 2))
			calls := callsOf[first.name]
			for _, second := range writers {
				// The gate's writes meet each other in every way. To be quick, the other pairs are sampled.
				bothAreGatesWrites := slices.ContainsFunc(calls, hostCall.writes) && !first.overHTTP() && !second.overHTTP()
				if !bothAreGatesWrites && random.IntN(8) != 0 {
					continue
				}
				serial := playInTurn(t, first, second)
				for _, o := range overlapsOf(calls) {
					got := play(t, first, second, func(runFirst func(breakage), runSecond func()) { runFirst(o.breakage(runSecond)) })
					for _, rule := range brokenRules(first, o, &got, &serial) {
						t.Errorf("%s at %s, %+v: %s", second.name, calls[o.at].name, o, rule)
					}
				}
			}
		})
	}
}
