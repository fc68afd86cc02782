package protect

import (
	"cmp"
	"fmt"

	"github.com/protect/protect/internal/hashes"
)

const (
	defaultBcryptCost   = 10
	defaultPBKDF2Rounds = 600_000
)

// Hasher makes and checks slow hashes. [Bcrypt] and [PBKDF2] each verify every
// format this package reads, so a gate can move from one to the other; a Hasher
// of your own should pass hashes it did not write on to one of them. It must be
// safe for concurrent use and keep secrets and hashes out of its errors.
type Hasher interface {
	// Hash returns a salted hash of at most 1,024 bytes. In an upgrade, replaces
	// is the old hash, whose cost must not be lowered; otherwise it is empty.
	Hash(secret, replaces Secret) (Secret, error)
	// Verify reports whether secret matches. An unreadable hash is an error.
	Verify(secret, hash Secret) (bool, error)
	// Outdated reports, quickly, whether the hash of secret should be replaced.
	Outdated(secret, hash Secret) bool
}

// Bcrypt returns a Hasher that writes bcrypt at cost 4 to 16, or 10 if cost is
// 0. Since bcrypt reads 72 bytes only, it hashes longer secrets with PBKDF2.
func Bcrypt(cost int) Hasher {
	return builtinHasher{hashes.Bcrypt, cmp.Or(cost, defaultBcryptCost)}
}

// PBKDF2 returns a Hasher that writes PBKDF2-SHA256 in passlib's format, with
// 1 to 10,000,000 rounds, or 600,000 if rounds is 0.
func PBKDF2(rounds int) Hasher {
	return builtinHasher{hashes.PBKDF2, cmp.Or(rounds, defaultPBKDF2Rounds)}
}

type builtinHasher struct {
	algorithm hashes.Algorithm
	cost      int
}

func (h builtinHasher) check() error {
	name, low, high := "PBKDF2 rounds", 1, hashes.MaxPBKDF2Rounds
	if h.algorithm == hashes.Bcrypt {
		name, low, high = "Bcrypt cost", hashes.MinBcryptCost, hashes.MaxBcryptCost
	}
	if h.cost < low || h.cost > high {
		return fmt.Errorf("protect: Config.Hasher has %s %d; use %d to %d", name, h.cost, low, high)
	}
	return nil
}

func (h builtinHasher) Hash(secret, replaces Secret) (Secret, error) {
	if err := h.check(); err != nil {
		return "", err
	}
	algorithm, cost := h.settingFor(secret)
	if old, err := hashes.Parse(string(replaces)); err == nil {
		cost = max(cost, equivalentCost(old.Algorithm, old.Cost, algorithm))
	}
	hash, err := hashes.New(algorithm, cost, string(secret))
	return Secret(hash), err
}

func (builtinHasher) Verify(secret, hash Secret) (bool, error) {
	parsed, err := hashes.Parse(string(hash))
	if err != nil {
		return false, err
	}
	return parsed.Matches(string(secret))
}

func (h builtinHasher) Outdated(secret, hash Secret) bool {
	algorithm, cost := h.settingFor(secret)
	parsed, err := hashes.Parse(string(hash))
	return err == nil && (parsed.Algorithm != algorithm || parsed.Cost < cost)
}

func (h builtinHasher) settingFor(secret Secret) (hashes.Algorithm, int) {
	if len(secret) > hashes.BcryptBytes {
		return hashes.PBKDF2, equivalentCost(h.algorithm, h.cost, hashes.PBKDF2)
	}
	return h.algorithm, h.cost
}

// equivalentCost converts a cost between algorithms, taking their defaults as
// equal. The memory cost of Argon2 and scrypt has no equivalent, so it converts to zero.
func equivalentCost(from hashes.Algorithm, cost int, to hashes.Algorithm) int {
	rounds := func(bcryptCost int) int64 { return int64(defaultPBKDF2Rounds) << bcryptCost >> defaultBcryptCost }
	if from == hashes.BcryptSHA256 {
		from = hashes.Bcrypt
	}
	switch from {
	case to:
		return cost
	case hashes.Bcrypt:
		return int(min(rounds(cost), hashes.MaxPBKDF2Rounds))
	case hashes.PBKDF2:
		bcryptCost := hashes.MinBcryptCost
		for rounds(bcryptCost) < int64(cost) {
			bcryptCost++
		}
		return bcryptCost
	default:
		return 0
	}
}
