package protect

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"sync"
	"time"

	"github.com/protect/protect/internal/hashes"
	"github.com/protect/protect/internal/pool"
	"github.com/protect/protect/internal/remember"
)

// hashing is the part of a gate that makes and checks slow hashes. Its methods
// take the context that bounds their wait for a worker.
type hashing struct {
	hasher Hasher
	// A hash of over twice the usual work waits for dear, and not in front of the others.
	ordinary, dear *pool.Pool
	usualWork      time.Duration
	ownWork        func() time.Duration // of a host's Hasher; found out only if need be
	memory         *remember.Memory     // nil under HashEveryTime
	audit          *audit
}

func newHashing(hasher Hasher, workers int, everyTime bool, audit *audit) (*hashing, error) {
	if workers < 0 {
		return nil, errors.New("protect: Config.HashWorkers is negative; leave it 0 for the default")
	}
	if hasher == nil {
		hasher = Bcrypt(defaultBcryptCost)
	}
	own, builtin := hasher.(builtinHasher)
	if !builtin {
		own = builtinHasher{hashes.Bcrypt, defaultBcryptCost}
	}
	if err := own.check(); err != nil {
		return nil, err
	}
	workers = cmp.Or(workers, max(1, runtime.GOMAXPROCS(0)/2))
	h := &hashing{
		hasher: hasher, ordinary: pool.New(workers), dear: pool.New(workers), audit: audit,
		usualWork: hashes.Hash{Algorithm: own.algorithm, Cost: own.cost}.Work(),
	}
	h.ownWork = sync.OnceValue(func() time.Duration {
		if builtin {
			return h.usualWork
		}
		sample, _ := hasher.Hash(GeneratePassword(), "") // an error leaves the usual work
		return workOf(sample)
	})
	if !everyTime {
		h.memory = remember.New()
	}
	return h, nil
}

// poolFor goes by the stored hash, whose cost an upgrade keeps.
func (h *hashing) poolFor(stored Secret) *pool.Pool {
	if work := workOf(stored); work > 2*h.usualWork && work > 2*h.ownWork() {
		return h.dear
	}
	return h.ordinary
}

// workOf is 0 for a format that only a host's Hasher knows.
func workOf(hash Secret) time.Duration {
	parsed, err := hashes.Parse(string(hash))
	if err != nil {
		return 0
	}
	return parsed.Work()
}

func (h *hashing) hash(queue context.Context, link Link, secret, replaces Secret) (hash Secret, err error) {
	// No link ID has a NUL, so this queue is apart from the link's guesses, and an
	// owner can change the secret during a flood.
	if cause := h.poolFor(replaces).Run(queue, link.ID+"\x00", nil, func() { hash, err = h.hasher.Hash(secret, replaces) }); cause != nil {
		return "", gaveUp(cause)
	}
	if err == nil && (hash == "" || len(hash) > maxHashBytes) {
		err = errors.New("the Hasher must return 1 to 1024 bytes")
	}
	if err != nil {
		return "", h.audit.fault(queue, link, unavailable("hashing", err))
	}
	return hash, nil
}

// compare returns nil only for the right secret.
func (h *hashing) compare(queue context.Context, c *comparison) (err error) {
	// Only the very text that the hash accepted is remembered: its folded form may not open.
	recall := func() bool {
		for _, s := range c.spellings {
			match, compared := h.memory.Recall(c.status.epoch, string(s.text))
			if c.correct, c.compared = match, c.compared || compared; match {
				break
			}
		}
		return c.correct
	}
	if !recall() {
		if cause := h.poolFor(c.record.secretHash()).Run(queue, c.status.Link.ID, recall, func() { err = h.compareWithHash(c) }); cause != nil {
			return gaveUp(cause)
		}
	}
	switch {
	case err != nil:
		return h.audit.fault(queue, c.status.Link, unavailable("checking the hash", err))
	case !c.correct:
		return ErrWrongSecret
	}
	return nil
}

func (h *hashing) compareWithHash(c *comparison) error {
	for _, s := range c.spellings {
		match, err := h.hasher.Verify(s.text, c.record.secretHash())
		if err != nil {
			return err
		}
		c.compared = true
		if match {
			c.correct, c.hashed = true, s
			h.memory.Remember(c.status.epoch, string(s.text))
			break
		}
	}
	return nil
}

func (h *hashing) wantsUpgrade(c *comparison) bool {
	return c.hashed.upgradable &&
		(c.record.imported || c.hashed.text != c.cleaned || h.hasher.Outdated(c.cleaned, c.record.secretHash()))
}
