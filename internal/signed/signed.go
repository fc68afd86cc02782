// Package signed signs an expiry and binds it to a link, as cookies, tickets and access
// tokens need. Nothing is encrypted. docs/formats.md has the format.
package signed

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
	// maxBytes is a little over the longest value of ours. Anything longer is refused unread.
	maxBytes    = 128
	expiryBytes = 6 // Unix milliseconds
)

// Signer signs with its first key and verifies with any.
type Signer []*securecookie.SecureCookie

// Add appends a key.
func (s *Signer) Add(key []byte) {
	// MaxAge is off because the payload carries the expiry.
	*s = append(*s, securecookie.New(key, nil).SetSerializer(securecookie.NopEncoder{}).MaxAge(0))
}

// Sign returns a value that verifies with the same binding until it expires. It
// carries the ID of the invite that it came from, if any.
func (s Signer) Sign(binding string, expires time.Time, invite string) (string, error) {
	wideExpiry := binary.BigEndian.AppendUint64(nil, uint64(expires.UnixMilli()))
	payload := append(wideExpiry[8-expiryBytes:], invite...)
	return s[0].Encode(binding, payload)
}

// Verify reports whether value is genuine and has not expired.
func (s Signer) Verify(binding, value string) (expires time.Time, invite string, ok bool) {
	if len(value) > maxBytes {
		return time.Time{}, "", false
	}
	var payload []byte
	for _, codec := range s {
		if codec.Decode(binding, value, &payload) != nil || len(payload) < expiryBytes {
			continue
		}
		var wideExpiry [8]byte
		copy(wideExpiry[8-expiryBytes:], payload)
		expires = time.UnixMilli(int64(binary.BigEndian.Uint64(wideExpiry[:])))
		return expires, string(payload[expiryBytes:]), time.Now().Before(expires)
	}
	return time.Time{}, "", false
}

// LooksSigned tests only a value's length, and that it starts with a time. It decodes far
// less than IssuedAt does, which matters on each request of a visitor with 32 cookies.
func LooksSigned(value string) bool {
	const start = 16 // characters, which hold the time and the bar after it
	if len(value) < base64.RawURLEncoding.EncodedLen(tailLength(0)) || len(value) > maxBytes {
		return false
	}
	var raw [start]byte
	n, err := base64.URLEncoding.Decode(raw[:], []byte(value[:start]))
	if err != nil {
		return false
	}
	digits := 0
	for digits < n && '0' <= raw[digits] && raw[digits] <= '9' {
		digits++
	}
	return digits > 0 && raw[digits] == '|'
}

// IssuedAt reads, unverified, the Unix time in a value that has the shape of ours.
func IssuedAt(value string) (issued int64, ok bool) {
	raw, err := base64.URLEncoding.DecodeString(value)
	if err != nil {
		return 0, false
	}
	digits, tail, _ := strings.Cut(string(raw), "|")
	issued, err = strconv.ParseInt(digits, 10, 64)
	if err != nil {
		return 0, false
	}
	return issued, len(tail) == tailLength(0) || len(tail) == tailLength(invites.IDLength)
}

// tailLength is that of the payload and the signature, which follow the time.
func tailLength(inviteBytes int) int {
	return base64.URLEncoding.EncodedLen(expiryBytes+inviteBytes) + len("|") + sha256.Size
}

// TokenLength is the length, without padding, of a value that names no invite.
func TokenLength() int {
	timeLength := len(strconv.FormatInt(time.Now().Unix(), 10) + "|")
	return base64.RawURLEncoding.EncodedLen(timeLength + tailLength(0))
}
