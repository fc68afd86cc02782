package released

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

type countingHasher struct {
	protect.Hasher
	comparisons atomic.Int64
}

func (h *countingHasher) Verify(secret, hash protect.Secret) (bool, error) {
	h.comparisons.Add(1)
	return h.Hasher.Verify(secret, hash)
}

func testSharedGuessLimit(t *testing.T, release *Release, b Backend) {
	link := linkNamed("launch")
	old := release.Start(t, b, protect.Limits{})
	old.Protect(link, protect.Protection{Password: password})
	cfg := b.Open(t)
	hasher := &countingHasher{Hasher: cfg.Hasher}
	cfg.Hasher = hasher
	gate := newGate(t, cfg)

	results := make([]error, 100)
	var group sync.WaitGroup
	for i := range results {
		attempt := guess(protect.Secret(fmt.Sprint("wrong", i)))
		group.Go(func() {
			if i%2 == 0 {
				_, results[i] = old.Verify(link, attempt)
			} else {
				results[i] = verify(t, gate, link, attempt)
			}
		})
	}
	group.Wait()

	wrong := 0
	for _, err := range results {
		if errors.Is(err, protect.ErrWrongSecret) {
			wrong++
		} else {
			assert.ErrorAs(t, err, new(*protect.LimitError))
		}
	}
	assert.Equal(t, 5, wrong)
	assert.EqualValues(t, 5, old.Comparisons()+hasher.comparisons.Load())
}

func testReleaseReadsTodaysWrites(t *testing.T, release *Release, b Backend) {
	link := linkNamed("launch")
	old := release.Start(t, b, protect.Limits{})
	gate := newGate(t, b.Open(t))

	written := record{protection: protect.Protection{
		Password: password, Hint: "The usual", Classification: protect.ClassWork, SelfManaged: true,
	}}
	require.NoError(t, gate.Protect(t.Context(), link, written.protection))
	written.assertDescribedBy(t, old.Describe(link))
	_, err := old.Verify(link, guess("9999"))
	assert.ErrorIs(t, err, protect.ErrWrongSecret)
	_, err = old.Verify(link, guess(password))
	assert.NoError(t, err)

	cookie, err := gate.Verify(t.Context(), link, guess(password))
	require.NoError(t, err)
	token, err := gate.Login(t.Context(), link, guess(password))
	require.NoError(t, err)
	assert.Equal(t, protect.Unlocked, old.Check(link, protect.Proof{Cookie: cookie.Value}))
	assert.Equal(t, protect.Unlocked, old.Check(link, protect.Proof{Token: token.Value}))

	require.NoError(t, gate.Revoke(t.Context(), link))
	assert.Equal(t, protect.Locked, old.Check(link, protect.Proof{Cookie: cookie.Value, Token: token.Value}))

	require.NoError(t, gate.Unprotect(t.Context(), link))
	assert.Equal(t, protect.Unprotected, old.Check(link, protect.Proof{}))

	old.Protect(link, protect.Protection{PIN: "0042"})
	assert.NoError(t, verify(t, gate, link, guess("0042")), "the release can overwrite today's record")
}
