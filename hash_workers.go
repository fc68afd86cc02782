package protect

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/protect/protect/internal/hashes"
	"github.com/protect/protect/internal/queue"
)

const maxHashBytes = 1024 // as [Hasher] promises

var errHashSize = errors.New("the Hasher must return 1 to 1024 bytes")

// hashing is the part of a gate that makes and compares slow hashes, a few at a time.
type hashing struct {
	hasher  Hasher
	memory  *hashes.Memory // of right secrets; nil under HashEveryTime
	waiting *waiting
	audit   *audit

	// baselineWork is about how long a hash takes with the configured built-in Hasher, or else with the default.
	baselineWork time.Duration
	// hasherWork is about how long the gate's Hasher takes. If the host wrote that, it is nil until measured.
	hasherWork atomic.Pointer[time.Duration]
	measuring  atomic.Bool
}

func newHashing(cfg *Config, waiting *waiting, audit *audit) (*hashing, error) {
	h := &hashing{hasher: cfg.Hasher, waiting: waiting, audit: audit}
	if h.hasher == nil {
		h.hasher = Bcrypt(defaultBcryptCost)
	}
	baseline, isBuiltin := h.hasher.(builtinHasher)
	if !isBuiltin {
		baseline = builtinHasher{algorithm: hashes.Bcrypt, cost: defaultBcryptCost}
	}
	if err := baseline.check(); err != nil {
		return nil, err
	}
	h.baselineWork = hashes.Hash{Algorithm: baseline.algorithm, Cost: baseline.cost}.Work()
	if isBuiltin {
		h.hasherWork.Store(&h.baselineWork)
	}
	if !cfg.HashEveryTime {
		h.memory = hashes.NewMemory()
	}
	return h, nil
}

// hashPool is a set of workers. Each has Config.HashWorkers of them.
type hashPool string

const (
	ordinaryHashes  hashPool = "ordinary"
	expensiveHashes hashPool = "expensive"
)

// poolFor keeps an imported hash that takes seconds from waiting in front of the others. Up to
// twice the gate's own cost is ordinary, which allows for one step of bcrypt's cost.
func (h *hashing) poolFor(stored Secret) hashPool {
	work := workOf(stored)
	if work > 2*h.baselineWork && work > 2*h.measureHasherWork() {
		return expensiveHashes
	}
	return ordinaryHashes
}

// measureHasherWork finds the cost of a host's Hasher from a sample hash. It returns 0 if the sample
// fails, or while another request is taking one, and a later call then tries again.
func (h *hashing) measureHasherWork() time.Duration {
	if known := h.hasherWork.Load(); known != nil {
		return *known
	}
	if !h.measuring.CompareAndSwap(false, true) {
		return 0
	}
	defer h.measuring.Store(false)

	sample, err := h.hasher.Hash(GeneratePassword(), "")
	if err != nil {
		return 0
	}
	work := workOf(sample)
	h.hasherWork.Store(&work)
	return work
}

// workOf is 0 for a format that only a host's Hasher knows.
func workOf(hash Secret) time.Duration {
	parsed, err := hashes.Parse(string(hash))
	if err != nil {
		return 0
	}
	return parsed.Work()
}

// hash makes a new hash. In an upgrade, replaces is the old one, whose cost the new one keeps.
func (h *hashing) hash(ctx context.Context, link Link, by queue.Priority, secret, replaces Secret) (Secret, error) {
	pool := h.poolFor(replaces)
	ctx, cancel := h.waiting.withQueueTimeout(ctx)
	defer cancel()

	share, err := h.waiting.forHashShare(ctx, pool, link, by)
	if err != nil {
		return "", err
	}
	defer share.Release()
	worker, err := h.waiting.forWorker(ctx, pool)
	if err != nil {
		return "", err
	}
	defer worker.Release()

	hash, err := h.hasher.Hash(secret, replaces)
	if err != nil {
		return "", h.audit.fault(ctx, link, unavailable("hashing", err))
	}
	if hash == "" || len(hash) > maxHashBytes {
		return "", h.audit.fault(ctx, link, unavailable("hashing", errHashSize))
	}
	return hash, nil
}

// compare returns nil only for the link's own secret. It notes in c whether anything was
// compared, as a guess can count even if a later step fails.
func (h *hashing) compare(ctx context.Context, by queue.Priority, c *comparison) error {
	h.compareWithMemory(c)
	if c.correct {
		return nil
	}

	link := c.status.Link
	pool := h.poolFor(c.record.secretHash())
	share, err := h.waiting.forHashShare(ctx, pool, link, by)
	if err != nil {
		return err
	}
	defer share.Release()

	// In a crowd, the first visitor's hash has finished during that wait, and spares the rest theirs.
	h.compareWithMemory(c)
	if c.correct {
		return nil
	}

	worker, err := h.waiting.forWorker(ctx, pool)
	if err != nil {
		return err
	}
	defer worker.Release()

	if err := h.compareWithHash(c); err != nil {
		return h.audit.fault(ctx, link, unavailable("checking the hash", err))
	}
	if !c.correct {
		return ErrWrongSecret
	}
	return nil
}

// compareWithMemory compares with the right secret that the link was last opened with, if that is
// still remembered. A mismatch does not prove a guess wrong, as other spellings may match the hash.
func (h *hashing) compareWithMemory(c *comparison) {
	for _, s := range c.spellings {
		match, remembered := h.memory.Recall(c.status.epoch, string(s.text))
		if !remembered {
			return
		}
		c.compared = true
		if match {
			c.correct = true
			return
		}
	}
}

func (h *hashing) compareWithHash(c *comparison) error {
	for _, s := range c.spellings {
		match, err := h.hasher.Verify(s.text, c.record.secretHash())
		if err != nil {
			return err
		}
		c.compared = true
		if match {
			c.correct = true
			c.matched = s
			// The very text that matched is remembered. Its folded form might not match the hash.
			h.memory.Remember(c.status.epoch, string(s.text))
			return nil
		}
	}
	return nil
}

// wantsUpgrade reports whether the hash that a secret has just matched should be replaced.
func (h *hashing) wantsUpgrade(c *comparison) bool {
	if !c.matched.upgradable {
		return false
	}
	if c.record.imported || c.matched.text != c.folded {
		return true
	}
	return h.hasher.Outdated(c.folded, c.record.secretHash())
}
