package protect_test

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/protecttest"
)

const (
	right protect.Secret = "hunter2"
	wrong protect.Secret = "not it"
)

var (
	launch  = protect.Link{ID: "42", Domain: "sho.rt", Code: "launch"}
	other   = protect.Link{ID: "43", Domain: "sho.rt", Code: "other"}
	keyA    = []byte(strings.Repeat("A", 32))
	keyB    = []byte(strings.Repeat("B", 32))
	errDown = errors.New("back end is down")
)

// rig is a gate on fakes, with launch protected by the password right.
type rig struct {
	*protect.Gate
	t                      *testing.T
	cfg                    protect.Config
	store, limiter, hasher *protecttest.Spy
	trail                  *trail
}

type trail struct {
	mu     sync.Mutex
	events []protect.Event
}

func (tr *trail) add(_ context.Context, e protect.Event) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	tr.events = append(tr.events, e)
}

func (tr *trail) take() []protect.Event {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	events := tr.events
	tr.events = nil
	return events
}

// withRig runs a test on a fake clock, where sleeping takes no time.
func withRig(t *testing.T, cfg protect.Config, test func(*testing.T, *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, trail: new(trail)}
		cfg.Store, r.store = protecttest.FakeStore()
		cfg.Limiter, r.limiter = protecttest.FakeLimiter()
		if cfg.Hasher == nil {
			cfg.Hasher, r.hasher = protecttest.FakeHasher()
		}
		cfg.Keys, cfg.OnEvent = protect.Keys{keyA}, r.trail.add
		r.cfg, r.Gate = cfg, protecttest.NewGate(t, cfg)
		r.set(launch, protect.Protection{Password: right})
		r.trail.take()
		test(t, r)
	})
}

// replica is another process on the same back ends.
func (r *rig) replica(edits ...func(*protect.Config)) *rig {
	twin := *r
	for _, edit := range edits {
		edit(&twin.cfg)
	}
	twin.Gate = protecttest.NewGate(r.t, twin.cfg)
	return &twin
}

func (r *rig) set(link protect.Link, p protect.Protection) {
	r.t.Helper()
	require.NoError(r.t, r.Protect(r.t.Context(), link, p))
}

func (r *rig) update(change protect.Change) error {
	_, err := r.Update(r.t.Context(), launch, change)
	return err
}

func (r *rig) status(link protect.Link) protect.Status {
	r.t.Helper()
	status, err := r.Describe(r.t.Context(), link)
	require.NoError(r.t, err)
	return status
}

func client(n int) protect.Client {
	return protect.Client{IP: netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)})}
}

func attempt(secret protect.Secret, from int) protect.Attempt {
	return protect.Attempt{Secret: secret, Client: client(from)}
}

func (r *rig) tryLink(link protect.Link, secret protect.Secret, from int) error {
	_, err := r.Verify(r.t.Context(), link, attempt(secret, from))
	return err
}

func (r *rig) try(secret protect.Secret) error { return r.tryLink(launch, secret, 0) }

func (r *rig) fail(times int) {
	r.t.Helper()
	for range times {
		require.ErrorIs(r.t, r.try(wrong), protect.ErrWrongSecret)
	}
}

// guessesLeft spends the default client's guesses to count them.
func (r *rig) guessesLeft() int {
	r.t.Helper()
	for n := range 100 {
		if err := r.try(wrong); !errors.Is(err, protect.ErrWrongSecret) {
			retryAfter(r.t, err)
			return n
		}
	}
	return -1
}

func (r *rig) cookie(secret protect.Secret) protect.Pass {
	r.t.Helper()
	pass, err := r.Verify(r.t.Context(), launch, attempt(secret, 0))
	require.NoError(r.t, err)
	return pass
}

func (r *rig) opens(cookie protect.Pass) bool {
	r.t.Helper()
	return r.Check(r.status(launch), protect.Proof{Cookie: cookie.Value}) == protect.Unlocked
}

// passes are a cookie, a login token and an access token, in that order.
type passes [3]protect.Secret

var allOpen, allDead = [3]bool{true, true, true}, [3]bool{}

func (r *rig) passes() passes {
	r.t.Helper()
	token, err := r.Login(r.t.Context(), launch, attempt(right, 0))
	require.NoError(r.t, err)
	access, err := r.GrantAccess(r.t.Context(), launch, time.Hour)
	require.NoError(r.t, err)
	return passes{r.cookie(right).Value, token.Value, access.Value}
}

func (r *rig) honours(link protect.Link, p passes) [3]bool {
	r.t.Helper()
	status := r.status(link)
	_, err := r.Redeem(r.t.Context(), status, p[2], client(0))
	return [3]bool{
		r.Check(status, protect.Proof{Cookie: p[0]}) == protect.Unlocked,
		r.Check(status, protect.Proof{Token: p[1]}) == protect.Unlocked,
		err == nil,
	}
}

func (r *rig) stored() string {
	r.t.Helper()
	record, err := r.cfg.Store.Get(r.t.Context(), launch.ID)
	require.NoError(r.t, err)
	data, err := record.MarshalBinary()
	require.NoError(r.t, err)
	return string(data)
}

func retryAfter(t *testing.T, err error) time.Duration {
	t.Helper()
	var limited *protect.LimitError
	require.ErrorAs(t, err, &limited)
	return limited.RetryAfter
}

func badField(t *testing.T, err error) string {
	t.Helper()
	var input *protect.InputError
	require.ErrorAs(t, err, &input)
	return input.Field
}

func takes(d time.Duration) func(context.Context) error {
	return func(context.Context) error {
		time.Sleep(d)
		return nil
	}
}

func hangs(ctx context.Context) error {
	<-ctx.Done()
	return ctx.Err()
}

// once runs step before the next call of a method, to stage a race.
func once(spy *protecttest.Spy, method string, step func()) {
	spy.Before(method, func(context.Context) error {
		spy.Fail(method, nil)
		step()
		return nil
	})
}

// start runs n calls at once, and returns when all are blocked or done.
func start(n int, call func(i int) error) (wait func() []error) {
	errs := make([]error, n)
	var calls sync.WaitGroup
	for i := range n {
		calls.Go(func() { errs[i] = call(i) })
	}
	synctest.Wait()
	return func() []error {
		calls.Wait()
		return errs
	}
}

func count(errs []error, target error) int {
	return len(slices.DeleteFunc(slices.Clone(errs), func(err error) bool { return !errors.Is(err, target) }))
}

func repeat(text string, n int) protect.Secret { return protect.Secret(strings.Repeat(text, n)) }
