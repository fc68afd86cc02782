package protect

import (
	"encoding/binary"
	"time"

	"github.com/gorilla/securecookie"
)

const (
	maxPassLifetime = 400 * 24 * time.Hour // browsers keep no cookie longer
	maxSealedBytes  = 128
	expiryBytes     = 6 // Unix milliseconds
)

// Pass is a signed value that stands in for a link's secret until it expires or
// the link's unlocks are revoked: an unlock cookie, a login token or an access
// token. One kind never passes as another.
type Pass struct {
	// Value is ASCII and safe in a cookie or header. Under
	// [Config.AskEveryTime] an unlock cookie's Value is empty.
	Value   Secret
	Expires time.Time
	// Session is set on an unlock cookie that should end with the browser session.
	Session bool
}

// State is where a visitor stands with a link.
type State int

// The states. The zero value is Locked.
const (
	Locked      State = iota // the visitor must present the secret
	Unlocked                 // the visitor holds a valid pass
	Unprotected              // the link has no secret
)

// Proof is what a visitor holds. Either field may be empty.
type Proof struct {
	Cookie Secret // an unlock cookie's value, from [Gate.Verify] or [Gate.Redeem]
	Token  Secret // a login token, from [Gate.Login]
}

// Check reports a visitor's state, given the [Status] that [Gate.Describe] has
// just returned. It calls no back end, and no limit applies to it. A token opens
// the link for no longer after its login than a cookie would.
func (g *Gate) Check(status Status, proof Proof) State {
	switch {
	case !status.Protected():
		return Unprotected
	case g.askEveryTime:
		return Locked
	}
	if proof.Cookie != "" {
		if _, ok := g.keys().cookie.open(&status, string(proof.Cookie)); ok {
			return Unlocked
		}
	}
	if proof.Token != "" && g.tokenOpens(&status, proof.Token) {
		return Unlocked
	}
	return Locked
}

// issueCookie returns an unlock cookie that lasts at most until notAfter.
func (g *Gate) issueCookie(status *Status, notAfter time.Time) (Pass, error) {
	if g.askEveryTime {
		return Pass{}, nil
	}
	expires := time.Now().Add(g.unlockLifetime)
	if !notAfter.IsZero() && notAfter.Before(expires) {
		expires = notAfter
	}
	value, err := g.keys().cookie.seal(status, expires)
	return Pass{Value: Secret(value), Expires: expires, Session: g.sessionCookie}, err
}

// sealer signs an expiry with its first codec and reads one with any.
type sealer []*securecookie.SecureCookie

func newCodec(key []byte) *securecookie.SecureCookie {
	// MaxAge is off because the payload carries the expiry.
	return securecookie.New(key, nil).SetSerializer(securecookie.NopEncoder{}).MaxAge(0)
}

func (s sealer) seal(status *Status, expires time.Time) (string, error) {
	payload := binary.BigEndian.AppendUint64(nil, uint64(expires.UnixMilli()))
	value, err := s[0].Encode(status.binding(), payload[8-expiryBytes:])
	if err != nil {
		return "", unavailable("signing", err)
	}
	return value, nil
}

func (s sealer) open(status *Status, value string) (expires time.Time, ok bool) {
	if len(value) > maxSealedBytes {
		return time.Time{}, false
	}
	binding := status.binding()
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
