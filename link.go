package protect

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"strconv"

	"github.com/protect/protect/internal/backend"
	"github.com/protect/protect/internal/invites"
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
	if err := backend.CheckLinkID(id); err != nil {
		return badInput("link", err.Error())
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

// Describe reads a link's protection, with one call to the store.
func (g *Gate) Describe(ctx context.Context, link Link) (Status, error) {
	record, err := g.records.load(ctx, link)
	if err != nil {
		return Status{}, err
	}
	return record.status(link), nil
}

// DescribeRecord is for a host that saves a query by reading the record with
// the link's row. It is [Gate.Describe] without the call to the store. Never
// give it a cached record, which would not show a change. The zero Record was
// never loaded, so the store is asked after all.
func (g *Gate) DescribeRecord(ctx context.Context, link Link, record Record) (Status, error) {
	if !record.exists() && !record.absent {
		return g.Describe(ctx, link)
	}
	if err := checkLinkID(link.ID); err != nil {
		return Status{}, err
	}
	if err := g.records.require(ctx, link, &record); err != nil {
		return Status{}, err
	}
	return record.status(link), nil
}

// State is where a visitor stands with a link.
type State int

// The states. The zero value is Locked.
const (
	Locked      State = iota // the visitor must present the secret
	Unlocked                 // the visitor holds a valid pass
	Unprotected              // the link has no secret
)

// String returns "locked", "unlocked" or "unprotected".
func (s State) String() string {
	if s < Locked || s > Unprotected {
		return "State(" + strconv.Itoa(int(s)) + ")"
	}
	return [...]string{"locked", "unlocked", "unprotected"}[s]
}

// Check reports a visitor's state, given the [Status] that [Gate.Describe] has
// just returned. It calls no back end, and no limit applies to it. A token
// opens the link for no longer after its login than a cookie would.
//
// Most hosts do not need it: a middleware.Guard checks each visit.
func (g *Gate) Check(status Status, proof Proof) State {
	state, _ := g.Identify(status, proof)
	return state
}

// Identify is [Gate.Check], and also returns the ID of the invite that the
// visitor's pass came from, if any.
//
// Most hosts do not need it: a handler has middleware.EntryOf.
func (g *Gate) Identify(status Status, proof Proof) (_ State, invite string) {
	if !status.Protected() {
		return Unprotected, ""
	}
	if invite, valid := g.passes.verifyProof(&status, proof); valid {
		return Unlocked, invite
	}
	return Locked, ""
}
