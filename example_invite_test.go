package protect_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/protect/protect"
)

func ExampleGate_CreateInvite() {
	ctx := context.Background()
	gate, link := exampleGate()
	invite, err := gate.CreateInvite(ctx, link, protect.Invite{Name: "Print shop", MaxUses: 1})
	if err != nil {
		log.Fatal(err)
	}
	// Send the recipient "https://sho.rt/launch?protect_access=" + string(invite.Token).
	// Package middleware calls AcceptInvite when they press the page's button.
	_, err = gate.AcceptInvite(ctx, link, protect.Attempt{Secret: invite.Token})
	fmt.Println("opened:", err == nil)
	_, err = gate.AcceptInvite(ctx, link, protect.Attempt{Secret: invite.Token})
	fmt.Println("used up:", errors.Is(err, protect.ErrInviteUsedUp))

	invites, err := gate.Invites(ctx, link)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(invites[0].Name, invites[0].Uses)
	fmt.Println("withdrawn:", gate.WithdrawInvite(ctx, link, invite.ID) == nil)
	// Output:
	// opened: true
	// used up: true
	// Print shop 1
	// withdrawn: true
}
