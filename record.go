package protect

import (
	"crypto/rand"
	"database/sql/driver"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/protect/protect/internal/invites"
)

// The formats are laid out in docs/formats.md. A record is written in the oldest one
// that can hold it, so that older replicas can read as many as possible.
const (
	plainFormat      = 1
	invitesFormat    = 2
	taggedFormat     = 3
	recordHeaderSize = 28
	maxRecordSize    = 56_000 // what [Store] promises; the oldest claims make way

	// Fields are stored in the order of their tags. A reader that meets an unknown tag keeps the
	// field as it is, or refuses the record if the tag is firstVitalTag or higher.
	tagClaims     = 0x01
	firstVitalTag = 0x80
	tagInvites    = 0x80
	tagSize       = 3 // with its field's length

	flagImported    = 1 << 0
	flagSelfManaged = 1 << 1
)

// A record stores positions in these lists, so they may only be appended to.
var (
	storedTypes   = [...]Type{TypeNone, TypePassword, TypePIN}
	storedClasses = [...]Classification{ClassGeneral, ClassPersonal, ClassWork, ClassNSFW}
)

var errMalformedRecord = errors.New("protect: record is malformed")

// epoch is a record's random value that every pass's signature covers. Drawing a new one ends them all.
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
	claims      invites.Claims
	laterFields *string // a later release's tagged fields, as stored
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
	if !r.exists() {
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
	b = appendText(appendText(b, r.hint), string(r.secretHash()))

	later := ""
	if r.laterFields != nil {
		later = *r.laterFields
	}
	// Claims get the room that everything else leaves, their own tag and the invites' included.
	claims := r.claims.Newest(maxRecordSize - len(b) - len(later) - r.invites.Size() - 2*tagSize)
	b = slices.Grow(b, len(claims)+len(later)+r.invites.Size()+2*tagSize)

	if claims == "" && later == "" {
		if r.hasInvites() {
			b[0] = invitesFormat
		}
		return r.invites.Append(b), nil
	}

	b[0] = taggedFormat
	if claims != "" {
		b = appendText(append(b, tagClaims), claims)
	}
	b = append(b, later...)
	if r.hasInvites() {
		b = binary.BigEndian.AppendUint16(append(b, tagInvites), uint16(r.invites.Size()))
		b = r.invites.Append(b)
	}
	return b, nil
}

func appendText(b []byte, text string) []byte {
	return append(binary.BigEndian.AppendUint16(b, uint16(len(text))), text...)
}

// UnmarshalBinary reads what [Record.MarshalBinary] wrote. An unknown version or
// damaged data is an error, and leaves r unchanged. It does not retain data.
func (r *Record) UnmarshalBinary(data []byte) error {
	if len(data) > 0 && (data[0] < plainFormat || data[0] > taggedFormat) {
		return fmt.Errorf("protect: record has format %d, and this release reads formats 1 to 3", data[0])
	}
	if len(data) < recordHeaderSize {
		return errMalformedRecord
	}
	flags := data[3]
	if flags&^(flagImported|flagSelfManaged) != 0 {
		return errMalformedRecord
	}
	read := Record{
		typeCode:    data[1],
		classCode:   data[2],
		imported:    flags&flagImported != 0,
		selfManaged: flags&flagSelfManaged != 0,
		revision:    int64(binary.BigEndian.Uint64(data[4:12])),
		epoch:       epoch(data[12:recordHeaderSize]),
	}

	hint, rest, ok := cutText(data[recordHeaderSize:])
	if !ok {
		return errMalformedRecord
	}
	read.hint = hint
	hash, rest, ok := cutText(rest)
	if !ok {
		return errMalformedRecord
	}
	if hash != "" {
		read.hash = new(Secret(hash))
	}
	if err := read.readRest(data[0], rest); err != nil {
		return fmt.Errorf("%w in format %d: %w", errMalformedRecord, data[0], err)
	}
	if !read.isConsistent() {
		return errMalformedRecord
	}
	*r = read
	return nil
}

// readRest reads what follows the hash, which is where the formats differ.
func (r *Record) readRest(format byte, data []byte) (err error) {
	switch {
	case format == taggedFormat:
		return r.readFields(data)
	case format == invitesFormat:
		r.invites, err = invites.Parse(string(data))
		return err
	case len(data) > 0:
		return errors.New("bytes follow its end")
	}
	return nil
}

func (r *Record) readFields(data []byte) (err error) {
	var later []byte
	var previousTag byte
	for len(data) > 0 {
		tag := data[0]
		text, rest, ok := cutText(data[1:])
		if !ok || tag <= previousTag {
			return errors.New("a field is cut short or out of order")
		}
		switch {
		case tag == tagClaims:
			r.claims, err = invites.ParseClaims(text)
		case tag == tagInvites:
			r.invites, err = invites.Parse(text)
		case tag < firstVitalTag:
			later = appendText(append(later, tag), text)
		default:
			err = fmt.Errorf("field %d needs a later release", tag)
		}
		if err != nil {
			return err
		}
		previousTag = tag
		data = rest
	}
	if later != nil {
		r.laterFields = new(string(later))
	}
	if later == nil && r.claims == (invites.Claims{}) {
		return errors.New("it has no field that needs this format")
	}
	return nil
}

// isConsistent reports whether a gate could have written the record. Above all, damage must not
// leave one that reads as public although it has a hash.
func (r *Record) isConsistent() bool {
	if r.revision <= 0 || int(r.typeCode) >= len(storedTypes) || int(r.classCode) >= len(storedClasses) {
		return false
	}
	if r.kind() == TypeNone {
		return r.hash == nil && !r.hasInvites()
	}
	return r.hash != nil
}

// cutText undoes appendText.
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

// endUnlocks ends every cookie, token and access link.
func (r *Record) endUnlocks() { r.epoch = newEpoch() }

func (r *Record) endInvites() {
	r.invites = invites.List{}
	r.claims = invites.Claims{}
}

// withdraw ends one invite, and so its cookies and tokens.
func (r *Record) withdraw(id string) {
	r.invites = r.invites.Without(id)
	r.claims = r.claims.WithoutInvite(id)
}

// exists is false for the zero Record, which stands for a link that has none.
func (r *Record) exists() bool { return r.revision != 0 }

func (r *Record) hasInvites() bool { return r.invites.IDs() != "" }

func (r *Record) setKind(kind Type) { r.typeCode = uint8(slices.Index(storedTypes[:], kind)) }

func (r *Record) setClassification(class Classification) {
	r.classCode = uint8(slices.Index(storedClasses[:], class))
}

func (r *Record) kind() Type { return storedTypes[r.typeCode] }

func (r *Record) secretHash() Secret {
	if r.hash == nil {
		return ""
	}
	return *r.hash
}

func (r *Record) status(link Link) Status {
	return Status{
		Link:           link,
		Type:           r.kind(),
		Hint:           r.hint,
		Classification: storedClasses[r.classCode],
		SelfManaged:    r.selfManaged,
		Imported:       r.imported,
		HasInvites:     r.hasInvites(),
		epoch:          r.epoch,
		invites:        r.invites.IDs(),
	}
}

// Scan is for a host that selects the record with the link's own row, and
// implements [database/sql.Scanner]. NULL, as a LEFT JOIN gives, means that the
// link has no record. After an error, r is the zero Record, which means that
// nothing was loaded.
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

// Value is for a host that keeps the record in a column of its own, and
// implements [driver.Valuer]. The zero Record is an error, as writing NULL
// would make the link public.
func (r Record) Value() (driver.Value, error) {
	if r.absent {
		return nil, nil
	}
	return r.MarshalBinary()
}
