package invites

import (
	"encoding/binary"
	"slices"
)

// MinClaimLength is that of [crypto/rand.Text]. A shorter claim might be guessed.
const MinClaimLength = 26

// maxClaims is per invite. An answer is asked for again soon or never.
const maxClaims = 16

// claim says that one browser has spent a use of an invite.
type claim struct {
	Invite [IDLength]byte
	Digest digest
	Until  int64 // Unix milliseconds: the end of the unlock that the use gave
}

var claimSize = binary.Size(claim{})

// Claims is an immutable list of claims, oldest first, kept as stored. The zero value
// is empty.
type Claims struct {
	stored *string // as in List
}

// ParseClaims reads the whole of data as a list with at least one claim.
func ParseClaims(data string) (Claims, error) {
	if data == "" || len(data)%claimSize != 0 {
		return Claims{}, errMalformed
	}
	return Claims{&data}, nil
}

// Stored returns what ParseClaims reads: the newest claims that fit in room bytes.
func (c Claims) Stored(room int) string {
	if c.stored == nil {
		return ""
	}
	all := *c.stored
	return all[len(all)-min(len(all), max(room, 0)/claimSize*claimSize):]
}

func (c Claims) all() []claim {
	if c.stored == nil {
		return nil
	}
	all := make([]claim, len(*c.stored)/claimSize)
	_, _ = binary.Decode([]byte(*c.stored), binary.BigEndian, all) // ParseClaims has checked the size
	return all
}

func packClaims(all []claim) Claims {
	if len(all) == 0 {
		return Claims{}
	}
	data, _ := binary.Append(nil, binary.BigEndian, all) // they have a fixed size
	return Claims{new(string(data))}
}

// Until returns the end of the unlock that e gave to the browser with that claim, or 0.
func (c Claims) Until(e *Entry, text string) int64 {
	if len(text) < MinClaimLength {
		return 0
	}
	wanted := e.digest("claim", text)
	for _, known := range slices.Backward(c.all()) {
		if known.Invite == e.ID && known.Digest.equal(wanted) {
			return known.Until
		}
	}
	return 0
}

// With adds a claim on e, unless e has no limit or the claim is too short.
func (c Claims) With(e *Entry, text string, until int64) Claims {
	if e.MaxUses == 0 || len(text) < MinClaimLength {
		return c
	}
	all, newer := append(c.all(), claim{e.ID, e.digest("claim", text), until}), 0
	for i := len(all) - 1; i >= 0; i-- {
		if all[i].Invite != e.ID {
			continue
		}
		if newer++; newer > maxClaims {
			all = slices.Delete(all, i, i+1)
		}
	}
	return packClaims(all)
}

// Live leaves out the claims that have ended, and those whose invite is gone.
func (c Claims) Live(ids IDs, now int64) Claims {
	return packClaims(slices.DeleteFunc(c.all(), func(known claim) bool {
		return known.Until <= now || !ids.Has(string(known.Invite[:]))
	}))
}
