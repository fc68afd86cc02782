// Package seal signs an expiry and binds it to a link, as cookies and access
// tokens need. docs/storage.md has the format.
package seal

import (
	"encoding/binary"
	"time"

	"github.com/gorilla/securecookie"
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

// Seal returns a value that opens with the same binding until it expires.
func (s Sealer) Seal(binding string, expires time.Time) (string, error) {
	payload := binary.BigEndian.AppendUint64(nil, uint64(expires.UnixMilli()))
	return s[0].Encode(binding, payload[8-expiryBytes:])
}

// Open reports whether value is genuine and has not expired.
func (s Sealer) Open(binding, value string) (expires time.Time, ok bool) {
	if len(value) > maxBytes {
		return time.Time{}, false
	}
	var payload []byte
	for _, codec := range s {
		if codec.Decode(binding, value, &payload) == nil && len(payload) == expiryBytes {
			var wide [8]byte
			copy(wide[8-expiryBytes:], payload)
			expires = time.UnixMilli(int64(binary.BigEndian.Uint64(wide[:])))
			return expires, time.Now().Before(expires)
		}
	}
	return time.Time{}, false
}
