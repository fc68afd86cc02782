package protect

import (
	"crypto/rand"
	"database/sql/driver"
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/protect/protect/internal/invites"
)

// The formats are laid out in docs/formats.md. The second is written only for a
// link with invites, so that older replicas can read all others.
const (
	plainFormat      = 1
	invitesFormat    = 2
	recordHeaderSize = 28

	flagImported    = 1 << 0
	flagSelfManaged = 1 << 1
)

// A record stores positions in these lists, so they may only be appended to.
var (
	storedTypes   = [...]Type{TypeNone, TypePassword, TypePIN}
	storedClasses = [...]Classification{ClassGeneral, ClassPersonal, ClassWork, ClassNSFW}
)

var errMalformedRecord = errors.New("protect: record is malformed")

// epoch is drawn anew whenever existing unlocks must die.
type epoch [16]byte

func newEpoch() (e epoch) {
	rand.Read(e[:])
	return e
}

func randomUint64() uint64 {
	var b [8]byte
	rand.Read(b[:])
	return binary.BigEndian.Uint64(b[:])
}

func newRevision() int64 { return int64(randomUint64()%math.MaxInt64) + 1 }

// Record is a link's protection as a [Store] keeps it. It is opaque and
// immutable: a store keeps the value, or the bytes of [Record.MarshalBinary].
// Its hash never shows through fmt, log/slog or encoding/json, which writes every
// Record as {}: to export one, use MarshalBinary.
type Record struct {
	revision int64
	epoch    epoch
	// hash is behind a pointer because fmt walks unexported fields by
	// reflection, but prints only the address of a pointer to a string.
	hash        *Secret
	hint        string
	invites     invites.List
	typeCode    uint8
	classCode   uint8
	imported    bool
	selfManaged bool
	absent      bool // it was scanned from NULL
}

// Revision is the positive number that [Store.Put] compares. The gate draws one
// at random for each write, so it does not recur after a delete and a new put.
func (r Record) Revision() int64 { return r.revision }

// MarshalBinary returns the record in a versioned format that every later
// release reads. The bytes contain the hash.
func (r Record) MarshalBinary() ([]byte, error) {
	if r.revision == 0 {
		return nil, errors.New("protect: the zero Record cannot be stored")
	}
	var flags byte
	if r.imported {
		flags |= flagImported
	}
	if r.selfManaged {
		flags |= flagSelfManaged
	}
	b := []byte{plainFormat, r.typeCode, r.classCode, flags}
	b = binary.BigEndian.AppendUint64(b, uint64(r.revision))
	b = append(b, r.epoch[:]...)
	for _, text := range [...]string{r.hint, string(r.secretHash())} {
		b = binary.BigEndian.AppendUint16(b, uint16(len(text)))
		b = append(b, text...)
	}
	if r.invites.IDs() != "" {
		b[0] = invitesFormat
		b = append(b, r.invites.Stored()...)
	}
	return b, nil
}

// UnmarshalBinary reads what [Record.MarshalBinary] wrote. An unknown version or
// damaged data is an error, and leaves r unchanged. It does not retain data.
func (r *Record) UnmarshalBinary(data []byte) error {
	if len(data) > 0 && data[0] != plainFormat && data[0] != invitesFormat {
		return fmt.Errorf("protect: record has format %d, and this release reads formats 1 and 2", data[0])
	}
	if len(data) < recordHeaderSize {
		return errMalformedRecord
	}
	hint, rest, hintOK := cutText(data[recordHeaderSize:])
	hash, rest, hashOK := cutText(rest)
	flags := data[3]
	read := Record{
		revision:    int64(binary.BigEndian.Uint64(data[4:])),
		epoch:       epoch(data[12:recordHeaderSize]),
		hint:        hint,
		typeCode:    data[1],
		classCode:   data[2],
		imported:    flags&flagImported != 0,
		selfManaged: flags&flagSelfManaged != 0,
	}
	if hash != "" {
		read.hash = new(Secret(hash))
	}
	if data[0] == invitesFormat {
		var err error
		if read.invites, err = invites.Parse(rest); err != nil || hash == "" {
			return fmt.Errorf("%w in the invites of format 2", errMalformedRecord)
		}
		rest = nil
	}
	if !hintOK || !hashOK || len(rest) != 0 || read.revision <= 0 ||
		flags&^(flagImported|flagSelfManaged) != 0 ||
		int(read.typeCode) >= len(storedTypes) || int(read.classCode) >= len(storedClasses) ||
		(read.kind() == TypeNone) != (hash == "") {
		return errMalformedRecord
	}
	*r = read
	return nil
}

func cutText(b []byte) (text string, rest []byte, ok bool) {
	if len(b) < 2 {
		return "", nil, false
	}
	end := 2 + int(binary.BigEndian.Uint16(b))
	if end > len(b) {
		return "", nil, false
	}
	return string(b[2:end]), b[end:], true
}

// endUnlocks ends every cookie, token, access link and invite.
func (r *Record) endUnlocks() { r.epoch, r.invites = newEpoch(), invites.List{} }

func (r *Record) kind() Type { return storedTypes[r.typeCode] }

func (r *Record) secretHash() Secret {
	if r.hash == nil {
		return ""
	}
	return *r.hash
}

func (r *Record) status(link Link) Status {
	return Status{
		Link: link, Type: r.kind(), Hint: r.hint, Classification: storedClasses[r.classCode],
		SelfManaged: r.selfManaged, Imported: r.imported, HasInvites: r.invites.IDs() != "", epoch: r.epoch, invites: r.invites.IDs(),
	}
}

// Scan implements sql.Scanner, for a host that selects the record with the link's
// own row. NULL, as a LEFT JOIN gives, means that the link has no record. After an
// error, r is the zero Record, which means that nothing was loaded.
func (r *Record) Scan(column any) error {
	*r = Record{}
	switch data := column.(type) {
	case nil:
		r.absent = true
		return nil
	case []byte:
		return r.UnmarshalBinary(data)
	case string:
		return r.UnmarshalBinary([]byte(data))
	}
	return fmt.Errorf("protect: a record's column must be binary, not %T", column)
}

// Value implements [driver.Valuer], for a host that keeps the record in a column
// of its own. The zero Record is an error, as writing NULL would make the link public.
func (r Record) Value() (driver.Value, error) {
	if r.absent {
		return nil, nil
	}
	return r.MarshalBinary()
}
