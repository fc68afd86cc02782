package backends

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/protecttest"
)

func from(n int, secret protect.Secret) protect.Attempt {
	return protect.Attempt{Secret: secret, Client: protect.Client{IP: netip.AddrFrom4([4]byte{10, 0, byte(n >> 8), byte(n)})}}
}

// underLoad keeps readers busy, so that the test's own calls are batched.
func underLoad(t *testing.T, read func(reader int)) (stop func()) {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	var readers sync.WaitGroup
	for i := range 8 {
		readers.Go(func() {
			for ctx.Err() == nil {
				read(i)
				runtime.Gosched()
			}
		})
	}
	return func() {
		cancel()
		readers.Wait()
	}
}

func TestCrowdFromManyAddressesGetsIn(t *testing.T) {
	type releasedMethods struct{ backend }
	eachBackend(t, func(t *testing.T, replica func() backend) {
		gates := [...]*protect.Gate{newGate(t, protect.Config{Store: replica()}), newGate(t, protect.Config{Store: releasedMethods{replica()}})}
		require.NoError(t, gates[0].Protect(t.Context(), launch, protect.Protection{PIN: "0042"}))
		attempt := func(i int, secret protect.Secret) error {
			_, err := gates[i%2].Verify(t.Context(), launch, from(i, secret))
			return err
		}
		together(600, func(i int) { assert.NoError(t, attempt(i, "0042")) })

		var compared atomic.Int32
		together(150, func(i int) {
			if errors.Is(attempt(i, "9999"), protect.ErrWrongSecret) {
				compared.Add(1)
			}
		})
		assert.EqualValues(t, 100, compared.Load(), "the crowd left every place free, and no more than that")
	})
}

func TestOverloadCountsNoFailure(t *testing.T) {
	const room, excess = 8192, 100
	eachBackend(t, func(t *testing.T, replica func() backend) {
		hasher, spy := protecttest.FakeHasher()
		gate := newGate(t, protect.Config{Store: replica(), Hasher: hasher, HashWorkers: 2})
		require.NoError(t, gate.Protect(t.Context(), launch, protect.Protection{PIN: "0042"}))
		// Nobody gets through until the excess has been turned away.
		var refused, wrong atomic.Int32
		overloaded, proceed := context.WithTimeout(t.Context(), time.Minute)
		defer proceed()
		spy.Before("Verify", func(context.Context) error {
			<-overloaded.Done()
			return nil
		})
		together(room+excess, func(i int) {
			_, err := gate.Verify(t.Context(), launch, from(i, "0042"))
			if err != nil && assert.ErrorIs(t, err, protect.ErrUnavailable) && refused.Add(1) == excess {
				assert.NoError(t, gate.Protect(t.Context(), protect.Link{ID: "other"}, protect.Protection{PIN: "0042"}))
				proceed()
			}
		})
		assert.EqualValues(t, excess, refused.Load())
		together(150, func(i int) {
			if _, err := gate.Verify(t.Context(), launch, from(i, "9999")); errors.Is(err, protect.ErrWrongSecret) {
				wrong.Add(1)
			}
		})
		assert.EqualValues(t, 100, wrong.Load())
	})
}

// Both gates remember the right PIN, so it needs no hash and could overtake.
func TestOnlyFiveGuessesAreComparedOnALinkJustOpened(t *testing.T) {
	eachBackend(t, func(t *testing.T, replica func() backend) {
		hasher, spy := protecttest.FakeHasher()
		var gates [2]*protect.Gate
		for i := range gates {
			gates[i] = newGate(t, protect.Config{Store: replica(), Hasher: hasher, HashWorkers: 10})
		}
		require.NoError(t, gates[0].Protect(t.Context(), launch, protect.Protection{PIN: "0042"}))
		for _, gate := range gates {
			require.NoError(t, verify(t, gate, "0042"))
		}
		var comparing atomic.Int32
		release := make(chan struct{})
		spy.Before("Verify", func(context.Context) error {
			comparing.Add(1)
			<-release
			return nil
		})
		var guessers sync.WaitGroup
		var wrong atomic.Int32
		for i := range 200 {
			guessers.Go(func() {
				if errors.Is(verify(t, gates[i%2], protect.Secret(fmt.Sprint(1000+i))), protect.ErrWrongSecret) {
					wrong.Add(1)
				}
			})
		}
		require.Eventually(t, func() bool { return comparing.Load() == 5 }, time.Minute, time.Millisecond)
		for _, gate := range gates {
			impatient, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
			_, err := gate.Verify(impatient, launch, guess("0042"))
			cancel()
			assert.ErrorIs(t, err, protect.ErrUnavailable, "the right PIN waits for the five ahead of it")
		}
		close(release)
		guessers.Wait()
		assert.EqualValues(t, 5, wrong.Load())
		assert.EqualValues(t, 5, comparing.Load())
		for _, gate := range gates {
			assert.ErrorAs(t, verify(t, gate, "0042"), new(*protect.LimitError))
		}
	})
}

func TestChangeShowsInTheVeryNextRead(t *testing.T) {
	eachBackend(t, func(t *testing.T, replica func() backend) {
		owner, reader := protectedGate(t, replica()), newGate(t, protect.Config{Store: replica()})
		defer underLoad(t, func(int) {
			_, err := reader.Describe(t.Context(), launch)
			assert.NoError(t, err)
		})()
		for i := range 40 {
			hint := fmt.Sprint(i)
			_, err := owner.Update(t.Context(), launch, protect.Change{Hint: &hint})
			require.NoError(t, err)
			status, err := reader.Describe(t.Context(), launch)
			require.NoError(t, err)
			require.Equal(t, hint, status.Hint)
		}
	})
}

func TestOneCallersTroubleFailsNobodyElse(t *testing.T) {
	run := func(t *testing.T, s backend, damage func()) {
		gate, damaged := protectedGate(t, s), protect.Link{ID: "damaged"}
		require.NoError(t, gate.Protect(t.Context(), damaged, protect.Protection{Password: "hunter2"}))
		_, err := gate.Verify(t.Context(), launch, from(1, "wrong"))
		require.ErrorIs(t, err, protect.ErrWrongSecret)
		damage()
		defer underLoad(t, func(reader int) {
			switch reader % 4 {
			case 0:
				_, err := gate.Describe(t.Context(), damaged)
				assert.ErrorIs(t, err, protect.ErrUnavailable)
			case 1:
				_, err := gate.Verify(t.Context(), launch, from(1, "hunter2"))
				assert.ErrorIs(t, err, protect.ErrUnavailable)
			default:
				leaving, cancel := context.WithTimeout(t.Context(), time.Duration(reader)*50*time.Microsecond)
				defer cancel()
				status, _ := gate.Describe(leaving, launch)
				assert.True(t, status.Protected())
			}
		})()
		together(4, func(int) {
			for range 15 {
				status, err := gate.Describe(t.Context(), protect.Link{ID: "public"})
				assert.NoError(t, err)
				assert.False(t, status.Protected())
				assert.NoError(t, verify(t, gate, "hunter2"))
			}
		})
	}
	eachDatabase(t, func(t *testing.T, d database) {
		run(t, d.store(t), func() {
			execute(t, d.open(t), `UPDATE protect_records SET record = 'x' WHERE link_id = 'damaged';
				UPDATE protect_counters SET state = 'x' WHERE name LIKE '%:10.0.0.1'`)
		})
	})
	eachRedis(t, func(t *testing.T, k keyspace) {
		run(t, k.store(t), func() {
			for _, key := range servers.RedisKeys(t, k.client, k.prefix) {
				if strings.HasSuffix(key, ":damaged") || strings.HasSuffix(key, ":10.0.0.1") {
					require.NoError(t, k.client.Set(t.Context(), key, "x", 0).Err())
				}
			}
		})
	})
}

func TestNothingRunsWhileTheGateIsIdle(t *testing.T) {
	eachBackend(t, func(t *testing.T, replica func() backend) {
		gate := protectedGate(t, replica())
		together(100, func(i int) {
			_, err := gate.Verify(t.Context(), launch, from(i, "hunter2"))
			assert.NoError(t, err)
		})
		assert.EventuallyWithT(t, func(t *assert.CollectT) {
			stacks := make([]byte, 8<<20)
			assert.NotRegexp(t, `created by \S+/protect(\.|/store|/internal)|/protect/internal/(queue|backend)`, string(stacks[:runtime.Stack(stacks, true)]))
		}, time.Minute, 10*time.Millisecond)
	})
}
