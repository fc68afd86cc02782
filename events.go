package protect

import (
	"net/netip"
	"time"
)

// Outcome says what an [Event] records. Later releases may add more.
type Outcome string

// Outcomes of an attempt.
const (
	OutcomeCorrect     Outcome = "correct"
	OutcomeWrong       Outcome = "wrong"
	OutcomeLimited     Outcome = "limited"     // refused without a comparison
	OutcomeInvalid     Outcome = "invalid"     // not a possible secret, a dead token, or an invite that cannot be used
	OutcomeUnavailable Outcome = "unavailable" // see [ErrUnavailable]
)

// Outcomes of a change.
const (
	OutcomeSecretSet     Outcome = "secret_set"
	OutcomeEdited        Outcome = "edited" // hint, classification or self-managed flag
	OutcomeUnprotected   Outcome = "unprotected"
	OutcomeRevoked       Outcome = "revoked"
	OutcomeDeleted       Outcome = "deleted"
	OutcomeUpgraded      Outcome = "hash_upgraded"
	OutcomeAccessGranted Outcome = "access_granted"
	OutcomeInvited       Outcome = "invited"
	OutcomeWithdrawn     Outcome = "invite_withdrawn"
)

// Channel is the door that an attempt came through. A host may name its own.
type Channel string

// The channels of packages middleware and api.
const (
	ChannelForm   Channel = "form"
	ChannelBasic  Channel = "basic"
	ChannelAccess Channel = "access_link"
	ChannelVerify Channel = "verify"
	ChannelLogin  Channel = "login"
	ChannelChange Channel = "change_password"
	ChannelFile   Channel = "file"
	ChannelInvite Channel = "invite_link"
)

// Ways past the gate that are no attempt, and so are in no [Event].
const (
	ChannelPublic Channel = "public"
	ChannelCookie Channel = "cookie"
	ChannelToken  Channel = "token"
)

// Client is who makes an attempt. Limits count an IPv4 address or an IPv6 /64
// as one client, and all attempts without an address as one more.
type Client struct {
	IP        netip.Addr
	UserAgent string
}

// Event is one line of the audit trail. It never holds a secret. Channel and
// Client are set for attempts, and for a change made with the old secret.
type Event struct {
	Time    time.Time
	Outcome Outcome
	Link    Link
	Channel Channel
	Client  Client // UserAgent is cut to 256 bytes and has no control characters
	// Invite is the invite concerned, if any, as the event left it: Uses is 1 at its
	// first opening. The log has only its ID.
	Invite Invite
}
