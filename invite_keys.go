package protect

import (
	"crypto/sha256"
	"strconv"
	"strings"
	"time"

	"golang.org/x/crypto/hkdf"

	"github.com/protect/protect/internal/invites"
)

// inviteSecrets derives the passwords and tokens of one request's invites.
//
// A record has only their digests. They are derived, and not drawn at random, so that the same
// request can be given them again. That takes both the gate's key and the request's random ID.
// Each also depends on its invite's random ID, so a withdrawn invite can never be brought back.
type inviteSecrets struct{ key []byte }

// requestSecrets has a request's secrets under each of the gate's keys. New invites get the first's.
// The others find a request that came before the keys were rotated.
type requestSecrets []inviteSecrets

func (p *passes) inviteSecrets(link Link, list *GuestList) (secrets requestSecrets) {
	// Only RequestID can contain a newline, and it comes last, so different requests never join to one text.
	names := strings.Join(list.Names, "\t")
	if list.Replaces != "" {
		names = "\x00" + strconv.Quote(list.Replaces) // no name has a NUL
	}
	parts := []string{strconv.Quote(link.ID), names, strconv.Itoa(list.MaxUses), string(list.RequestID)}
	request := strings.Join(parts, "\n")
	for _, key := range p.keys().guestList {
		secrets = append(secrets, inviteSecrets{key: hkdf.Extract(sha256.New, []byte(request), key)})
	}
	return secrets
}

func (s inviteSecrets) of(inviteID string) (password, token Secret) {
	random := hkdf.Expand(sha256.New, s.key, []byte(inviteID))
	password = passwordFrom(random)
	token = Secret(invites.Token(inviteID, randomText(random, invites.TokenAlphabet, invites.RandomLength)))
	return password, token
}

// newInvite returns an invite with a new ID, and no limits.
func (s inviteSecrets) newInvite(name string) invites.Stored {
	id := invites.NewID()
	password, token := s.of(id)
	invite := invites.New(id, name, string(password), string(token))
	invite.Created = time.Now().UnixMilli()
	return invite
}

func (s inviteSecrets) withKeys(stored invites.Stored) Invite {
	invite := inviteOf(stored)
	invite.Password, invite.Token = s.of(stored.ID)
	return invite
}

// findIn returns the invites of a record that were made for this same request, with their keys.
func (all requestSecrets) findIn(stored invites.List) (found []Invite) {
	for invite := range stored.All() {
		for _, secrets := range all {
			if _, token := secrets.of(invite.ID); invite.OpensWith(string(token)) {
				found = append(found, secrets.withKeys(invite))
				break
			}
		}
	}
	return found
}
