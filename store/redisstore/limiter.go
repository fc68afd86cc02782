package redisstore

import (
	"cmp"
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

// indexName stands where a client would in a key, and can be none.
const indexName = "#lockouts"

var errUnreadable = errors.New("redisstore: a guess counter is unreadable")

// step is one action of the script on some counters, and its result.
type step struct {
	protect.Reservation
	action string
	answer int64
	locked []protect.Lockout // those that "fail" began, or that "inspect" found
}

// Reserve implements [protect.Limiter].
func (s *Store) Reserve(ctx context.Context, r protect.Reservation) (protect.Verdict, error) {
	taken, err := s.step(ctx, "reserve", r)
	if err != nil {
		return protect.Verdict{}, err
	}
	return protect.Verdict{Granted: taken.answer == granted, RetryAfter: time.Duration(max(taken.answer, 0)) * time.Millisecond}, nil
}

// Settle implements [protect.Limiter].
func (s *Store) Settle(ctx context.Context, r protect.Reservation, failed bool) error {
	action := "refund"
	if failed {
		action = "fail"
	}
	taken, err := s.step(ctx, action, r)
	for _, lockout := range taken.locked {
		if r.OnLockout != nil {
			r.OnLockout(lockout)
		}
	}
	return err
}

var indexScript = newScript(`return redis.call('HGETALL', KEYS[1])`)

// Lockouts implements [protect.LockoutLimiter]. It finds clients through an index that
// each step keeps, so a lockout that an older release began is listed once this one has
// refused that client.
func (s *Store) Lockouts(ctx context.Context, group string, counter func(client string) protect.Counter) ([]protect.Lockout, error) {
	index, err := s.router.run(ctx, indexScript, []string{s.counterKey(group, indexName)}).StringSlice()
	if err != nil {
		return nil, err
	}
	r := protect.Reservation{Group: group, Counters: []protect.Counter{counter("")}}
	for i := 0; i < len(index); i += 2 {
		r.Counters = append(r.Counters, counter(index[i]))
	}
	taken, err := s.step(ctx, "inspect", r)
	return taken.locked, err
}

// ClearLockouts implements [protect.LockoutLimiter].
func (s *Store) ClearLockouts(ctx context.Context, group string, locked []protect.Counter) error {
	_, err := s.step(ctx, "clear", protect.Reservation{Group: group, Counters: locked})
	return err
}

func (s *Store) step(ctx context.Context, action string, r protect.Reservation) (step, error) {
	r.Counters = slices.Clone(r.Counters)
	taken, err := s.steps.Do(ctx, r.Group, step{Reservation: r, action: action})
	if slotIsMoving(err) {
		return s.stepEachCounter(ctx, action, r)
	}
	return taken, cmp.Or(err, taken.fault())
}

func (one step) fault() error {
	if one.answer == unreadable {
		return errUnreadable
	}
	return nil
}

// stepEachCounter is for a migrating slot, where no node runs a script unless it
// has all of its keys. A reservation still needs a hold on every counter, so no
// limit is passed; holds that it has to refund only make others wait a moment.
func (s *Store) stepEachCounter(ctx context.Context, action string, r protect.Reservation) (step, error) {
	whole := step{answer: granted}
	var held []protect.Reservation
	for _, counter := range r.Counters {
		part := r
		part.Counters = []protect.Counter{counter}
		taken, err := s.stepAlone(ctx, action, part)
		if err != nil {
			return step{}, err
		}
		if taken.answer == granted {
			held = append(held, part)
		}
		whole.answer, whole.locked = max(whole.answer, taken.answer), append(whole.locked, taken.locked...)
	}
	if whole.answer != granted {
		for _, part := range held {
			if _, err := s.stepAlone(ctx, "refund", part); err != nil {
				return step{}, err
			}
		}
	}
	return whole, nil
}

func (s *Store) stepAlone(ctx context.Context, action string, r protect.Reservation) (step, error) {
	steps := []step{{Reservation: r, action: action}}
	err := s.runSteps(ctx, steps, nil) // without the index, which a later step mends
	return steps[0], cmp.Or(err, steps[0].fault())
}

// counterKey has braces, which put all of a link's counters in one cluster slot.
func (s *Store) counterKey(group, client string) string {
	return s.prefix + "guess:{" + group + "}:" + client
}

// takeSteps runs steps of one group, in order, in one script.
func (s *Store) takeSteps(ctx context.Context, steps []step) error {
	return s.runSteps(ctx, steps, []string{s.counterKey(steps[0].Group, indexName)})
}

func (s *Store) runSteps(ctx context.Context, steps []step, indexKey []string) error {
	var keys []string
	var args []any
	indexes, numbers := map[string]int{}, 0
	for _, one := range steps {
		args = append(args, one.action, "hold:"+strconv.FormatUint(one.ID, 16), one.Lease.Milliseconds(), len(one.Counters))
		for _, c := range one.Counters {
			if indexes[c.Client] == 0 {
				keys = append(keys, s.counterKey(one.Group, c.Client))
				indexes[c.Client] = len(keys)
			}
			args = append(args, indexes[c.Client], c.Failures, c.Window.Milliseconds())
		}
		numbers += 1 + len(one.Counters)
	}
	answers, err := s.router.run(ctx, limiterScript, append(keys, indexKey...), args...).Int64Slice()
	if err != nil {
		return err
	}
	if len(answers) != numbers {
		return errors.New("redisstore: the reply to a limiter step is not the script's")
	}
	for i := range steps {
		one := &steps[i]
		for at, wait := range answers[1 : 1+len(one.Counters)] {
			if wait > 0 {
				one.locked = append(one.locked, protect.Lockout{Client: one.Counters[at].Client, Until: time.Now().Add(time.Duration(wait) * time.Millisecond)})
			}
		}
		one.answer, answers = answers[0], answers[1+len(one.Counters):]
	}
	return nil
}
