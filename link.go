package protect

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"

	"github.com/protect/protect/internal/invites"
	"github.com/protect/protect/internal/linkid"
)

// Link identifies one of the host's links. Its record is kept under ID; cookies
// and tokens are bound to all three fields, compared byte for byte, so give the
// stored spelling and not the one a visitor typed.
type Link struct {
	ID     string // required: 1 to 255 bytes of text; before reusing one, read docs/creating.md
	Domain string // may be empty on a host with one domain
	Code   string // the short code or file name
}

func checkLinkID(id string) error {
	if err := linkid.Check(id); err != nil {
		return &InputError{"link", err.Error()}
	}
	return nil
}

// Type is the kind of secret that a link has.
type Type string

// The types of protection.
const (
	TypeNone     Type = "none"
	TypePassword Type = "password"
	TypePIN      Type = "pin"
)

func (t Type) noun() string {
	if t == TypePIN {
		return "PIN"
	}
	return "password"
}

// Classification says what kind of content a link leads to. The unlock page
// shows a notice for [ClassNSFW].
type Classification string

// The classifications. Letter case is ignored when one is set.
const (
	ClassGeneral  Classification = "general"
	ClassPersonal Classification = "personal"
	ClassWork     Classification = "work"
	ClassNSFW     Classification = "nsfw"
)

// Status is a link's protection at the moment it was read. It holds no secret.
// Use it for one request: a kept Status does not see later changes.
type Status struct {
	Link           Link
	Type           Type
	Hint           string // public: anybody who opens the link sees it
	Classification Classification
	SelfManaged    bool // a login token may manage the link
	Imported       bool // the hash is another system's and not yet upgraded
	HasInvites     bool

	epoch   epoch
	invites invites.IDs
}

// Protected reports whether the link asks for a secret. It is true of the zero
// Status, so an ignored error leaves the link locked.
func (s Status) Protected() bool { return s.Type != TypeNone }

// Epoch is opaque text that changes whenever the link's unlocks end: with a new
// secret, a removal or [Gate.Revoke]. It is safe to show. See [Attempt.Epoch].
func (s Status) Epoch() string {
	digest := sha256.Sum256(append([]byte("protect/v1/epoch\x00"), s.epoch[:]...))
	return hex.EncodeToString(digest[:16])
}

// binding joins, unambiguously, everything that a cookie or token is tied to.
func (s *Status) binding() string {
	b := make([]byte, 0, 128)
	b = append(b, s.epoch[:]...)
	for _, part := range [...]string{s.Link.ID, s.Link.Domain, s.Link.Code} {
		b = binary.AppendUvarint(b, uint64(len(part)))
		b = append(b, part...)
	}
	return string(b)
}
