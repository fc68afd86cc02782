package redisstore

import (
	"context"
	_ "embed"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/protect/protect"
)

//go:embed limiter.lua
var limiterSource string

var limiterScript = redis.NewScript(limiterSource)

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
	keys := make([]string, len(r.Counters))
	args := []any{action, "hold:" + strconv.FormatUint(r.ID, 16), r.Lease.Milliseconds()}
	for i, c := range r.Counters {
		// The braces put all of a link's counters in one cluster slot.
		keys[i] = s.prefix + "guess:{" + r.Group + "}:" + c.Client
		args = append(args, c.Failures, c.Window.Milliseconds())
	}
	return s.run(ctx, limiterScript, keys, args...).Int64()
}
