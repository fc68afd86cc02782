package protect

import (
	"context"
	"database/sql/driver"
	"fmt"
)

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

// DescribeRecord is [Gate.Describe] for a host that has just read the record with
// the link's row, and costs no call to the store. Never give it a cached record,
// which would not show a change. The zero Record was never loaded, so the store is
// asked after all.
func (g *Gate) DescribeRecord(ctx context.Context, link Link, record Record) (Status, error) {
	if record.revision == 0 && !record.absent {
		return g.Describe(ctx, link)
	}
	err := checkLinkID(link.ID)
	if err == nil {
		err = g.records.refuseLost(ctx, link, &record)
	}
	if err != nil {
		return Status{}, err
	}
	return record.status(link), nil
}
