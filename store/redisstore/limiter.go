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

// What the script returns for a step, other than a wait.
const (
	granted    = -1
	unreadable = -2
)

// indexName takes a client's place in the key of a group's list of lockouts. No client has such a name.
const indexName = "#lockouts"

var (
	errUnreadable   = errors.New("redisstore: a guess counter is unreadable")
	errForeignReply = errors.New("redisstore: the reply to a limiter step is not the script's")
)

// step is one action of the script on some counters, and its result.
type step struct {
	protect.Reservation
	action string
	result int64             // granted, unreadable, or the milliseconds to wait
	locked []protect.Lockout // those that "fail" began, or that "inspect" found
}

// Reserve implements [protect.Limiter].
func (s *Store) Reserve(ctx context.Context, r protect.Reservation) (protect.Verdict, error) {
	taken, err := s.step(ctx, "reserve", r)
	if err != nil {
		return protect.Verdict{}, err
	}
	wait := time.Duration(max(taken.result, 0)) * time.Millisecond
	return protect.Verdict{Granted: taken.result == granted, RetryAfter: wait}, nil
}

// Settle implements [protect.Limiter].
func (s *Store) Settle(ctx context.Context, r protect.Reservation, failed bool) error {
	action := "refund"
	if failed {
		action = "fail"
	}
	taken, err := s.step(ctx, action, r)
	if err != nil || r.OnLockout == nil {
		return err
	}
	for _, begun := range taken.locked {
		r.OnLockout(begun)
	}
	return nil
}

var indexScript = newScript(`return redis.call('HGETALL', KEYS[1])`)

// Lockouts implements [protect.LockoutLimiter]. It finds clients through an index that
// each step keeps, so a lockout that an older release began is listed once this one has
// refused that client.
func (s *Store) Lockouts(
	ctx context.Context, group string, counter func(client string) protect.Counter,
) ([]protect.Lockout, error) {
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
	if err != nil {
		return step{}, err
	}
	return taken, taken.fault()
}

func (one step) fault() error {
	if one.result == unreadable {
		return errUnreadable
	}
	return nil
}

// stepEachCounter takes a step one counter at a time. That is needed while a cluster migrates the
// link's slot, as no node then runs a script unless it has all of the script's keys.
//
// No limit is passed: a reservation is still granted only with a hold on every counter. If one
// refuses, the holds on the others are refunded, and have only made other attempts wait a moment.
func (s *Store) stepEachCounter(ctx context.Context, action string, r protect.Reservation) (step, error) {
	whole := step{result: granted}
	var held []protect.Reservation
	for _, counter := range r.Counters {
		part := r
		part.Counters = []protect.Counter{counter}
		taken, err := s.stepAlone(ctx, action, part)
		if err != nil {
			return step{}, err
		}
		if taken.result == granted {
			held = append(held, part)
		}
		whole.result = max(whole.result, taken.result) // any wait outranks granted
		whole.locked = append(whole.locked, taken.locked...)
	}
	if whole.result == granted {
		return whole, nil
	}
	for _, part := range held {
		if _, err := s.stepAlone(ctx, "refund", part); err != nil {
			return step{}, err
		}
	}
	return whole, nil
}

// stepAlone leaves out the list of lockouts, which is a second key. A later step brings it up to date.
func (s *Store) stepAlone(ctx context.Context, action string, r protect.Reservation) (step, error) {
	steps := []step{{Reservation: r, action: action}}
	if err := s.runSteps(ctx, steps, nil); err != nil {
		return step{}, err
	}
	return steps[0], steps[0].fault()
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
	keys, args := s.encodeSteps(steps)
	reply, err := s.router.run(ctx, limiterScript, append(keys, indexKey...), args...).Int64Slice()
	if err != nil {
		return err
	}
	return decodeResults(steps, reply)
}

// encodeSteps returns the script's KEYS and ARGV, which limiter.lua describes.
func (s *Store) encodeSteps(steps []step) (keys []string, args []any) {
	keyNumbers := map[string]int{} // from 1, as Lua counts
	for _, one := range steps {
		hold := "hold:" + strconv.FormatUint(one.ID, 16)
		args = append(args, one.action, hold, one.Lease.Milliseconds(), len(one.Counters))
		for _, c := range one.Counters {
			if keyNumbers[c.Client] == 0 {
				keys = append(keys, s.counterKey(one.Group, c.Client))
				keyNumbers[c.Client] = len(keys)
			}
			args = append(args, keyNumbers[c.Client], c.Failures, c.Window.Milliseconds())
		}
	}
	return keys, args
}

// decodeResults reads, for each step, its result and then one wait for each of its counters.
func decodeResults(steps []step, reply []int64) error {
	for i := range steps {
		one := &steps[i]
		if len(reply) < 1+len(one.Counters) {
			return errForeignReply
		}
		one.result = reply[0]
		for at, counter := range one.Counters {
			if wait := time.Duration(reply[1+at]) * time.Millisecond; wait > 0 {
				one.locked = append(one.locked, protect.Lockout{Client: counter.Client, Until: time.Now().Add(wait)})
			}
		}
		reply = reply[1+len(one.Counters):]
	}
	if len(reply) > 0 {
		return errForeignReply
	}
	return nil
}
