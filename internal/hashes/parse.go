package hashes

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

const (
	maxLength = 512

	djangoArgon2       = "argon2"
	djangoBcrypt       = "bcrypt$"
	djangoBcryptSHA256 = "bcrypt_sha256$"
	werkzeugScrypt     = "scrypt:"
	scryptKeyBytes     = 64
)

var errUnknown = errors.New("unknown hash format; the known ones are bcrypt ($2a$, $2b$, $2y$), " +
	"PBKDF2-SHA256 from passlib ($pbkdf2-sha256$), Django (pbkdf2_sha256$), Werkzeug (pbkdf2:sha256:) " +
	"and Sink (sink-pwd:v1:), $argon2id$ and $argon2i$, Django's argon2$, bcrypt$ and bcrypt_sha256$, " +
	"Werkzeug's scrypt:, and any of them behind Nextcloud's N| prefix")

var (
	nextcloudPrefix = regexp.MustCompile(`^[0-9]\|`)
	bcryptShape     = regexp.MustCompile(`^\$2[aby]\$([0-9]{2})\$[./A-Za-z0-9]{53}$`)
	base64Dialects  = strings.NewReplacer(".", "+", "-", "+", "_", "/")
)

// pbkdf2Layouts are the ways systems write rounds, salt and key after a prefix.
var pbkdf2Layouts = []struct {
	prefix, separator string
	salt, key         func(string) ([]byte, error)
	maxFields         int
}{
	{"$pbkdf2-sha256$", "$", fromBase64, fromBase64, 3},
	{"pbkdf2_sha256$", "$", asWritten, fromBase64, 3},
	{"pbkdf2:sha256:", "$", asWritten, hex.DecodeString, 3},
	// Sink's fourth field is the end of the password, and is dropped.
	{"sink-pwd:v1:", ":", fromBase64, fromBase64, 4},
}

// Parse reads a hash in any known format and bounds its work factors.
func Parse(text string) (Hash, error) {
	if len(text) > maxLength {
		return Hash{}, fmt.Errorf("hash is longer than %d bytes", maxLength)
	}
	text = text[len(nextcloudPrefix.FindString(text)):]
	for _, layout := range pbkdf2Layouts {
		rest, ok := strings.CutPrefix(text, layout.prefix)
		if !ok {
			continue
		}
		fields := strings.Split(rest, layout.separator)
		if len(fields) < 3 || len(fields) > layout.maxFields {
			return Hash{}, errors.New("malformed PBKDF2 hash: want rounds, salt and key")
		}
		rounds, err := bounded("PBKDF2 rounds", fields[0], 1, MaxPBKDF2Rounds)
		if err != nil {
			return Hash{}, err
		}
		salt, saltErr := layout.salt(fields[1])
		key, keyErr := layout.key(fields[2])
		if saltErr != nil || keyErr != nil || len(salt) == 0 || len(salt) > 128 || len(key) != sha256.Size {
			return Hash{}, errors.New("malformed PBKDF2 hash: want a salt of 1 to 128 bytes and a 32-byte key")
		}
		return Hash{Algorithm: PBKDF2, Cost: rounds, salt: salt, key: key}, nil
	}
	switch {
	case strings.HasPrefix(text, "$2a$"), strings.HasPrefix(text, "$2b$"), strings.HasPrefix(text, "$2y$"):
		return parseBcrypt(Bcrypt, text)
	case strings.HasPrefix(text, "$argon2id$"), strings.HasPrefix(text, "$argon2i$"):
		return parseArgon2(text)
	case strings.HasPrefix(text, djangoArgon2+"$argon2id$"), strings.HasPrefix(text, djangoArgon2+"$argon2i$"):
		return parseArgon2(text[len(djangoArgon2):])
	case strings.HasPrefix(text, djangoBcrypt):
		return parseBcrypt(Bcrypt, text[len(djangoBcrypt):])
	case strings.HasPrefix(text, djangoBcryptSHA256):
		return parseBcrypt(BcryptSHA256, text[len(djangoBcryptSHA256):])
	case strings.HasPrefix(text, werkzeugScrypt):
		return parseScrypt(text[len(werkzeugScrypt):])
	}
	return Hash{}, errUnknown
}

func parseBcrypt(algorithm Algorithm, text string) (Hash, error) {
	match := bcryptShape.FindStringSubmatch(text)
	if match == nil {
		return Hash{}, errors.New("malformed bcrypt hash: want 60 characters of bcrypt's alphabet")
	}
	cost, err := bounded("bcrypt cost", match[1], MinBcryptCost, MaxBcryptCost)
	if err != nil {
		return Hash{}, err
	}
	return Hash{Algorithm: algorithm, Cost: cost, bcrypt: text}, nil
}

func parseArgon2(text string) (Hash, error) {
	fields := strings.Split(text, "$")
	if len(fields) != 6 || fields[2] != "v=19" {
		return Hash{}, errors.New("malformed Argon2 hash: want v=19, parameters, salt and key")
	}
	pairs := strings.Split(fields[3], ",")
	if len(pairs) != 3 {
		return Hash{}, errors.New("malformed Argon2 hash: want exactly the parameters m, t and p")
	}
	params := map[string]string{}
	for _, pair := range pairs {
		name, value, _ := strings.Cut(pair, "=")
		params[name] = value
	}
	threads, err := bounded("Argon2 parallelism (p)", params["p"], 1, maxArgonThreads)
	if err != nil {
		return Hash{}, err
	}
	kib, err := bounded("Argon2 memory in KiB (m)", params["m"], 8*threads, maxArgonKiB)
	if err != nil {
		return Hash{}, err
	}
	passes, err := bounded("Argon2 passes (t) at this memory", params["t"], 1, min(maxArgonPasses, maxArgonWork/kib))
	if err != nil {
		return Hash{}, err
	}
	salt, saltErr := fromBase64(fields[4])
	key, keyErr := fromBase64(fields[5])
	if saltErr != nil || keyErr != nil || len(salt) < 8 || len(salt) > 128 || len(key) < 16 || len(key) > 128 {
		return Hash{}, errors.New("malformed Argon2 hash: want a salt of 8 to 128 bytes and a key of 16 to 128")
	}
	return Hash{
		Algorithm: Algorithm(fields[1]), Cost: passes,
		kib: uint32(kib), threads: uint8(threads), salt: salt, key: key,
	}, nil
}

func parseScrypt(text string) (Hash, error) {
	fields := strings.Split(text, "$")
	params := strings.Split(fields[0], ":")
	if len(fields) != 3 || len(params) != 3 {
		return Hash{}, errors.New("malformed scrypt hash: want N:r:p, salt and key")
	}
	blockSize, err := bounded("scrypt block size (r)", params[1], 1, maxScryptBlockSize)
	if err != nil {
		return Hash{}, err
	}
	cost, err := bounded("scrypt cost (N) at this block size", params[0], 2, maxScryptKiB*scryptBlocksPerKiB/blockSize)
	if err != nil {
		return Hash{}, err
	}
	if cost&(cost-1) != 0 {
		return Hash{}, errors.New("scrypt cost (N) must be a power of two")
	}
	kib := max(1, cost*blockSize/scryptBlocksPerKiB)
	lanes, err := bounded("scrypt parallelism (p) at this memory", params[2], 1, min(maxScryptLanes, maxScryptWork/kib))
	if err != nil {
		return Hash{}, err
	}
	salt := []byte(fields[1])
	key, err := hex.DecodeString(fields[2])
	if err != nil || len(salt) == 0 || len(salt) > 128 || len(key) != scryptKeyBytes {
		return Hash{}, errors.New("malformed scrypt hash: want a salt of 1 to 128 bytes and a 64-byte key")
	}
	return Hash{
		Algorithm: Scrypt, Cost: cost,
		kib: uint32(kib), threads: uint8(lanes), blockSize: blockSize, salt: salt, key: key,
	}, nil
}

func bounded(name, digits string, low, high int) (int, error) {
	n, err := strconv.ParseUint(digits, 10, 31)
	if err != nil || int(n) < low || int(n) > high {
		return 0, fmt.Errorf("%s must be from %d to %d", name, low, high)
	}
	return int(n), nil
}

// fromBase64 reads the standard, URL and passlib alphabets, padded or not.
func fromBase64(text string) ([]byte, error) {
	return base64.RawStdEncoding.DecodeString(base64Dialects.Replace(strings.TrimRight(text, "=")))
}

func asWritten(text string) ([]byte, error) { return []byte(text), nil }
