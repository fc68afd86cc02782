package main

import (
	"github.com/protect/protect"
	"github.com/protect/protect/integration/released/internal/wire"
)

func (r *Replica) Claim(c wire.Claim, _ *wire.None) error {
	attempt := protect.Attempt{Secret: protect.Secret(c.Token), Client: protect.Client{Claim: protect.Secret(c.Claim)}}
	_, err := r.gate.AcceptInvite(ctx, c.Link, attempt)
	return err
}

func (r *Replica) LockedOut(link protect.Link, clients *[]string) error {
	lockouts, err := r.gate.Lockouts(ctx, link)
	*clients = []string{} // JSON-RPC takes null for a missing result
	for _, lockout := range lockouts {
		*clients = append(*clients, lockout.Client)
	}
	return err
}
