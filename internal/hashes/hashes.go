// Package hashes reads, writes and checks self-describing password hashes.
// None of its errors quotes a hash.
package hashes

import (
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"runtime/debug"
	"runtime/metrics"
	"strings"
	"time"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/bcrypt"
	"golang.org/x/crypto/scrypt"
)

// Algorithm is a family of hashes.
type Algorithm string

// The algorithms that Parse knows. Only Bcrypt and PBKDF2 are ever written.
const (
	Bcrypt   Algorithm = "bcrypt"
	PBKDF2   Algorithm = "pbkdf2-sha256"
	Argon2i  Algorithm = "argon2i"
	Argon2id Algorithm = "argon2id"
	Scrypt   Algorithm = "scrypt"
	// BcryptSHA256 is Django's bcrypt of a SHA-256 digest, which reads the whole secret.
	BcryptSHA256 Algorithm = "bcrypt_sha256"
)

// Bounds on the work that a stored hash may demand: a few seconds at most.
const (
	MinBcryptCost   = bcrypt.MinCost
	MaxBcryptCost   = 16
	MaxPBKDF2Rounds = 10_000_000

	maxArgonKiB     = 256 << 10
	maxArgonPasses  = 32
	maxArgonWork    = 2 << 20 // KiB × passes
	maxArgonThreads = 64

	maxScryptKiB       = 256 << 10
	maxScryptBlockSize = 32
	maxScryptLanes     = 16
	maxScryptWork      = 1 << 20 // KiB × lanes; each lane passes over the memory twice
	scryptBlocksPerKiB = 8
)

// BcryptBytes is how much of a secret bcrypt reads.
const BcryptBytes = 72

// Hash is a parsed hash whose work factors are within bounds.
type Hash struct {
	Algorithm Algorithm
	Cost      int // bcrypt's cost, PBKDF2's rounds, Argon2's passes or scrypt's N

	bcrypt    string
	salt, key []byte
	kib       uint32
	threads   uint8 // p, of Argon2 or scrypt
	blockSize int   // scrypt's r
}

// New hashes secret with bcrypt or PBKDF2 and a fresh salt.
func New(algorithm Algorithm, cost int, secret string) (string, error) {
	if algorithm == Bcrypt {
		text, err := bcrypt.GenerateFromPassword([]byte(secret), cost)
		return string(text), err
	}
	h := Hash{Algorithm: PBKDF2, Cost: cost, salt: make([]byte, 16)}
	rand.Read(h.salt)
	var err error
	if h.key, err = pbkdf2.Key(sha256.New, secret, h.salt, cost, sha256.Size); err != nil {
		return "", err
	}
	return h.Encode(), nil
}

// Encode writes the hash in the one form that is stored for its algorithm.
func (h Hash) Encode() string {
	b64 := base64.RawStdEncoding.EncodeToString
	switch h.Algorithm {
	case Bcrypt:
		return h.bcrypt
	case BcryptSHA256:
		return djangoBcryptSHA256 + h.bcrypt
	case Scrypt:
		return fmt.Sprintf("%s%d:%d:%d$%s$%x", werkzeugScrypt, h.Cost, h.blockSize, h.threads, h.salt, h.key)
	case PBKDF2:
		text := fmt.Sprintf("$pbkdf2-sha256$%d$%s$%s", h.Cost, b64(h.salt), b64(h.key))
		return strings.ReplaceAll(text, "+", ".")
	default:
		return fmt.Sprintf("$%s$v=19$m=%d,t=%d,p=%d$%s$%s", h.Algorithm, h.kib, h.Cost, h.threads, b64(h.salt), b64(h.key))
	}
}

// Work is roughly how long a check takes on one core. It is for comparing hashes.
func (h Hash) Work() time.Duration {
	switch h.Algorithm {
	case Bcrypt, BcryptSHA256:
		return 60 * time.Microsecond << h.Cost
	case PBKDF2:
		return 100 * time.Nanosecond * time.Duration(h.Cost)
	case Scrypt:
		return 2 * time.Microsecond * time.Duration(h.kib) * time.Duration(h.threads)
	default:
		return time.Microsecond * time.Duration(h.kib) * time.Duration(h.Cost)
	}
}

// Matches reports whether the whole of secret is what was hashed.
func (h Hash) Matches(secret string) (bool, error) {
	defer reclaim(h.kib)
	var key []byte
	switch h.Algorithm {
	case BcryptSHA256:
		digest := sha256.Sum256([]byte(secret))
		secret = hex.EncodeToString(digest[:])
		fallthrough
	case Bcrypt:
		err := bcrypt.CompareHashAndPassword([]byte(h.bcrypt), []byte(secret[:min(len(secret), BcryptBytes)]))
		if err != nil && !errors.Is(err, bcrypt.ErrMismatchedHashAndPassword) {
			return false, errors.New("malformed bcrypt hash")
		}
		return err == nil && len(secret) <= BcryptBytes, nil
	case PBKDF2:
		var err error
		if key, err = pbkdf2.Key(sha256.New, secret, h.salt, h.Cost, len(h.key)); err != nil {
			return false, err
		}
	case Scrypt:
		var err error
		if key, err = scrypt.Key([]byte(secret), h.salt, h.Cost, h.blockSize, int(h.threads), len(h.key)); err != nil {
			return false, err
		}
	case Argon2i:
		key = argon2.Key([]byte(secret), h.salt, uint32(h.Cost), h.kib, h.threads, uint32(len(h.key)))
	case Argon2id:
		key = argon2.IDKey([]byte(secret), h.salt, uint32(h.Cost), h.kib, h.threads, uint32(len(h.key)))
	default:
		return false, errUnknown
	}
	return subtle.ConstantTimeCompare(key, h.key) == 1, nil
}

// reclaimFromKiB spares smaller hashes the time that fresh pages cost: two of them
// take no more than the largest one.
const reclaimFromKiB = maxArgonKiB / 2

// reclaim gives back the memory of a finished check. Left to itself, the collector
// lets the heap grow to twice that, and a mere collection leaves a resident gap that
// the next check may not fit. A program with more to scan than the check used is spared.
func reclaim(kib uint32) {
	if kib < reclaimFromKiB {
		return
	}
	toScan := []metrics.Sample{{Name: "/gc/scan/total:bytes"}}
	metrics.Read(toScan)
	if v := toScan[0].Value; v.Kind() == metrics.KindUint64 && v.Uint64() <= uint64(kib)<<10 {
		debug.FreeOSMemory()
	}
}
