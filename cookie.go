package protect

import (
	"time"

	"github.com/protect/protect/internal/signed"
)

// unlockDuration is how long a right secret keeps a visitor in. Without a cookie, that is for
// as long as their ticket lasts.
func (p *passes) unlockDuration() time.Duration {
	if p.askEveryTime {
		return ticketLifetime
	}
	return p.unlockLifetime
}

// issueCookie returns the unlock cookie for a visitor who has been let in. Under AskEveryTime the
// pass has no cookie, and at most a ticket.
func (p *passes) issueCookie(result *attemptResult, withTicket bool) (Pass, error) {
	pass := Pass{Invite: result.invite.ID}
	binding := result.status.binding()

	if !p.askEveryTime {
		pass.Expires = result.passEnd(p.unlockLifetime)
		// An invite's cookie outlasts the browser session. Its recipient may have no use left
		// with which to get another.
		pass.Session = p.sessionCookie && pass.Invite == ""
		cookie, err := p.keys().cookie.Sign(binding, pass.Expires, pass.Invite)
		if err != nil {
			return Pass{}, unavailable("signing", err)
		}
		pass.Value = Secret(cookie)
	}

	if withTicket {
		ticket, err := p.keys().ticket.Sign(binding, result.passEnd(ticketLifetime), pass.Invite)
		if err != nil {
			return Pass{}, unavailable("signing", err)
		}
		pass.Ticket = unpadded(ticket)
	}
	return pass, nil
}

// verifySigned verifies a cookie or a ticket.
func verifySigned(signer signed.Signer, status *Status, value string) (invite string, valid bool) {
	_, invite, valid = signer.Verify(status.binding(), value)
	if !valid || status.inviteWithdrawn(invite) {
		return "", false
	}
	return invite, true
}
