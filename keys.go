package protect

import (
	"bytes"
	"crypto/hkdf"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"

	"github.com/golang-jwt/jwt/v5"

	"github.com/protect/protect/internal/seal"
)

const minKeyBytes = 32

// Keys are random secrets of at least 32 bytes each. The first signs and all
// verify: to rotate, put a new key first and drop the old one later. They show
// as "[redacted]" through fmt, log/slog and encoding/json.
type Keys [][]byte

// Format implements [fmt.Formatter].
func (Keys) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, redacted) }

// LogValue implements [slog.LogValuer].
func (Keys) LogValue() slog.Value { return slog.StringValue(redacted) }

// MarshalText implements [encoding.TextMarshaler].
func (Keys) MarshalText() ([]byte, error) { return []byte(redacted), nil }

// keyring has separate keys per purpose, so one kind of pass is never another.
type keyring struct {
	cookie, access, ticket seal.Sealer
	token                  jwt.VerificationKeySet
}

func newKeyring(keys Keys) (*keyring, error) {
	if len(keys) == 0 {
		return nil, errors.New("protect: Config.Keys is empty; give it at least one key of 32 random bytes")
	}
	ring := new(keyring)
	for i, key := range keys {
		if len(key) < minKeyBytes {
			return nil, fmt.Errorf("protect: Config.Keys[%d] has %d bytes; use at least %d random bytes", i, len(key), minKeyBytes)
		}
		if len(bytes.Trim(key, "\x00")) == 0 {
			return nil, fmt.Errorf("protect: Config.Keys[%d] is all zeros; fill it from crypto/rand", i)
		}
		cookie, cookieErr := deriveKey(key, "cookie")
		access, accessErr := deriveKey(key, "access")
		token, tokenErr := deriveKey(key, "token")
		ticket, ticketErr := deriveKey(key, "ticket")
		if err := errors.Join(cookieErr, accessErr, tokenErr, ticketErr); err != nil {
			return nil, fmt.Errorf("protect: Config.Keys[%d]: %w", i, err)
		}
		ring.cookie.Add(cookie)
		ring.access.Add(access)
		ring.ticket.Add(ticket)
		ring.token.Keys = append(ring.token.Keys, token)
	}
	return ring, nil
}

func deriveKey(key []byte, purpose string) ([]byte, error) {
	return hkdf.Key(sha256.New, key, nil, "protect/v1/"+purpose, sha256.Size)
}
