package protect_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/panel"
	"github.com/protect/protect/protecttest"
	"github.com/protect/protect/store"
)

const (
	second      protect.Secret = "the second password"
	third       protect.Secret = "the third password"
	crowdsGuess protect.Secret = "a guess from the crowd"
	// expensiveHash stands for another system's hash of right, and is never really computed.
	expensiveHash = "$2b$16$aaaaaaaaaaaaaaaaaaaaaOaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa"

	visitor, lockedOutVisitor, firstOfCrowd = 0, 1, 100
)

type callKind int

const (
	backEndCall callKind = iota // to the store, the limiter or the hasher
	failingHook                 // to a hook that can return an error
	silentHook                  // to one that cannot
)

// hostCall is one call from the library to the host's code.
type hostCall struct {
	name string
	kind callKind
}

// host is a gate whose back ends and hooks all go through intercept. Its link, launch,
// has the password right, two live invites, an expired one and a lockout.
type host struct {
	t       *testing.T
	gate    *protect.Gate
	store   protect.Store
	limiter protect.LockoutLimiter
	trail   *trail
	// newSecret is what this replica's operations set. shownKeys has every token that an owner was given, by its invite's ID.
	newSecret protect.Secret
	shownKeys map[string]protect.Secret

	firstEpoch         string
	oneTime, unlimited protect.Invite
	held               passes // issued before the operation
	status             protect.Status
	guard              *middleware.Guard
	form               string // a panel's form, as the operation will post it

	mu             sync.Mutex
	running        bool // calls are the operation's, and not the test's own
	breakage       breakage
	endContext     context.CancelCauseFunc
	calls          []hostCall
	crowdArriving  atomic.Bool
	crowd          sync.WaitGroup
	crowdLeaves    time.Time
	reserved       bool
	hashCompared   bool
	inviteAudited  bool
	othersPanicked bool
}

func (h *host) openGate(op operation) {
	h.gate = protecttest.NewGate(h.t, protect.Config{
		Store: hostsStore{h}, Limiter: hostsLimiter{h}, Hasher: hostsHasher{h},
		Keys: protect.Keys{keyA}, HashWorkers: 1, QueueTimeout: faultQueueTimeout, HashEveryTime: !op.remembered,
		Limits: protect.Limits{SharedAddresses: op.sharedAddresses},
		Logger: slog.New(hostsLog{h, slog.DiscardHandler}),
		OnEvent: func(ctx context.Context, e protect.Event) {
			h.trail.add(ctx, e)
			h.note(&h.inviteAudited, e.Invite.Name == "one time" && e.Client.IP.IsValid())
			h.hook(ctx, "OnEvent")
		},
	})
}

// replica is another process of the same host.
func (h *host) replica(op operation) *host {
	twin := &host{
		t: h.t, store: h.store, limiter: h.limiter, trail: h.trail, newSecret: third, shownKeys: h.shownKeys,
		oneTime: h.oneTime, unlimited: h.unlimited, held: h.held, status: h.status,
	}
	twin.openGate(op)
	return twin
}

func (h *host) noteKeys(invites ...protect.Invite) {
	for _, invite := range invites {
		h.shownKeys[invite.ID] = invite.Token
	}
}

func newHost(t *testing.T, op operation) *host {
	h := &host{
		t: t, store: store.NewMemory(), limiter: protect.NewMemoryLimiter(0).(protect.LockoutLimiter),
		trail: new(trail), newSecret: second, shownKeys: map[string]protect.Secret{},
	}
	h.openGate(op)
	ctx, protection := t.Context(), protect.Protection{Password: right, SelfManaged: true}
	if op.imported {
		protection = protect.Protection{PasswordHash: expensiveHash}
	}
	require.NoError(t, h.gate.Protect(ctx, launch, protection))
	var err error
	h.oneTime, err = h.gate.CreateInvite(ctx, launch, protect.Invite{Name: "one time", MaxUses: 1})
	require.NoError(t, err)
	h.unlimited, err = h.gate.CreateInvite(ctx, launch, protect.Invite{Name: "unlimited"})
	require.NoError(t, err)
	expired, err := h.gate.CreateInvite(ctx, launch, protect.Invite{Name: "expired", ExpiresAt: time.Now().Add(time.Second)})
	require.NoError(t, err)
	time.Sleep(time.Second)
	h.noteKeys(h.oneTime, h.unlimited, expired)
	h.status, err = h.gate.Describe(ctx, launch)
	require.NoError(t, err)
	h.firstEpoch = h.status.Epoch()

	// Another gate makes the lockout and the passes, so that this one has met no attempt.
	other := &rig{t: t, Gate: h.observer(h.limiter)}
	for range 5 {
		require.ErrorIs(t, other.tryLink(launch, wrong, lockedOutVisitor), protect.ErrWrongSecret)
	}
	h.held = other.passes()
	if op.remembered {
		_, err = h.gate.Verify(ctx, launch, attempt(right, visitor))
		require.NoError(t, err)
	}
	if op.prepare != nil {
		op.prepare(h)
	}
	return h
}

// observer is a gate on a copy of the record, where nothing is intercepted.
func (h *host) observer(limiter protect.Limiter) *protect.Gate {
	copied := store.NewMemory()
	if record, err := h.store.Get(h.t.Context(), launch.ID); err == nil {
		require.NoError(h.t, copied.Put(h.t.Context(), launch.ID, record, 0))
	}
	return protecttest.NewGate(h.t, protect.Config{
		Store: copied, Limiter: limiter, Hasher: hostsHasher{new(host)}, Keys: protect.Keys{keyA},
	})
}

func (h *host) note(flag *bool, happened bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	*flag = *flag || happened
}

// run makes the operation with that breakage, and returns once the crowd has gone too.
func (h *host) run(op operation, b breakage) (got outcome, calls []hostCall) {
	// As under Fiber, a context that is not made to end never does.
	ctx := context.Background()
	if b.cause != nil {
		ctx, h.endContext = context.WithCancelCause(ctx)
	}
	h.mu.Lock()
	h.running, h.breakage, h.calls, h.reserved, h.hashCompared = true, b, nil, false, false
	h.mu.Unlock()
	defer h.crowd.Wait()
	defer func() {
		if recover() != nil {
			got = panicked
		}
		h.mu.Lock()
		defer h.mu.Unlock()
		h.running, calls = false, h.calls
	}()
	h.fillQueuesBefore(0)
	return op.run(ctx, h), nil
}

// stopsAt is the key of a crowd member's context. Its value names the call that holds them up.
type stopsAt struct{}

// intercept makes a call, or breaks it if its turn has come.
func (h *host) intercept(ctx context.Context, c hostCall, call func() error) error {
	if stop := ctx.Value(stopsAt{}); stop != nil {
		if stop == c.name {
			time.Sleep(time.Until(h.crowdLeaves))
		}
		return call()
	}
	h.mu.Lock()
	running, b, position := h.running, h.breakage, len(h.calls)
	if running {
		h.calls = append(h.calls, c)
	}
	h.mu.Unlock()
	if !running {
		return call()
	}
	if position != b.at || b.strike == nil {
		defer h.fillQueuesBefore(position + 1)
		return call()
	}
	if b.cause != nil {
		h.endContext(b.cause)
	}
	return b.strike(ctx, call)
}

// fillQueuesBefore lets a crowd take every slot that the call at that position could need.
func (h *host) fillQueuesBefore(position int) {
	b := h.breakage
	if b.crowd == 0 || b.at != position {
		return
	}
	h.crowdArriving.Store(true)
	defer h.crowdArriving.Store(false)
	h.crowdLeaves = time.Now().Add(b.crowd)
	arrive := func(people int, stop string, call func(context.Context, int)) {
		for i := range people {
			h.crowd.Go(func() {
				defer h.expectNoPanic()
				call(context.WithValue(context.Background(), stopsAt{}, stop), firstOfCrowd+i)
			})
		}
		time.Sleep(time.Millisecond) // until they are all held up
	}
	// The last queue first, as its crowd has to pass through the others.
	arrive(1, "Store.Put", func(ctx context.Context, i int) {
		_, _ = h.gate.AcceptInvite(ctx, launch, attempt(h.unlimited.Token, i))
	})
	// This one asks for a use after the operation has, and so shares its batch.
	arrive(1, "", func(ctx context.Context, i int) {
		latecomer := attempt(h.unlimited.Token, i)
		latecomer.BeforeUse = new(func(protect.Invite) error { return pause(ctx, b.crowd*6/10) })
		_, _ = h.gate.AcceptInvite(ctx, launch, latecomer)
	})
	arrive(1, "Hasher.Verify", func(ctx context.Context, i int) {
		_, _ = h.gate.Verify(ctx, launch, attempt(crowdsGuess, i))
	})
	arrive(16, "Limiter.Reserve", func(ctx context.Context, i int) {
		_, _ = h.gate.Verify(ctx, launch, attempt(crowdsGuess, i))
	})
	arrive(16, "Store.Get", func(ctx context.Context, _ int) { _, _ = h.gate.Describe(ctx, launch) })
	if b.cause != nil {
		time.AfterFunc(b.crowd/10, func() { h.endContext(b.cause) })
	}
}

// expectNoPanic is deferred by requests other than the one that was broken.
func (h *host) expectNoPanic() { h.note(&h.othersPanicked, recover() != nil) }

func (h *host) hook(ctx context.Context, name string) {
	_ = h.intercept(ctx, hostCall{name, silentHook}, func() error { return nil })
}

func (h *host) failingHook(ctx context.Context, name string) error {
	// The hook does not heed its context, or the context's cause would be its decision.
	return h.intercept(context.WithoutCancel(ctx), hostCall{name, failingHook}, func() error { return nil })
}

// backEnd intercepts a call with a result, and returns none with an error.
func backEnd[Result any](ctx context.Context, h *host, name string, call func() (Result, error)) (Result, error) {
	var result, none Result
	err := h.intercept(ctx, hostCall{name, backEndCall}, func() (err error) {
		result, err = call()
		return err
	})
	if err != nil {
		return none, err
	}
	return result, nil
}

type hostsStore struct{ *host }

func (h hostsStore) Get(ctx context.Context, id string) (protect.Record, error) {
	return backEnd(ctx, h.host, "Store.Get", func() (protect.Record, error) { return h.store.Get(ctx, id) })
}

func (h hostsStore) Put(ctx context.Context, id string, record protect.Record, previous int64) error {
	return h.intercept(ctx, hostCall{name: "Store.Put"}, func() error { return h.store.Put(ctx, id, record, previous) })
}

func (h hostsStore) Delete(ctx context.Context, id string) error {
	return h.intercept(ctx, hostCall{name: "Store.Delete"}, func() error { return h.store.Delete(ctx, id) })
}

type hostsLimiter struct{ *host }

func (h hostsLimiter) Reserve(ctx context.Context, r protect.Reservation) (protect.Verdict, error) {
	verdict, err := backEnd(ctx, h.host, "Limiter.Reserve", func() (protect.Verdict, error) {
		return h.limiter.Reserve(ctx, r)
	})
	h.note(&h.reserved, verdict.Granted && ctx.Value(stopsAt{}) == nil)
	return verdict, err
}

func (h hostsLimiter) Settle(ctx context.Context, r protect.Reservation, failed bool) error {
	return h.intercept(ctx, hostCall{name: "Limiter.Settle"}, func() error { return h.limiter.Settle(ctx, r, failed) })
}

func (h hostsLimiter) Lockouts(ctx context.Context, group string, counter func(string) protect.Counter) ([]protect.Lockout, error) {
	return backEnd(ctx, h.host, "Limiter.Lockouts", func() ([]protect.Lockout, error) {
		return h.limiter.Lockouts(ctx, group, counter)
	})
}

func (h hostsLimiter) ClearLockouts(ctx context.Context, group string, counters []protect.Counter) error {
	return h.intercept(ctx, hostCall{name: "Limiter.ClearLockouts"}, func() error {
		return h.limiter.ClearLockouts(ctx, group, counters)
	})
}

// hostsHasher keeps a secret as it is, so that thousands of runs are quick.
type hostsHasher struct{ *host }

func (h hostsHasher) Hash(secret, _ protect.Secret) (protect.Secret, error) {
	ctx := context.Background()
	if h.crowdArriving.Load() { // the gate is sampling the hasher for a member of the crowd
		ctx = context.WithValue(ctx, stopsAt{}, "")
	}
	return backEnd(ctx, h.host, "Hasher.Hash", func() (protect.Secret, error) { return "plain:" + secret, nil })
}

func (h hostsHasher) Verify(secret, hash protect.Secret) (bool, error) {
	ctx := context.Background()
	if secret == crowdsGuess {
		ctx = context.WithValue(ctx, stopsAt{}, "Hasher.Verify")
	}
	match, err := backEnd(ctx, h.host, "Hasher.Verify", func() (bool, error) {
		return hash == "plain:"+secret || strings.HasPrefix(string(hash), "$2") && secret == right, nil
	})
	h.note(&h.hashCompared, err == nil && secret != crowdsGuess)
	return match, err
}

func (h hostsHasher) Outdated(_, _ protect.Secret) bool {
	h.hook(context.Background(), "Hasher.Outdated")
	return false
}

type hostsLog struct {
	*host
	slog.Handler
}

func (hostsLog) Enabled(context.Context, slog.Level) bool { return true }

func (h hostsLog) Handle(ctx context.Context, _ slog.Record) error {
	h.hook(ctx, "Logger")
	return nil
}

// site is the guard, the JSON routes and the panel, with every hook set.
func (h *host) site() http.Handler {
	render := func(w io.Writer, r *http.Request, _ middleware.View) error {
		_, _ = io.WriteString(w, "the host's page")
		return h.failingHook(r.Context(), "Render")
	}
	var err error
	h.guard, err = middleware.New(h.gate, middleware.Config{
		Resolve: func(r *http.Request) (protect.Link, error) { return launch, h.failingHook(r.Context(), "Resolve") },
		Inactive: func(r *http.Request, _ protect.Link) (bool, error) {
			return false, h.failingHook(r.Context(), "Inactive")
		},
		ClientIP: func(r *http.Request) netip.Addr {
			h.hook(r.Context(), "ClientIP")
			return client(visitor).IP
		},
		BrandFor: func(r *http.Request, _ protect.Link) middleware.Brand {
			h.hook(r.Context(), "BrandFor")
			return middleware.Brand{}
		},
		Render: render, RenderInvite: render,
	})
	require.NoError(h.t, err)
	destination := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h.hook(r.Context(), "handler")
		_, _ = io.WriteString(w, destinationText)
	})
	mux := http.NewServeMux()
	mux.Handle("/launch", h.guard.Wrap(destination))
	mux.HandleFunc("/inline", func(w http.ResponseWriter, r *http.Request) {
		if h.guard.Allow(w, r, launch) {
			destination(w, r)
		}
	})
	mux.HandleFunc("/manage", func(w http.ResponseWriter, r *http.Request) { h.panel().ServeHTTP(w, r) })
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { h.routes().ServeHTTP(w, r) })
	return mux
}

func (h *host) routes() http.Handler {
	find := func(r *http.Request, _ string) (api.Link, error) {
		return api.Link{Link: launch}, h.failingHook(r.Context(), "api's look-up")
	}
	routes, err := api.New(h.guard, api.Config{
		LinkByID: find, LinkByCode: find,
		Destination: func(r *http.Request, _ api.Link) (string, error) {
			return destinationText, h.failingHook(r.Context(), "Destination")
		},
		Authorize: func(r *http.Request, _ api.Action, _ api.Link) error { return h.failingHook(r.Context(), "Authorize") },
	})
	require.NoError(h.t, err)
	mux := http.NewServeMux()
	routes.MountAll(mux)
	return mux
}

func (h *host) panel() http.Handler {
	owners, err := panel.New(h.guard, panel.Config{
		Link: func(r *http.Request) (panel.Link, error) {
			link := panel.Link{Link: launch, Address: "https://sho.rt/launch", May: panel.All}
			return link, h.failingHook(r.Context(), "panel's Link")
		},
		Attempts: func(r *http.Request, _ protect.Link) ([]protect.Event, error) {
			return nil, h.failingHook(r.Context(), "Attempts")
		},
	})
	require.NoError(h.t, err)
	return owners
}

// protectionSeen is what an owner and visitors can tell of a link, apart from its uses.
type protectionSeen struct {
	kind         protect.Type
	hint         string
	selfManaged  bool
	opensWith    string
	unlocksEnded bool
	invites      string
	lockedOut    bool
}

func (h *host) see() protectionSeen {
	ctx, gate := h.t.Context(), h.observer(h.limiter)
	status, err := gate.Describe(ctx, launch)
	require.NoError(h.t, err)
	seen := protectionSeen{
		kind: status.Type, hint: status.Hint, selfManaged: status.SelfManaged, unlocksEnded: status.Epoch() != h.firstEpoch,
	}
	invites, err := gate.Invites(ctx, launch)
	require.NoError(h.t, err)
	for _, invite := range invites {
		isReplacement := invite.Name == h.oneTime.Name && invite.ID != h.oneTime.ID
		seen.invites += fmt.Sprint(invite.Name, invite.MaxUses, invite.ExpiresAt.IsZero(), isReplacement, ";")
	}
	lockouts, err := gate.Lockouts(ctx, launch)
	require.NoError(h.t, err)
	seen.lockedOut = slices.ContainsFunc(lockouts, func(l protect.Lockout) bool {
		return l.Client == client(lockedOutVisitor).IP.String()
	})
	seen.opensWith = string(h.password())
	return seen
}

// password is empty if the link is public.
func (h *host) password() protect.Secret {
	gate := h.observer(protect.NewMemoryLimiter(0))
	for _, password := range []protect.Secret{right, second, third} {
		if _, err := gate.Verify(h.t.Context(), launch, attempt(password, visitor)); err == nil {
			return password
		}
	}
	return ""
}

// enterAndChange is the next right entry, and a write by the owner that alters nothing.
func (h *host) enterAndChange() error {
	defer h.expectNoPanic()
	if password := h.password(); password != "" {
		if _, err := h.gate.Verify(h.t.Context(), launch, attempt(password, visitor)); err != nil {
			return err
		}
	}
	_, err := h.gate.Update(h.t.Context(), launch, protect.Change{Classification: protect.ClassGeneral})
	return err
}

func (h *host) oneTimeUses() int {
	invites, err := h.observer(h.limiter).Invites(h.t.Context(), launch)
	require.NoError(h.t, err)
	if at := slices.IndexFunc(invites, func(i protect.Invite) bool { return i.ID == h.oneTime.ID }); at >= 0 {
		return invites[at].Uses
	}
	return 0
}

// guessesLeft spends the visitor's guesses to count them. A public link takes any number.
func (h *host) guessesLeft() int {
	defer h.expectNoPanic()
	const many = 100
	for n := range many {
		_, err := h.gate.Verify(h.t.Context(), launch, attempt(wrong, visitor))
		if errors.Is(err, protect.ErrUnprotected) {
			break
		}
		if !errors.Is(err, protect.ErrWrongSecret) {
			return n
		}
	}
	return many
}
