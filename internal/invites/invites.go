// Package invites is the stored form of a link's invites, their tokens and claims. It
// has no store. docs/formats.md has the layout.
package invites

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"strings"
)

// A token is its prefix, the invite's ID and 130 random bits. It has only letters
// and digits, so no mail program takes any part of it for the end of a URL.
const (
	IDLength      = 10
	TokenPrefix   = "inv"
	TokenLength   = len(TokenPrefix) + IDLength + RandomLength
	RandomLength  = 26
	TokenAlphabet = "abcdefghijklmnopqrstuvwxyz234567"
	saltSize      = 16
)

const (
	// MaxName is the most characters that a name can have.
	MaxName = 100
	// MaxTypedNameBytes bounds the work of normalising one, which can join several characters into one.
	MaxTypedNameBytes = 16 * MaxName
)

type digest [sha256.Size]byte

func (d digest) equal(other digest) bool { return subtle.ConstantTimeCompare(d[:], other[:]) == 1 }

// Stored is one invite as a record keeps it. Times are Unix milliseconds, or 0 if unset.
type Stored struct {
	ID                                    string
	salt                                  [saltSize]byte
	password, token                       digest
	MaxUses, Uses                         uint32 // there is no limit if MaxUses is 0
	Created, Expires, FirstUsed, LastUsed int64
	Name                                  string
}

// fixedSize is the size of all that comes before the name's length.
const fixedSize = IDLength + saltSize + 2*sha256.Size + 2*4 + 4*8

// NewID returns a random ID.
func NewID() string { return strings.ToLower(rand.Text()[:IDLength]) }

// Token returns the token of the invite with that ID. random is RandomLength characters of TokenAlphabet.
func Token(id, random string) string { return TokenPrefix + id + random }

// New returns an invite that opens with that password and that token.
func New(id, name, password, token string) Stored {
	invite := Stored{ID: id, Name: name}
	rand.Read(invite.salt[:])
	invite.password = invite.digest("password", strings.ReplaceAll(password, "-", ""))
	invite.token = invite.digest("token", token)
	return invite
}

// OpensWith reports whether token is the invite's.
func (s *Stored) OpensWith(token string) bool { return s.token.equal(s.digest("token", token)) }

// digest needs no slow hash, as passwords, tokens and claims are random and too long to search.
func (s *Stored) digest(purpose, secret string) digest {
	return sha256.Sum256([]byte("protect/v1/invite-" + purpose + "\x00" + string(s.salt[:]) + secret))
}

// IsToken reports whether text is meant as an invite's token, whole or not.
func IsToken(text string) bool { return strings.HasPrefix(text, TokenPrefix) }

// TokenNames reports whether a token is meant as that of the invite with this ID.
func TokenNames(token, id string) bool { return id != "" && strings.HasPrefix(token, TokenPrefix+id) }

func (s *Stored) encode() string {
	b := make([]byte, 0, fixedSize+2+len(s.Name))
	b = append(b, s.ID...)
	b = append(b, s.salt[:]...)
	b = append(b, s.password[:]...)
	b = append(b, s.token[:]...)
	b = binary.BigEndian.AppendUint32(b, s.MaxUses)
	b = binary.BigEndian.AppendUint32(b, s.Uses)
	for _, instant := range [...]int64{s.Created, s.Expires, s.FirstUsed, s.LastUsed} {
		b = binary.BigEndian.AppendUint64(b, uint64(instant))
	}
	b = binary.BigEndian.AppendUint16(b, uint16(len(s.Name)))
	return string(append(b, s.Name...))
}

// decode is given exactly one invite, whose size [Parse] has checked.
func decode(data string) (s Stored) {
	next := func(size int) string {
		field := data[:size]
		data = data[size:]
		return field
	}
	s.ID = next(IDLength)
	copy(s.salt[:], next(saltSize))
	copy(s.password[:], next(sha256.Size))
	copy(s.token[:], next(sha256.Size))
	s.MaxUses = binary.BigEndian.Uint32([]byte(next(4)))
	s.Uses = binary.BigEndian.Uint32([]byte(next(4)))
	s.Created = decodeTime(next(8))
	s.Expires = decodeTime(next(8))
	s.FirstUsed = decodeTime(next(8))
	s.LastUsed = decodeTime(next(8))
	next(2) // the name's length
	s.Name = data
	return s
}

func decodeTime(data string) int64 { return int64(binary.BigEndian.Uint64([]byte(data))) }

// firstSize is the size of the invite that data starts with. If data is cut short, it is
// more than len(data).
func firstSize(data string) int {
	if len(data) < fixedSize+2 {
		return fixedSize + 2
	}
	nameLength := binary.BigEndian.Uint16([]byte(data[fixedSize : fixedSize+2]))
	return fixedSize + 2 + int(nameLength)
}
