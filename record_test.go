package protect_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

// golden reads what the first release wrote for launch, with keyA, at the instant
// where synctest's clock starts. Every release must read these files: if a test
// here fails, fix the code and never the file.
func golden(tb testing.TB, name string) protect.Secret {
	data, err := os.ReadFile("testdata/golden/" + name)
	require.NoError(tb, err)
	return protect.Secret(bytes.TrimSpace(data))
}

func goldenRecord(tb testing.TB) (record protect.Record, data []byte) {
	data, err := hex.DecodeString(string(golden(tb, "record-v1.hex")))
	require.NoError(tb, err)
	require.NoError(tb, record.UnmarshalBinary(data))
	return record, data
}

func goldenPasses(tb testing.TB) passes {
	return passes{golden(tb, "cookie-v1.txt"), golden(tb, "token-v1.txt"), golden(tb, "access-v1.txt")}
}

func (r *rig) restore(record protect.Record) {
	require.NoError(r.t, r.cfg.Store.Delete(r.t.Context(), launch.ID))
	require.NoError(r.t, r.cfg.Store.Put(r.t.Context(), launch.ID, record, 0))
}

func TestGoldenFilesStillWork(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		record, data := goldenRecord(t)
		r.restore(record)
		assert.Equal(t, string(data), r.stored())
		status := r.status(launch)
		assert.Equal(t, protect.TypePassword, status.Type)
		assert.Equal(t, "The classic 🔑", status.Hint)
		assert.Equal(t, protect.ClassWork, status.Classification)
		assert.True(t, status.SelfManaged)
		assert.False(t, status.Imported)
		assert.Equal(t, allOpen, r.honours(launch, goldenPasses(t)))
		r.fail(1)
		assert.NoError(t, r.try(right))
	})
}

func TestDamagedRecordIsAnError(t *testing.T) {
	intact, data := goldenRecord(t)
	with := func(at int, value byte) []byte { return slices.Replace(slices.Clone(data), at, at+1, value) }
	damaged := [][]byte{with(0, 0), with(1, 0), with(1, 3), with(2, 4), with(3, 4), with(4, 0x80), append(slices.Clone(data), 0)}
	for end := range data {
		damaged = append(damaged, data[:end])
	}
	for _, data := range damaged {
		record := intact
		assert.Error(t, record.UnmarshalBinary(data), "%x", data)
		assert.Equal(t, intact, record)
	}
	assert.ErrorContains(t, new(protect.Record).UnmarshalBinary(with(0, 2)), "format 2")
	assert.ErrorContains(t, new(protect.Record).UnmarshalBinary(with(0, 3)), "format 3")
	assert.ErrorContains(t, new(protect.Record).UnmarshalBinary(with(0, 4)), "format 4")
	_, err := protect.Record{}.MarshalBinary()
	assert.Error(t, err)
}

func goldenClaims(tb testing.TB) (record protect.Record, data []byte) {
	data, err := hex.DecodeString(string(golden(tb, "record-v3.hex")))
	require.NoError(tb, err)
	require.NoError(tb, record.UnmarshalBinary(data))
	return record, data
}

// taggedParts cuts the golden record of format 3 by the layout in docs/formats.md.
func taggedParts(t *testing.T) (head, claims, invites string) {
	_, data := goldenClaims(t)
	at := 28
	for range 2 {
		at += 2 + int(binary.BigEndian.Uint16(data[at:]))
	}
	require.Equal(t, []byte{0x01, 0, 50}, data[at:at+3])
	require.EqualValues(t, 0x80, data[at+53])
	return string(data[:at]), string(data[at : at+53]), string(data[at+53:])
}

func TestLaterReleasesFieldsAreKept(t *testing.T) {
	const later = "\x02\x00\x05hello\x7f\x00\x00"
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		head, claims, invites := taggedParts(t)
		var record protect.Record
		require.NoError(t, record.UnmarshalBinary([]byte(head+claims+later+invites)))
		assert.NotContains(t, fmt.Sprintf("%+v %#v", record, record), "hello")
		r.restore(record)
		require.NoError(t, r.update(protect.Change{Hint: new("edited")}))
		assert.True(t, strings.HasSuffix(r.stored(), claims+later+invites))
		require.NoError(t, r.update(protect.Change{Remove: true}))
		assert.True(t, strings.HasSuffix(r.stored(), later))
		assert.NoError(t, record.UnmarshalBinary([]byte(r.stored())))
	})
}

func TestDamagedOrVitalFieldIsAnError(t *testing.T) {
	head, claims, invites := taggedParts(t)
	for fields, cause := range map[string]string{
		claims + invites + "\x81\x00\x00": "field 129 needs a later release",
		invites + claims:                  "out of order",
		claims + claims + invites:         "out of order",
		"\x00\x00\x00" + claims + invites: "out of order",
		claims + invites[:len(invites)-1]: "cut short",
		claims + "\x80":                   "cut short",
		"\x01\x00\x01x" + invites:         "malformed invites",
		"\x01\x00\x00" + invites:          "malformed invites",
		claims + "\x80\x00\x00":           "malformed invites",
		invites:                           "no field that needs this format",
	} {
		var record protect.Record
		assert.ErrorContains(t, record.UnmarshalBinary([]byte(head+fields)), cause)
		assert.Zero(t, record)
	}
}

func TestStoredHashOutOfBoundsIsUnavailable(t *testing.T) {
	withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
		record, data := goldenRecord(t)
		require.NoError(t, record.UnmarshalBinary([]byte(strings.Replace(string(data), "$2a$10$", "$2a$31$", 1))))
		r.restore(record)
		err := r.try(right)
		assert.ErrorIs(t, err, protect.ErrUnavailable)
		assert.ErrorContains(t, err, "bcrypt cost")
	})
}

func FuzzRecord(f *testing.F) {
	_, data := goldenRecord(f)
	f.Add(data)
	f.Add(data[:30])
	f.Add([]byte{2})
	_, claimed := goldenClaims(f)
	f.Add(claimed)
	f.Add(slices.Concat([]byte{3}, data[1:], []byte("\x7f\x00\x02hi")))
	f.Add(append([]byte{1, 0, 0, 0, 1}, make([]byte, 27)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		var record protect.Record
		if record.UnmarshalBinary(data) != nil {
			require.Zero(t, record)
			return
		}
		again, err := record.MarshalBinary()
		require.NoError(t, err)
		if len(data) <= 56_000 { // beyond that, claims make way
			require.Equal(t, data, again)
		}
		withRig(t, protect.Config{}, func(t *testing.T, r *rig) {
			r.restore(record)
			require.Equal(t, data[1] != 0, r.status(launch).Protected())
		})
	})
}

func TestLaterReleasesFieldsCountTowardsTheSizeCap(t *testing.T) {
	const maxSize, claimSize = 56_000, 50
	head, claim, invites := taggedParts(t)
	field := func(tag byte, value string) string {
		return string(binary.BigEndian.AppendUint16([]byte{tag}, uint16(len(value)))) + value
	}
	later := field(0x02, strings.Repeat("x", 30_000))
	var record protect.Record
	require.NoError(t, record.UnmarshalBinary([]byte(head+field(0x01, strings.Repeat(claim[3:], 800))+later+invites)))

	written, err := record.MarshalBinary()
	require.NoError(t, err)
	assert.LessOrEqual(t, len(written), maxSize)
	assert.Greater(t, len(written), maxSize-claimSize, "only as many claims as need be make way")
	assert.True(t, strings.HasSuffix(string(written), later+invites))
}
