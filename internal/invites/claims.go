package invites

import (
	"crypto/sha256"
	"encoding/binary"
	"strings"
	"time"
)

// MinClaimLength is the least that [crypto/rand.Text] gives. A shorter claim might be guessed.
const MinClaimLength = 26

// maxClaims is how many claims one invite keeps. A browser resends a lost request within
// seconds, so a few are enough. With fewer, a busy invite's next visitors would push a claim
// out before that. With more, one invite could crowd the others' claims out of the record.
const maxClaims = 16

// A claim says that one browser has spent a use of an invite. It is stored as the invite's ID,
// a digest of the browser's random text, and the end of the unlock that the use gave.
type claim string

const claimSize = IDLength + sha256.Size + 8

func (c claim) isFor(id string) bool { return hasID(string(c), id) }

func (c claim) digest() (d digest) {
	copy(d[:], c[IDLength:])
	return d
}

func (c claim) until() int64 { return decodeTime(string(c[IDLength+sha256.Size:])) }

// Claims is an immutable list of claims, oldest first. The zero value is empty.
//
// It is kept in its stored form and never decoded as a whole. A record can hold 800 claims,
// and each use of an invite has to look through them.
type Claims struct {
	encoded *string // behind a pointer, as in List
}

// ParseClaims reads the whole of data as a list with at least one claim.
func ParseClaims(data string) (Claims, error) {
	if data == "" || len(data)%claimSize != 0 {
		return Claims{}, errMalformed
	}
	return Claims{&data}, nil
}

func (c Claims) data() string {
	if c.encoded == nil {
		return ""
	}
	return *c.encoded
}

// Newest returns what ParseClaims reads: the newest claims that fit in room bytes.
func (c Claims) Newest(room int) string {
	data := c.data()
	fitting := max(room, 0) / claimSize * claimSize
	return data[max(len(data)-fitting, 0):]
}

// Until returns the end of the unlock that an invite gave to the browser with that claim, or 0.
func (c Claims) Until(invite *Stored, text string) (until int64) {
	if len(text) < MinClaimLength {
		return 0
	}
	wanted := invite.digest("claim", text)
	for rest := c.data(); rest != ""; rest = rest[claimSize:] {
		if known := claim(rest[:claimSize]); known.isFor(invite.ID) && known.digest().equal(wanted) {
			until = known.until() // and the search goes on, as the newest counts
		}
	}
	return until
}

// With adds a claim on an invite, and drops that invite's oldest if it has too many. An invite
// without a limit needs no claim, and a text that is too short gets none.
func (c Claims) With(invite *Stored, text string, until int64) Claims {
	if invite.MaxUses == 0 || len(text) < MinClaimLength {
		return c
	}
	textsDigest := invite.digest("claim", text)
	added := invite.ID + string(textsDigest[:]) + string(binary.BigEndian.AppendUint64(nil, uint64(until)))

	data := c.data()
	count, oldest := 0, 0
	for at := len(data) - claimSize; at >= 0; at -= claimSize {
		if hasID(data[at:], invite.ID) {
			count++
			oldest = at
		}
	}
	if count < maxClaims {
		return Claims{new(data + added)}
	}
	return Claims{new(data[:oldest] + data[oldest+claimSize:] + added)}
}

// AnyOn reports whether an invite has a claim.
func (c Claims) AnyOn(id string) bool { return c.WithoutInvite(id) != c }

// MayStillBeIn reports whether the unlock from an invite's last use may not have ended yet. The extra
// minute covers a ticket, the time until the cookie was signed, and replicas' clocks.
func MayStillBeIn(lastUsed time.Time, unlockLifetime time.Duration) bool {
	return time.Since(lastUsed) < unlockLifetime+time.Minute
}

// WithoutInvite drops the claims on one invite.
func (c Claims) WithoutInvite(id string) Claims {
	return c.without(func(known claim) bool { return known.isFor(id) })
}

// WithoutEnded drops the claims whose unlock has ended.
func (c Claims) WithoutEnded(now int64) Claims {
	return c.without(func(known claim) bool { return known.until() <= now })
}

// without copies nothing if there is nothing to drop, as at most writes.
func (c Claims) without(drop func(claim) bool) Claims {
	data := c.data()
	var kept strings.Builder
	keptUpTo := 0
	for at := 0; at < len(data); at += claimSize {
		if drop(claim(data[at : at+claimSize])) {
			kept.WriteString(data[keptUpTo:at])
			keptUpTo = at + claimSize
		}
	}
	if keptUpTo == 0 {
		return c
	}
	kept.WriteString(data[keptUpTo:])
	if kept.Len() == 0 {
		return Claims{}
	}
	return Claims{new(kept.String())}
}
