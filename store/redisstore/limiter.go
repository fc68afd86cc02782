package redisstore

import (
	"context"
	_ "embed"
	"strconv"
	"time"

	"github.com/protect/protect"
)

//go:embed limiter.lua
var limiterSource string

var limiterScript = newScript(limiterSource)

const granted = -1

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
	answer, err := s.stepAtOnce(ctx, action, r)
	if len(r.Counters) > 1 && slotIsMoving(err) {
		return s.stepEachCounter(ctx, action, r)
	}
	return answer, err
}

// stepEachCounter is for a migrating slot, where no node runs a script unless it
// has all of its keys. A reservation still needs a hold on every counter, so no
// limit is passed; holds that it has to give back only make others wait a moment.
func (s *Store) stepEachCounter(ctx context.Context, action string, r protect.Reservation) (int64, error) {
	longest := int64(granted)
	var held []protect.Reservation
	for _, counter := range r.Counters {
		part := r
		part.Counters = []protect.Counter{counter}
		answer, err := s.stepAtOnce(ctx, action, part)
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
			if _, err := s.stepAtOnce(ctx, "refund", part); err != nil {
				return 0, err
			}
		}
	}
	return longest, nil
}

func (s *Store) stepAtOnce(ctx context.Context, action string, r protect.Reservation) (int64, error) {
	keys := make([]string, len(r.Counters))
	args := []any{action, "hold:" + strconv.FormatUint(r.ID, 16), r.Lease.Milliseconds()}
	for i, c := range r.Counters {
		// The braces put all of a link's counters in one cluster slot.
		keys[i] = s.prefix + "guess:{" + r.Group + "}:" + c.Client
		args = append(args, c.Failures, c.Window.Milliseconds())
	}
	return s.router.run(ctx, limiterScript, keys, args...).Int64()
}
