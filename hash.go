package protect

import (
	"cmp"

	"github.com/protect/protect/internal/hashes"
)

const (
	defaultBcryptCost   = 10
	defaultPBKDF2Rounds = 600_000
	maxHashBytes        = 1024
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
