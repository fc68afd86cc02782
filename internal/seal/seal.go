// Package seal signs an expiry and binds it to a link, as cookies and access
// tokens need. docs/formats.md has the format.
package seal

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"strconv"
	"strings"
	"time"

	"github.com/gorilla/securecookie"

	"github.com/protect/protect/internal/invites"
)

const (
	maxBytes    = 128
	expiryBytes = 6 // Unix milliseconds
)

// Sealer signs with its first key and reads with any.
type Sealer []*securecookie.SecureCookie

// Add appends a key.
func (s *Sealer) Add(key []byte) {
	// MaxAge is off because the payload carries the expiry.
	*s = append(*s, securecookie.New(key, nil).SetSerializer(securecookie.NopEncoder{}).MaxAge(0))
}

// Seal returns a value that opens with the same binding until it expires. It
// carries the ID of the invite that it came from, if any.
func (s Sealer) Seal(binding string, expires time.Time, invite string) (string, error) {
	payload := binary.BigEndian.AppendUint64(nil, uint64(expires.UnixMilli()))
	return s[0].Encode(binding, append(payload[8-expiryBytes:], invite...))
}

// Open reports whether value is genuine and has not expired.
func (s Sealer) Open(binding, value string) (expires time.Time, invite string, ok bool) {
	if len(value) > maxBytes {
		return time.Time{}, "", false
	}
	var payload []byte
	for _, codec := range s {
		if codec.Decode(binding, value, &payload) == nil && len(payload) >= expiryBytes {
			var wide [8]byte
			copy(wide[8-expiryBytes:], payload)
			expires = time.UnixMilli(int64(binary.BigEndian.Uint64(wide[:])))
			return expires, string(payload[expiryBytes:]), time.Now().Before(expires)
		}
	}
	return time.Time{}, "", false
}

// LooksSealed is a quick test of a value's length, and of the time that it starts with.
// It decodes far less than IssuedAt, which counts for a visitor with 32 cookies.
func LooksSealed(value string) bool {
	const start = 16 // characters, which hold the time and the bar after it
	if len(value) < base64.RawURLEncoding.EncodedLen(tailLength(0)) || len(value) > maxBytes {
		return false
	}
	var raw [start]byte
	n, err := base64.URLEncoding.Decode(raw[:], []byte(value[:start]))
	digits := 0
	for digits < n && '0' <= raw[digits] && raw[digits] <= '9' {
		digits++
	}
	return err == nil && digits > 0 && raw[digits] == '|'
}

// IssuedAt reads, unverified, the Unix time in a value that has the shape of ours.
func IssuedAt(value string) (issued int64, ok bool) {
	raw, err := base64.URLEncoding.DecodeString(value)
	digits, rest, _ := strings.Cut(string(raw), "|")
	issued, parseErr := strconv.ParseInt(digits, 10, 64)
	return issued, err == nil && parseErr == nil && (len(rest) == tailLength(0) || len(rest) == tailLength(invites.IDLength))
}

// tailLength is that of the payload and the signature, which follow the time.
func tailLength(inviteBytes int) int {
	return base64.URLEncoding.EncodedLen(expiryBytes+inviteBytes) + len("|") + sha256.Size
}

// TokenLength is the length, without padding, of a value that names no invite.
func TokenLength() int {
	return base64.RawURLEncoding.EncodedLen(len(strconv.FormatInt(time.Now().Unix(), 10)+"|") + tailLength(0))
}
