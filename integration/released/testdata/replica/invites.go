package main

import (
	"github.com/protect/protect"
	"github.com/protect/protect/integration/released/internal/wire"
)

func (r *Replica) CreateInvite(wanted wire.Invite, made *wire.Invite) error {
	invite, err := r.gate.CreateInvite(ctx, wanted.Link, protect.Invite{Name: wanted.Name, MaxUses: wanted.MaxUses})
	*made = wanted
	made.ID, made.Password, made.Token = invite.ID, string(invite.Password), string(invite.Token)
	return err
}

func (r *Replica) AcceptInvite(a wire.Attempt, proof *wire.Proof) error {
	pass, err := r.gate.AcceptInvite(ctx, a.Link, protect.Attempt{Secret: protect.Secret(a.Secret), WantTicket: true})
	*proof = wire.Proof{Link: a.Link, Cookie: string(pass.Value), Ticket: string(pass.Ticket)}
	return err
}

func (r *Replica) Ticket(a wire.Attempt, ticket *string) error {
	pass, err := r.gate.Verify(ctx, a.Link, protect.Attempt{Secret: protect.Secret(a.Secret), WantTicket: true})
	*ticket = string(pass.Ticket)
	return err
}
