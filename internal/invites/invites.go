// Package invites is the stored form of a link's invites, their tokens and claims. It
// has no clock and no store. docs/formats.md has the layout.
package invites

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"iter"
	"strings"
)

// Max is the most invites that a link may have.
const Max = 100

// A token is its prefix, the invite's ID and 130 random bits. It has only letters
// and digits, which no mail program takes for the end of a URL.
const (
	IDLength    = 10
	TokenPrefix = "inv"
	TokenLength = len(TokenPrefix) + IDLength + 26
)

var errMalformed = errors.New("malformed invites")

type digest [sha256.Size]byte

// Fixed is all of an entry but its name. Times are Unix milliseconds, or 0 if unset.
type Fixed struct {
	ID                                    [IDLength]byte
	Salt                                  [16]byte
	Password, Token                       digest
	MaxUses, Uses                         uint32 // no limit if MaxUses is 0
	Created, Expires, FirstUsed, LastUsed int64
}

var fixedSize = binary.Size(Fixed{})

// Entry is one invite.
type Entry struct {
	Fixed
	Name string
}

// New returns an invite that opens with password, and its token.
func New(name, password string) (e Entry, token string) {
	e.Name = name
	copy(e.ID[:], strings.ToLower(rand.Text()))
	rand.Read(e.Salt[:])
	token = TokenPrefix + string(e.ID[:]) + strings.ToLower(rand.Text()[:26])
	e.Password, e.Token = e.digest("password", passwordLetters(password)), e.digest("token", token)
	return e, token
}

// digest can be fast because passwords and tokens are random, and too long to search.
func (e *Entry) digest(purpose, secret string) digest {
	return sha256.Sum256([]byte("protect/v1/invite-" + purpose + "\x00" + string(e.Salt[:]) + secret))
}

var ungrouped = strings.NewReplacer("-", "", " ", "")

// passwordLetters forgives capitals and any way of grouping. A generated password
// has its strength in its letters and digits alone.
func passwordLetters(password string) string {
	return strings.ToLower(ungrouped.Replace(password))
}

// IsToken reports whether text is meant as an invite's token, whole or not.
func IsToken(text string) bool { return strings.HasPrefix(text, TokenPrefix) }

// TokenNames reports whether a token is meant as that of the invite with this ID.
func TokenNames(token, id string) bool { return id != "" && strings.HasPrefix(token, TokenPrefix+id) }

// IDs are the IDs of a link's invites, end to end. They are no secret.
type IDs string

// Len is the number of invites.
func (ids IDs) Len() int { return len(ids) / IDLength }

// Has reports whether id is among them.
func (ids IDs) Has(id string) bool {
	for rest := string(ids); len(id) == IDLength && rest != ""; rest = rest[IDLength:] {
		if rest[0] == id[0] && rest[:IDLength] == id {
			return true
		}
	}
	return false
}

// List is an immutable list of invites, kept as stored so that a visit decodes
// nothing. The zero List is empty.
type List struct {
	ids IDs
	// stored is behind a pointer because fmt prints only the address of one.
	stored *string
}

// Pack returns a list of at most Max entries, with names of at most 65,535 bytes.
func Pack(entries []Entry) List {
	if len(entries) == 0 {
		return List{}
	}
	var ids []byte
	data := []byte{byte(len(entries))}
	for _, e := range entries {
		data, _ = binary.Append(data, binary.BigEndian, &e.Fixed) // it has a fixed size
		data = append(binary.BigEndian.AppendUint16(data, uint16(len(e.Name))), e.Name...)
		ids = append(ids, e.ID[:]...)
	}
	return List{IDs(ids), new(string(data))}
}

// Parse reads the whole of data as a list with at least one entry.
func Parse(data []byte) (List, error) {
	if len(data) == 0 || data[0] == 0 || data[0] > Max {
		return List{}, errMalformed
	}
	ids, rest := make([]byte, 0, int(data[0])*IDLength), data[1:]
	for range data[0] {
		size := entrySize(rest)
		if size > len(rest) {
			return List{}, errMalformed
		}
		ids, rest = append(ids, rest[:IDLength]...), rest[size:]
	}
	if len(rest) > 0 {
		return List{}, errMalformed
	}
	return List{IDs(ids), new(string(data))}, nil
}

func entrySize(data []byte) int {
	if len(data) < fixedSize+2 {
		return fixedSize + 2
	}
	return fixedSize + 2 + int(binary.BigEndian.Uint16(data[fixedSize:]))
}

// IDs returns the entries' IDs.
func (l List) IDs() IDs { return l.ids }

// Stored returns what Parse reads, or "" for an empty list.
func (l List) Stored() string {
	if l.stored == nil {
		return ""
	}
	return *l.stored
}

// All yields the entries, oldest first.
func (l List) All() iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		if l.stored == nil {
			return
		}
		for rest := []byte((*l.stored)[1:]); len(rest) > 0; rest = rest[entrySize(rest):] {
			e := Entry{Name: string(rest[fixedSize+2 : entrySize(rest)])}
			_, _ = binary.Decode(rest, binary.BigEndian, &e.Fixed) // Parse has checked the size
			if !yield(e) {
				return
			}
		}
	}
}

// ByPassword finds the invite that a typed password opens.
func (l List) ByPassword(password string) (Entry, bool) {
	const generatedLetters = 16
	if l.stored == nil {
		return Entry{}, false
	}
	if letters := passwordLetters(password); len(letters) == generatedLetters {
		for e := range l.All() {
			if e.Password.equal(e.digest("password", letters)) {
				return e, true
			}
		}
	}
	return Entry{}, false
}

// ByToken finds the invite that a token opens.
func (l List) ByToken(token string) (Entry, bool) {
	if len(token) == TokenLength {
		for e := range l.All() {
			if TokenNames(token, string(e.ID[:])) {
				return e, e.Token.equal(e.digest("token", token))
			}
		}
	}
	return Entry{}, false
}

func (d digest) equal(other digest) bool { return subtle.ConstantTimeCompare(d[:], other[:]) == 1 }
