package model

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/store"
)

const (
	ownersPassword   = "the-owners-secret"
	guessersPassword = "the-guessers-secret"
	destinations     = "https://destination.example/"
)

var (
	theLink    = protect.Link{ID: "7", Code: "a"}
	decoy      = protect.Link{ID: "decoy", Code: "b"} // a link of the guesser's own
	errBackEnd = errors.New("the back end is down")
)

// version is the link between two of its owner's changes.
type version struct {
	destination string // empty once the link is deleted
	password    string // empty for a public link
	selfManaged bool
	passes      map[string]bool // the cookies, tickets, tokens and invites that open it
}

// host is a shortener with one link. Everything that a request calls in it is a
// step, at which the test may interfere.
type host struct {
	scenario
	t       *rapid.T
	records protect.Store
	owner   *protect.Gate // a replica whose calls are no steps
	guard   *middleware.Guard
	mux     *http.ServeMux

	mu          sync.Mutex
	versions    []*version // those that the visitor may have met; the last is today's
	invite      protect.Invite
	interfere   func() error
	rowIsApart  bool     // the host has read its row, and the guard has yet to read the record
	keptRow     string   // the destination at the JSON routes' last look-up
	overwritten *version // by the visitor's last write
	handled     []string // all that each call of the handler was given
}

func newHost(t *rapid.T, s scenario) *host {
	h := &host{scenario: s, t: t, records: store.NewMemory(), mux: http.NewServeMux()}
	cfg := protect.Config{
		Store: h.records, Keys: protect.Keys{[]byte(protect.GenerateKey())}, Hasher: protect.PBKDF2(1), Logger: slog.New(slog.DiscardHandler),
	}
	var err error
	h.owner, err = protect.New(cfg)
	require.NoError(t, err)
	require.NoError(t, h.owner.Protect(t.Context(), decoy, protect.Protection{Password: guessersPassword}))

	cfg.Store, cfg.Limiter = steppingStore{h.records, h}, steppingLimiter{protect.NewMemoryLimiter(0), h}
	cfg.RequireRecord, cfg.AskEveryTime = s.RequireRecord, s.AskEveryTime
	gate, err := protect.New(cfg)
	require.NoError(t, err)
	h.guard, err = middleware.New(gate, middleware.Config{
		Resolve: h.resolve, PageStatusOK: s.PageStatusOK, CookieName: s.CookieName,
		Inactive: func(*http.Request, protect.Link) (bool, error) { return false, h.step() },
	})
	require.NoError(t, err)
	routes, err := api.New(h.guard, api.Config{
		LinkByID: h.lookUp, LinkByCode: h.lookUp, Destination: h.destination, ChangePolicy: protect.Policy{MaxLength: 64},
		Authorize: func(_ *http.Request, action api.Action, _ api.Link) error {
			if action != api.ActionSelfChange {
				return api.ErrUnauthenticated
			}
			return h.step()
		},
	})
	require.NoError(t, err)
	routes.Mount(h.mux)
	h.mux.HandleFunc("/{code}", h.visit)
	return h
}

func (h *host) now() *version { return h.versions[len(h.versions)-1] }

// step takes the lock because the gate retries refunds on goroutines of its own.
func (h *host) step() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.interfere == nil || h.rowIsApart {
		return nil
	}
	return h.interfere()
}

// around makes a step of the moments before and after a call.
func (h *host) around(call func() error) error {
	if err := h.step(); err != nil {
		return err
	}
	err := call()
	if lost := h.step(); lost != nil {
		return lost
	}
	return err
}

// change is the owner's. Row and record change together, as in one transaction.
func (h *host) change(kind string) {
	ctx, next := h.t.Context(), *h.now()
	next.passes = map[string]bool{}
	create := func(password string) {
		next.destination, next.password, next.selfManaged = destinations+rand.Text(), password, kind == "create"
		require.NoError(h.t, h.owner.Delete(ctx, theLink))
		_, err := h.owner.Create(ctx, theLink, protect.Change{Password: protect.Secret(password), Remove: password == "", SelfManaged: &next.selfManaged})
		require.NoError(h.t, err)
	}
	switch {
	case kind == "create", kind == "re-create":
		create(ownersPassword)
	case kind == "re-create as public":
		create("")
	case kind == "re-create as the guesser's":
		create(guessersPassword)
	case next.destination == "":
	case kind == "delete":
		next = version{}
		require.NoError(h.t, h.owner.Delete(ctx, theLink))
	case kind == "new secret":
		next.password, next.selfManaged = "a-newer-secret", false
		require.NoError(h.t, h.owner.Protect(ctx, theLink, protect.Protection{Password: protect.Secret(next.password)}))
	case kind == "unprotect":
		next.password = ""
		require.NoError(h.t, h.owner.Unprotect(ctx, theLink))
	case kind == "revoke":
		require.NoError(h.t, h.owner.Revoke(ctx, theLink))
	case kind == "withdraw":
		for pass, opens := range h.now().passes {
			next.passes[pass] = opens && !strings.Contains(pass, "invite")
		}
		if err := h.owner.WithdrawInvite(ctx, theLink, h.invite.ID); !errors.Is(err, protect.ErrNotFound) {
			require.NoError(h.t, err)
		}
	}
	h.versions = append(h.versions, &next)
}

// issue returns one of each pass for today's version, by name.
func (h *host) issue() map[string]string {
	ctx := h.t.Context()
	must := func(pass protect.Pass, err error) protect.Pass {
		require.NoError(h.t, err)
		return pass
	}
	var err error
	h.invite, err = h.owner.CreateInvite(ctx, theLink, protect.Invite{Name: "guest", MaxUses: 2})
	require.NoError(h.t, err)
	right := protect.Attempt{Secret: ownersPassword, WantTicket: true}
	unlock := must(h.owner.Verify(ctx, theLink, right))
	passes := map[string]string{
		"cookie": string(unlock.Value), "ticket": string(unlock.Ticket),
		"login token":     string(must(h.owner.Login(ctx, theLink, right)).Value),
		"access link":     string(must(h.owner.GrantAccess(ctx, theLink, time.Hour)).Value),
		"invite's cookie": string(must(h.owner.AcceptInvite(ctx, theLink, protect.Attempt{Secret: h.invite.Token})).Value),
		"invite link":     string(h.invite.Token), "invite's password": string(h.invite.Password),
	}
	for name := range passes {
		h.now().passes[name] = !h.AskEveryTime || !strings.Contains(name, "cookie") && name != "login token"
	}
	return passes
}

// row reads the link, and its record as a join would.
func (h *host) row() (destination string, record protect.Record, err error) {
	if err := h.step(); err != nil {
		return "", record, err
	}
	if destination = h.now().destination; destination == "" {
		return "", record, protect.ErrNotFound
	}
	if record, err = h.records.Get(h.t.Context(), theLink.ID); errors.Is(err, protect.ErrNotFound) {
		err = record.Scan(nil)
	}
	return destination, record, err
}

// readApart skips the one gap that no guard can close, and of which docs/creating.md
// warns: between a host's own query and the guard's first read.
func (h *host) readApart(apart bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.rowIsApart = apart
}

func (h *host) resolve(*http.Request) (_ protect.Link, err error) {
	h.keptRow, _, err = h.row()
	h.readApart(err == nil)
	return theLink, err
}

func (h *host) visit(w http.ResponseWriter, r *http.Request) {
	redirect := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		h.handled = append(h.handled, fmt.Sprint(r.URL, r.RequestURI, r.Header, r.Form, r.PostForm, string(body)))
		http.Redirect(w, r, h.keptRow, http.StatusFound)
	})
	if h.ParsesForms {
		_ = r.ParseForm() // the guard reports a bad form
	}
	if h.Mounting == "Wrap" {
		h.guard.Wrap(redirect).ServeHTTP(w, r)
		return
	}
	var record protect.Record
	var err error
	if h.keptRow, record, err = h.row(); err != nil {
		http.NotFound(w, r)
		return
	}
	link := theLink
	if h.WrongID != "" {
		link.ID = h.WrongID
	}
	h.readApart(!strings.HasSuffix(h.Mounting, "Record"))
	switch {
	case h.Mounting == "Serve":
		h.guard.Serve(w, r, link, redirect)
	case h.Mounting == "ServeRecord":
		h.guard.ServeRecord(w, r, link, record, redirect)
	case h.Mounting == "Allow" && h.guard.Allow(w, r, link), h.Mounting == "AllowRecord" && h.guard.AllowRecord(w, r, link, record):
		redirect(w, r)
	}
}

func (h *host) lookUp(*http.Request, string) (_ api.Link, err error) {
	if h.keptRow, _, err = h.row(); err == nil {
		err = h.step()
	}
	return api.Link{Link: theLink}, err
}

func (h *host) destination(*http.Request, api.Link) (destination string, err error) {
	if destination = h.keptRow; !h.KeepsRow {
		destination, _, err = h.row()
	}
	return destination, errors.Join(err, h.step())
}

type steppingStore struct {
	protect.Store
	host *host
}

func (s steppingStore) Get(ctx context.Context, linkID string) (record protect.Record, err error) {
	err = s.host.around(func() (err error) {
		defer s.host.readApart(false)
		record, err = s.Store.Get(ctx, linkID)
		return err
	})
	return record, err
}

func (s steppingStore) Put(ctx context.Context, linkID string, record protect.Record, previous int64) error {
	return s.host.around(func() error {
		s.host.overwritten = s.host.now()
		return s.Store.Put(ctx, linkID, record, previous)
	})
}

type steppingLimiter struct {
	protect.Limiter
	host *host
}

func (l steppingLimiter) Reserve(ctx context.Context, r protect.Reservation) (verdict protect.Verdict, err error) {
	err = l.host.around(func() (err error) {
		verdict, err = l.Limiter.Reserve(ctx, r)
		return err
	})
	return verdict, err
}

func (l steppingLimiter) Settle(ctx context.Context, r protect.Reservation, failed bool) error {
	return l.host.around(func() error { return l.Limiter.Settle(ctx, r, failed) })
}
