package protect_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/protect/protect"
)

func ExampleGate_Prepare() {
	ctx := context.Background()
	gate, _ := exampleGate()

	// The slow hash is done here, before any transaction and before the link has an ID.
	record, err := gate.Prepare(ctx, protect.Change{PIN: "0042", Hint: new("On the last slide")})
	if err != nil {
		log.Fatal(err)
	}
	// A host now writes the record with the link's row (see sqlstore.Store.PutTx),
	// and later selects the two together.
	column, err := record.Value()
	if err != nil {
		log.Fatal(err)
	}
	var selected protect.Record
	if err := selected.Scan(column); err != nil {
		log.Fatal(err)
	}
	status, err := gate.DescribeRecord(ctx, protect.Link{ID: "43", Code: "slides"}, selected)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(status.Type, "/", status.Hint)
	// Output: pin / On the last slide
}

func ExampleGate_Create() {
	ctx := context.Background()
	gate, _ := exampleGate()
	link := protect.Link{ID: "slides", Code: "slides"}

	// The record comes first. Store the link itself only if this succeeds.
	status, err := gate.Create(ctx, link, protect.Change{PIN: "0042"})
	fmt.Println(status.Type, err)

	_, err = gate.Create(ctx, link, protect.Change{Password: "somebody else's"})
	fmt.Println("taken:", errors.Is(err, protect.ErrConflict))
	// Output:
	// pin <nil>
	// taken: true
}

func ExampleParseKeys() {
	// A host reads this from os.Getenv("PROTECT_KEYS") or a file. The first key signs.
	saved := protect.GenerateKey() + "," + protect.GenerateKey()
	keys, err := protect.ParseKeys(saved)
	fmt.Println(len(keys), err)

	_, err = protect.ParseKeys("changeme")
	fmt.Println(err)
	// Output:
	// 2 <nil>
	// protect: key 1 has 8 characters and needs 32, on one line; make one with "openssl rand -hex 32" or protect.GenerateKey, and keep it
}
