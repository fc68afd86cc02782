package redisstore

import (
	"context"
	_ "embed"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/protect/protect"
)

//go:embed limiter.lua
var limiterSource string

var limiterScript = newScript(limiterSource)

// What the script answers, other than a wait.
const (
	granted    = -1
	unreadable = -2
)

var errUnreadable = errors.New("redisstore: a guess counter is unreadable")

// step is one call of Reserve or Settle, and its result.
type step struct {
	protect.Reservation
	action string
	answer int64
}

// Reserve implements [protect.Limiter].
func (s *Store) Reserve(ctx context.Context, r protect.Reservation) (protect.Verdict, error) {
	answer, err := s.step(ctx, "reserve", r)
	if err != nil {
		return protect.Verdict{}, err
	}
	return protect.Verdict{Granted: answer == granted, RetryAfter: time.Duration(max(answer, 0)) * time.Millisecond}, nil
}

// Settle implements [protect.Limiter].
func (s *Store) Settle(ctx context.Context, r protect.Reservation, failed bool) error {
	action := "refund"
	if failed {
		action = "fail"
	}
	_, err := s.step(ctx, action, r)
	return err
}

func (s *Store) step(ctx context.Context, action string, r protect.Reservation) (int64, error) {
	r.Counters = slices.Clone(r.Counters)
	taken, err := s.steps.Do(ctx, r.Group, step{Reservation: r, action: action})
	if slotIsMoving(err) {
		return s.stepEachCounter(ctx, action, r)
	}
	return taken.result(err)
}

func (one step) result(err error) (int64, error) {
	if err == nil && one.answer == unreadable {
		err = errUnreadable
	}
	return one.answer, err
}

// stepEachCounter is for a migrating slot, where no node runs a script unless it
// has all of its keys. A reservation still needs a hold on every counter, so no
// limit is passed; holds that it has to refund only make others wait a moment.
func (s *Store) stepEachCounter(ctx context.Context, action string, r protect.Reservation) (int64, error) {
	longest := int64(granted)
	var held []protect.Reservation
	for _, counter := range r.Counters {
		part := r
		part.Counters = []protect.Counter{counter}
		answer, err := s.stepAlone(ctx, action, part)
		if err != nil {
			return 0, err
		}
		if answer == granted {
			held = append(held, part)
		}
		longest = max(longest, answer)
	}
	if longest != granted {
		for _, part := range held {
			if _, err := s.stepAlone(ctx, "refund", part); err != nil {
				return 0, err
			}
		}
	}
	return longest, nil
}

func (s *Store) stepAlone(ctx context.Context, action string, r protect.Reservation) (int64, error) {
	steps := []step{{Reservation: r, action: action}}
	err := s.takeSteps(ctx, steps)
	return steps[0].result(err)
}

// takeSteps runs steps of one group, in order, in one script.
func (s *Store) takeSteps(ctx context.Context, steps []step) error {
	var keys []string
	var args []any
	indexes := map[string]int{}
	for _, one := range steps {
		args = append(args, one.action, "hold:"+strconv.FormatUint(one.ID, 16), one.Lease.Milliseconds(), len(one.Counters))
		for _, c := range one.Counters {
			if indexes[c.Client] == 0 {
				// The braces put all of a link's counters in one cluster slot.
				keys = append(keys, s.prefix+"guess:{"+one.Group+"}:"+c.Client)
				indexes[c.Client] = len(keys)
			}
			args = append(args, indexes[c.Client], c.Failures, c.Window.Milliseconds())
		}
	}
	answers, err := s.router.run(ctx, limiterScript, keys, args...).Int64Slice()
	if err != nil {
		return err
	}
	if len(answers) != len(steps) {
		return errors.New("redisstore: the reply to a limiter step is not the script's")
	}
	for i := range steps {
		steps[i].answer = answers[i]
	}
	return nil
}
