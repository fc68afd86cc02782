package protect

import (
	"time"
)

const maxPassLifetime = 400 * 24 * time.Hour // browsers keep no cookie longer

// Pass is a signed value that stands in for a link's secret until it expires or
// the link's unlocks are revoked: an unlock cookie, a login token or an access
// token. One kind never passes as another.
type Pass struct {
	// Value is ASCII and safe in a cookie or header. Under
	// [Config.AskEveryTime] an unlock cookie's Value is empty.
	Value   Secret
	Expires time.Time
	// Session is set on an unlock cookie that should end with the browser session.
	Session bool
	// Ticket opens the link for 30 seconds, even under AskEveryTime, to carry a
	// visitor across a redirect. It is set only for [Attempt.WantTicket].
	Ticket Secret
	// Invite is the ID of the invite that gave the pass, if one did.
	Invite string
}

// Proof is what a visitor holds. Any field may be empty.
type Proof struct {
	Cookie Secret // an unlock cookie's value, from [Gate.Verify] or [Gate.Redeem]
	Token  Secret // a login token, from [Gate.Login]
	Ticket Secret // a [Pass.Ticket]
}
