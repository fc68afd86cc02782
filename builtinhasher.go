package protect

import (
	"fmt"

	"github.com/protect/protect/internal/hashes"
)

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
