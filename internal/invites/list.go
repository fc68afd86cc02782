package invites

import (
	"errors"
	"iter"
	"strings"
)

// Max is the most invites that a link may have. Every visit reads them all, and with the
// longest names more would not fit the 64 KB of MySQL's BLOB.
const Max = 100

var errMalformed = errors.New("malformed invites")

// IDs are the IDs of a link's invites, end to end. They are no secret.
type IDs string

// Len is the number of invites.
func (ids IDs) Len() int { return len(ids) / IDLength }

// Has reports whether id is among them.
func (ids IDs) Has(id string) bool {
	if len(id) != IDLength {
		return false
	}
	for rest := string(ids); rest != ""; rest = rest[IDLength:] {
		if hasID(rest, id) {
			return true
		}
	}
	return false
}

// hasID reports whether data starts with id. Testing one byte first spares most of the
// comparisons, of which an invited visitor's every request makes up to a hundred.
func hasID(data, id string) bool { return data[0] == id[0] && data[:IDLength] == id }

// List is an immutable list of invites, oldest first. It is kept in its stored form, so that
// a visit decodes none of them, and a use only one. The zero List is empty.
type List struct {
	ids IDs
	// encoded is the invites, end to end. It is behind a pointer so that printing a record
	// shows an address, and not the digests.
	encoded *string
}

// Parse reads the whole of data as a list with at least one invite.
func Parse(data string) (List, error) {
	if data == "" || data[0] == 0 || data[0] > Max {
		return List{}, errMalformed
	}
	count, encoded := int(data[0]), data[1:]
	var ids strings.Builder
	ids.Grow(count * IDLength)
	rest := encoded
	for range count {
		size := firstSize(rest)
		if size > len(rest) {
			return List{}, errMalformed
		}
		ids.WriteString(rest[:IDLength])
		rest = rest[size:]
	}
	if rest != "" {
		return List{}, errMalformed
	}
	return List{ids: IDs(ids.String()), encoded: &encoded}, nil
}

// Size is the number of bytes that Append adds.
func (l List) Size() int {
	if l.encoded == nil {
		return 0
	}
	return 1 + len(*l.encoded)
}

// Append adds what Parse reads to b, or nothing for an empty list.
func (l List) Append(b []byte) []byte {
	if l.encoded == nil {
		return b
	}
	b = append(b, byte(l.ids.Len()))
	return append(b, *l.encoded...)
}

// IDs returns the invites' IDs.
func (l List) IDs() IDs { return l.ids }

func (l List) data() string {
	if l.encoded == nil {
		return ""
	}
	return *l.encoded
}

// All yields the invites, oldest first.
func (l List) All() iter.Seq[Stored] {
	return func(yield func(Stored) bool) {
		for rest := l.data(); rest != ""; rest = rest[firstSize(rest):] {
			if !yield(decode(rest[:firstSize(rest)])) {
				return
			}
		}
	}
}

// place is where one invite is in a list.
type place struct {
	index      int
	start, end int // in the encoded invites
}

func (l List) find(id string) (at place, found bool) {
	if len(id) != IDLength {
		return place{}, false
	}
	data := l.data()
	for at.start < len(data) {
		at.end = at.start + firstSize(data[at.start:])
		if hasID(data[at.start:], id) {
			return at, true
		}
		at.start = at.end
		at.index++
	}
	return place{}, false
}

// ByID finds an invite.
func (l List) ByID(id string) (Stored, bool) {
	at, found := l.find(id)
	if !found {
		return Stored{}, false
	}
	return decode(l.data()[at.start:at.end]), true
}

// With returns the list with invite in place of the one that has its ID, or else at the end.
// The caller keeps the list within [Max], and the name within 65,535 bytes.
func (l List) With(invite Stored) List {
	data := l.data()
	at, found := l.find(invite.ID)
	if !found {
		return List{ids: l.ids + IDs(invite.ID), encoded: new(data + invite.encode())}
	}
	return List{ids: l.ids, encoded: new(data[:at.start] + invite.encode() + data[at.end:])}
}

// Replacing returns the list with invite in the place of the one that has this ID, if there is one.
func (l List) Replacing(id string, invite Stored) List {
	at, found := l.find(id)
	if !found {
		return l
	}
	data := l.data()
	return List{
		ids:     l.ids[:at.index*IDLength] + IDs(invite.ID) + l.ids[(at.index+1)*IDLength:],
		encoded: new(data[:at.start] + invite.encode() + data[at.end:]),
	}
}

// Without returns the list without the invite that has this ID.
func (l List) Without(id string) List {
	at, found := l.find(id)
	if !found {
		return l
	}
	if l.ids.Len() == 1 {
		return List{}
	}
	data := l.data()
	return List{
		ids:     l.ids[:at.index*IDLength] + l.ids[(at.index+1)*IDLength:],
		encoded: new(data[:at.start] + data[at.end:]),
	}
}
