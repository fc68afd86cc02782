package released

import (
	"bytes"
	"io"
	"net/rpc"
	"net/rpc/jsonrpc"
	"os/exec"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/released/internal/wire"
)

// Replica is a gate of a release, in a process of its own. Its methods stand
// for those of [protect.Gate]. Verify and Login may be called from any
// goroutine; the others end the test if they fail.
type Replica struct {
	t      *testing.T
	client *rpc.Client
	stop   func()
}

// Site is a link, and the middleware's settings that name its cookie.
type Site = wire.Site

// Start runs a replica on b until [Replica.Stop] or the end of the test.
func (r *Release) Start(t *testing.T, b Backend, limits protect.Limits) *Replica {
	t.Helper()
	cmd := exec.Command(r.replicaBinary(t))
	var log bytes.Buffer
	cmd.Stderr = &log
	stdin, err := cmd.StdinPipe()
	require.NoError(t, err)
	stdout, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())

	replica := &Replica{
		t: t,
		client: jsonrpc.NewClient(struct {
			io.Reader
			io.WriteCloser
		}{stdout, stdin}),
		stop: sync.OnceFunc(func() {
			_ = cmd.Process.Kill()
			_ = cmd.Wait() // the error is the signal
		}),
	}
	t.Cleanup(func() {
		replica.Stop()
		if t.Failed() {
			t.Logf("the released replica logged:\n%s", &log)
		}
	})
	call[wire.None](replica, "Open", wire.Setup{
		Driver: b.driver, Source: b.source, Prefix: b.prefix, Key: []byte(sharedKey), Limits: limits,
	})
	return replica
}

func call[Result, Argument any](r *Replica, method string, argument Argument) (result Result) {
	r.t.Helper()
	require.NoError(r.t, r.client.Call("Replica."+method, argument, &result), "%s on the released replica", method)
	return result
}

// Stop kills the process, leaving only what it has stored.
func (r *Replica) Stop() { r.stop() }

// Protect gives a link a secret, under the default policy.
func (r *Replica) Protect(link protect.Link, p protect.Protection) {
	r.t.Helper()
	require.Zero(r.t, p.Policy, "the released replica takes no policy")
	call[wire.None](r, "Protect", wire.Protection{
		Link: link, Password: string(p.Password), PIN: string(p.PIN), PasswordHash: string(p.PasswordHash), PINHash: string(p.PINHash),
		Hint: p.Hint, Classification: p.Classification, SelfManaged: p.SelfManaged,
	})
}

// Unprotect makes a link public.
func (r *Replica) Unprotect(link protect.Link) { call[wire.None](r, "Unprotect", link) }

// Revoke ends a link's passes.
func (r *Replica) Revoke(link protect.Link) { call[wire.None](r, "Revoke", link) }

// Describe returns only the exported fields, so no gate can Check the result.
func (r *Replica) Describe(link protect.Link) protect.Status {
	return call[protect.Status](r, "Describe", link)
}

// Verify returns an unlock cookie's value.
func (r *Replica) Verify(link protect.Link, attempt protect.Attempt) (protect.Secret, error) {
	return r.try("Verify", link, attempt)
}

// Login returns a login token that lasts an hour.
func (r *Replica) Login(link protect.Link, attempt protect.Attempt) (protect.Secret, error) {
	return r.try("Login", link, attempt)
}

func (r *Replica) try(method string, link protect.Link, attempt protect.Attempt) (protect.Secret, error) {
	var answer wire.Answer
	err := r.client.Call("Replica."+method, wire.Attempt{Link: link, Secret: string(attempt.Secret), Client: attempt.Client}, &answer)
	if err != nil {
		return "", err
	}
	return answer.Result()
}

// GrantAccess returns an access token that lasts an hour.
func (r *Replica) GrantAccess(link protect.Link) protect.Secret {
	return protect.Secret(call[string](r, "GrantAccess", link))
}

// Check reads a link's record and reports a visitor's state.
func (r *Replica) Check(link protect.Link, proof protect.Proof) protect.State {
	return call[protect.State](r, "Check", wire.Proof{Link: link, Cookie: string(proof.Cookie), Token: string(proof.Token)})
}

// Comparisons counts the secrets that the replica has compared with a hash.
func (r *Replica) Comparisons() int64 { return call[int64](r, "Comparisons", wire.None{}) }

// Serve puts the release's middleware in front of a handler that answers 204,
// and returns its URL on loopback.
func (r *Replica) Serve(site Site) string { return call[string](r, "Serve", site) }
